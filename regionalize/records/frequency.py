"""At-site frequency analysis of a gage's annual peaks."""

import math
from dataclasses import replace

import numpy as np

from regionalize.errors import FitError
from regionalize.formatting import counted, significant
from regionalize.records.annual import AnnualRows, annual_rows
from regionalize.records.bulletin17c import fit_bulletin_17c, fit_station
from regionalize.records.frequency_fit import ZERO_FLAG, FrequencyFit, StationSkew
from regionalize.records.frequency_settings import FrequencySettings
from regionalize.records.histogram import HistogramOptions, histogram_quantiles
from regionalize.records.moments import fit_moments, sample_moments
from regionalize.records.peaks import PeakRecord
from regionalize.records.plotting_positions import plotting_positions
from regionalize.records.station_choices import Choices, choose
from regionalize.sites import join_flags

_DEFAULTS = FrequencySettings()
_SHORTEST_ADVISED = 10
_WIDEST_USEFUL_LIMITS = 1_000
_FARTHEST_EXTRAPOLATION = 10


def fit_frequency(record: PeakRecord, settings: FrequencySettings = _DEFAULTS) -> FrequencyFit:
    """Fit a frequency curve, by Bulletin 17C unless the settings say otherwise.

    Raises FitError with the reason if the record is broken or holds too little.

    >>> flows = [2080, 1670, 1480, 2940, 1560, 2380, 2720, 2860, 2620, 1710, 1370, 2180]
    >>> fit = fit_frequency(PeakRecord.from_series("A", range(1947, 1959), flows))
    >>> fit.years, fit.table().statistic[5]
    (12, 'PK1AEP')
    """
    rows, choices = annual_rows(record, settings), choose(record.options, settings)
    method = {"bulletin-17c": fit_bulletin_17c, "moments": fit_moments, "histogram": _fit_histogram}
    try:
        fit = method[settings.method](record.site_id, rows, choices, settings)
    except (np.linalg.LinAlgError, OverflowError, ZeroDivisionError) as error:
        raise FitError("Too little of the record is exact to give the fit a variance.") from error
    except FitError as error:
        raise FitError(" ".join([str(error), *rows.notes])) from error
    return replace(
        _flagged(fit, rows),
        name=record.name,
        notes=(*rows.notes, *choices.notes, *_cautions(fit, rows), *fit.notes),
        positions=plotting_positions(rows),
    )


def fit_station_skew(record: PeakRecord, settings: FrequencySettings = _DEFAULTS) -> StationSkew:
    """Only the gage's own skew, which takes a fraction of the time of a whole fit."""
    settings = replace(settings, skew="station")
    rows, choices = annual_rows(record, settings), choose(record.options, settings)
    if settings.method == "bulletin-17c":
        try:
            station = fit_station(rows, choices, keep_missing_years=settings.keep_missing_years)
        except (np.linalg.LinAlgError, OverflowError, ZeroDivisionError) as error:
            raise FitError("Too little of the record is exact to give a skew.") from error
        skew, mse, pseudo_years = station.moments.skew, station.skew_mse, station.pseudo_years
    else:
        sample = sample_moments(rows, choices)
        skew, mse, pseudo_years = sample.skew, sample.skew_mse, float(sample.size)
    return StationSkew(
        site_id=record.site_id,
        skew=skew,
        mse=mse,
        pseudo_years=pseudo_years,
        historical_period=len(rows.year),
        years=int(rows.gaged.sum()),
        first_year=int(rows.year[0]),
        last_year=int(rows.year[-1]),
    )


def _fit_histogram(
    site_id: str, rows: AnnualRows, choices: Choices, settings: FrequencySettings
) -> FrequencyFit:
    options = HistogramOptions(distribution=settings.distribution or "gamma")
    aep, years = np.array(settings.aep), len(rows.year)
    found = histogram_quantiles(rows.flow, aep, options=options, level=settings.level)
    notes = list(found.notes)
    if inexact := int((~rows.exact).sum()):
        notes.append(f"Took {counted(inexact, 'inexact peak')} at the stated value.")
    if choices.skew != "station" or choices.low_outliers != "none":
        notes.append("The histogram method uses no regional skew and censors no low outliers.")
    return FrequencyFit(
        site_id=site_id,
        method=settings.method,
        aep=aep,
        value=found.quantiles,
        variance=found.variance,
        lower=found.lower,
        upper=found.upper,
        k=np.full(len(aep), np.nan),
        effective_years=np.full(len(aep), float(years)),
        flags=("",) * len(aep),
        level=settings.level,
        years=years,
        historical_period=years,
        notes=tuple(notes),
    )


def _flagged(fit: FrequencyFit, rows: AnnualRows) -> FrequencyFit:
    """Zero where the record says so, and a flag on each quantile that is not to be trusted."""
    dry = fit.aep >= 1 - (rows.upper == 0).sum() / max(fit.years, 1) - 1e-12
    value = np.where(dry, 0.0, fit.value)
    variance, lower, upper = (
        np.where(dry | ~np.isfinite(values), np.nan, values)
        for values in (fit.variance, fit.lower, fit.upper)
    )
    if np.isinf(value).any():
        raise FitError("The peaks vary so widely that the curve overflows. Check their values.")
    doubts = {
        ZERO_FLAG: dry,
        "below the low-outlier threshold": ~dry & ~(value >= fit.low_outlier_threshold),
        f"over {_FARTHEST_EXTRAPOLATION} times the largest peak": (
            value > _FARTHEST_EXTRAPOLATION * rows.lower.max()
        ),
        f"limits over {_WIDEST_USEFUL_LIMITS:,} times apart": (
            ~dry & (fit.upper / _WIDEST_USEFUL_LIMITS > fit.lower)
        ),
    }
    flags = tuple(
        join_flags(*(flag for flag, raised in doubts.items() if raised[row]))
        for row in range(len(value))
    )
    return replace(fit, value=value, variance=variance, lower=lower, upper=upper, flags=flags)


def _cautions(fit: FrequencyFit, rows: AnnualRows) -> list[str]:
    notes = []
    if fit.years < _SHORTEST_ADVISED:
        notes.append(f"Bulletin 17C asks for {_SHORTEST_ADVISED} years; this has {fit.years}.")
    if fit.low_outliers:
        zeros = int((rows.upper == 0).sum())
        treatment = "Censored" if fit.method == "bulletin-17c" else "Adjusted the probabilities for"
        notes.append(
            f"{treatment} {counted(fit.low_outliers, 'peak')} below "
            f"{significant(fit.low_outlier_threshold)}"
            + (f" ({zeros} with no flow)." if zeros else ".")
        )
    if fit.skew < 0:
        log_bound = fit.mean - 2 * fit.standard_deviation / fit.skew
        if log_bound < math.log10(rows.lower.max()):
            notes.append(
                f"The fitted curve cannot exceed {significant(10**log_bound)}, yet a peak of "
                f"{significant(rows.lower.max())} was observed: rare floods are understated."
            )
    return notes
