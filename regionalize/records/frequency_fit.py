"""What a frequency analysis returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from regionalize.arrays import FloatArray
from regionalize.errors import InputError, listing
from regionalize.records.names import peak_name
from regionalize.records.plotting_positions import PlottingPositions

ZERO_FLAG = "zero: no flow in this share of years"
_BY_AEP = ("value", "variance", "lower", "upper", "k", "effective_years")


@dataclass(frozen=True)
class StationSkew:
    """A gage's own skew, with what a regional skew study needs to know of its record.

    `pseudo_years` is the length of complete record whose skew would be as precise, and
    `historical_period` counts the years of which anything is known.
    """

    site_id: str
    skew: float
    mse: float
    pseudo_years: float
    historical_period: int
    years: int
    first_year: int
    last_year: int


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FrequencyFit:
    """One gage's frequency curve. Moments and variances are of log10 of the flow.

    The arrays and `flags` have an entry for each AEP. `lower` and `upper` are two-sided limits at
    `level`. `years` counts the gaged peaks used, and `effective_years` is the length of complete
    record that would give the quantile the same variance. `skew_weight` is the station skew's
    share (Farmer and others, 2019, equation 21). What a method does not give is NaN.
    """

    site_id: str
    name: str = ""
    method: str
    aep: FloatArray
    value: FloatArray
    variance: FloatArray
    lower: FloatArray
    upper: FloatArray
    k: FloatArray
    effective_years: FloatArray
    flags: tuple[str, ...]
    level: float
    years: int
    historical_period: int
    pseudo_years: float = math.nan
    mean: float = math.nan
    standard_deviation: float = math.nan
    skew: float = math.nan
    station_skew: float = math.nan
    station_skew_mse: float = math.nan
    regional_skew: float = math.nan
    regional_skew_mse: float = math.nan
    skew_weight: float = math.nan
    weighting: str = ""
    low_outliers: int = 0
    low_outlier_threshold: float = 0.0
    notes: tuple[str, ...] = ()
    positions: PlottingPositions | None = None

    def table(self) -> pd.DataFrame:
        """A row for each AEP."""
        return pd.DataFrame(
            {
                "site_id": self.site_id,
                "statistic": [peak_name(aep) for aep in self.aep],
                "value": self.value,
                "variance": self.variance,
                "years": self.years,
                "lower": self.lower,
                "upper": self.upper,
                "aep": self.aep,
                "k": self.k,
                "effective_years": self.effective_years,
                "flags": list(self.flags),
            }
        )

    def select(self, aep: Sequence[float]) -> Self:
        """The fit at some of its AEPs, matched to the four decimals that PeakFQ prints."""
        rows = [int(np.argmin(np.abs(self.aep - wanted))) for wanted in aep]
        for row, wanted in zip(rows, aep, strict=True):
            if abs(self.aep[row] - wanted) > min(5e-5, wanted / 100):
                raise InputError(
                    f"The results for gage {self.site_id} have no AEP of {wanted:g}. "
                    f"They have {listing((f'{known:g}' for known in self.aep), most=40)}."
                )
        arrays = {name: getattr(self, name)[rows] for name in _BY_AEP}
        flags = tuple(self.flags[row] for row in rows)
        return replace(self, aep=np.array(aep), flags=flags, **arrays)

    def __repr__(self) -> str:
        heading = (
            f"{self.site_id} {self.name}".strip() + f": {self.method}, {self.years} years, mean "
            f"{self.mean:.4f}, standard deviation {self.standard_deviation:.4f}, "
            f"skew {self.skew:.3f}"
        )
        shown = self.table()[["statistic", "value", "variance", "lower", "upper", "flags"]]
        return "\n".join([heading, shown.to_string(index=False), *self.notes])
