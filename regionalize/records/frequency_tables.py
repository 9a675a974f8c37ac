"""The analysis of many gages, in tables that account for every gage and every row."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from regionalize.errors import FitError
from regionalize.records.annual import exclusions
from regionalize.records.frequency import fit_frequency
from regionalize.records.frequency_fit import FrequencyFit
from regionalize.records.frequency_settings import FrequencySettings
from regionalize.records.peaks import PeakRecord

_MOMENTS = ("mean", "standard_deviation", "skew", "station_skew", "station_skew_mse")
_COUNTS = ("years", "historical_period", "low_outliers")
_SUMMARY = (
    *("method", *_COUNTS, "low_outlier_threshold", *_MOMENTS),
    *("regional_skew", "regional_skew_mse", "weighting", "pseudo_years"),
)


@dataclass(frozen=True)
class Analyses:
    """Each record has either a fit or a reason, by site id."""

    records: Sequence[PeakRecord]
    settings: FrequencySettings
    fits: dict[str, FrequencyFit]
    reasons: dict[str, str]

    def quantiles(self) -> pd.DataFrame:
        """A row for each fitted gage and AEP, with the gage's moments."""
        table = pd.concat([fit.table() for fit in self.fits.values()], ignore_index=True)
        return table.merge(self.gages()[["site_id", *_MOMENTS]], on="site_id", how="left")

    def gages(self) -> pd.DataFrame:
        """A row for each gage, fitted or not."""
        rows = []
        for record in self.records:
            fit, reason = self.fits.get(record.site_id), self.reasons.get(record.site_id, "")
            rows.append(
                {"site_id": record.site_id, "name": record.name}
                | {"status": "used" if fit else "excluded", "reason": reason}
                | {name: getattr(fit, name, None) for name in _SUMMARY}
                | {"notes": " ".join(fit.notes) if fit else ""}
            )
        return pd.DataFrame(rows).astype(dict.fromkeys(_COUNTS, "Int64"))

    def peaks(self) -> pd.DataFrame:
        """A row for each row of input, with its plotting position or why it was left out."""
        rows = []
        for record in self.records:
            fit = self.fits.get(record.site_id)
            seen = fit.positions if fit else None
            chances = dict(zip(seen.year, seen.aep, strict=True)) if seen else {}
            for peak, reason in zip(record.peaks, exclusions(record, self.settings), strict=True):
                reason = reason or ("" if fit else "the gage has no fit")
                status = (
                    ("excluded", reason, None) if reason else ("used", "", chances.get(peak.year))
                )
                rows.append((record.site_id, peak.year, peak.flow, ",".join(peak.codes), *status))
        columns = ["site_id", "year", "flow", "codes", "status", "reason", "aep"]
        return pd.DataFrame(rows, columns=columns).astype({"year": "Int64", "aep": float})


def analyse(records: Sequence[PeakRecord], settings: FrequencySettings) -> Analyses:
    """Fit every record that can be. One that cannot does not stop the others."""
    fits, reasons = {}, {}
    for record in records:
        try:
            fits[record.site_id] = fit_frequency(record, settings)
        except FitError as error:
            reasons[record.site_id] = str(error)
    return Analyses(records, settings, fits, reasons)
