"""The choices that a frequency analysis leaves to the analyst."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from regionalize.choices import require_choice, require_level
from regionalize.errors import InputError
from regionalize.records.histogram import Distribution
from regionalize.records.names import STANDARD_AEP, peak_name

Method = Literal["bulletin-17c", "moments", "histogram"]
SkewOption = Literal["station", "weighted", "regional"]
Weighting = Literal["inv", "hwn"]
LowOutliers = Literal["mgbt", "none"] | float

CODES = {
    "1": "maximum daily mean",
    "2": "estimated",
    "3": "dam failure",
    "4": "less than the stated flow",
    "5": "regulated to an unknown degree",
    "6": "regulated",
    "7": "historic",
    "8": "greater than the stated flow",
    "9": "snowmelt, hurricane, ice jam or debris dam",
    "A": "year not exact",
    "B": "month or day not exact",
    "Bd": "day not exact",
    "Bm": "month not exact",
    "C": "urbanized or otherwise altered basin",
    "D": "base discharge changed",
    "E": "only the annual maximum is available",
    "F": "supplied by another agency",
    "O": "opportunistic",
    "R": "revised",
}
EXCLUDED_CODES = ("3", "6", "C", "O")
REGULATED_CODES = ("6", "C")
LARGEST_REGIONAL_SKEW = 3.0


@dataclass(frozen=True, kw_only=True)
class FrequencySettings:
    """How to analyse a record.

    A setting left at None takes what the gage's PeakFQ file says, and failing that its default:
    `skew` is "weighted" given a regional skew and else "station", `weighting` is "hwn",
    `low_outliers` is "mgbt" under Bulletin 17C and else "none", and codes 3, 6, C and O are
    excluded. A number for `low_outliers` censors the peaks below that flow. `level` is the
    two-sided confidence level. `distribution` is the density of the "histogram" method.
    """

    method: Method = "bulletin-17c"
    aep: tuple[float, ...] = STANDARD_AEP
    regional_skew: float | None = None
    regional_skew_mse: float | None = None
    skew: SkewOption | None = None
    weighting: Weighting | None = None
    keep_missing_years: bool = False
    low_outliers: LowOutliers | None = None
    excluded_codes: tuple[str, ...] | None = None
    level: float = 0.9
    distribution: Distribution | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "aep", tuple(float(aep) for aep in self.aep))
        if self.excluded_codes is not None:
            codes = tuple(str(code).capitalize() for code in self.excluded_codes)
            object.__setattr__(self, "excluded_codes", codes)
        require_choice("method", self.method, get_args(Method))
        for key, hint in (
            ("skew", SkewOption),
            ("weighting", Weighting),
            ("distribution", Distribution),
        ):
            if (value := getattr(self, key)) is not None:
                require_choice(key, value, get_args(hint))
        if self.distribution and self.method != "histogram":
            raise InputError(
                f"The {self.method} method always fits log-Pearson III. "
                "Choose the histogram method, or give no distribution."
            )
        for code in self.excluded_codes or ():
            require_choice("A peak code", code, CODES)
        names = [peak_name(aep) for aep in self.aep]
        if not names or len(set(names)) < len(names):
            raise InputError("Give at least one exceedance probability, and each only once.")
        require_level(self.level)
        self._check_low_outliers()
        self._check_regional_skew()

    def _check_low_outliers(self) -> None:
        if isinstance(self.low_outliers, str):
            require_choice("low_outliers", self.low_outliers, ("mgbt", "none"))
        elif self.low_outliers is not None and not 0 <= self.low_outliers < math.inf:
            raise InputError(f"The low-outlier threshold is {self.low_outliers:g}. Give a flow.")

    def _check_regional_skew(self) -> None:
        skew, mse = self.regional_skew, self.regional_skew_mse
        if skew is None and mse is None:
            return
        if skew is None or mse is None:
            raise InputError(
                "Give a regional skew and its mean square error together. "
                "For the map in Bulletin 17B the mean square error is 0.3025."
            )
        if not abs(skew) <= LARGEST_REGIONAL_SKEW:
            raise InputError(f"The regional skew is {skew:g}. Give a skew between -3 and 3.")
        if not 0 < mse < math.inf:
            raise InputError(
                f"The regional skew's mean square error is {mse:g}. Give a positive number: "
                "the square of its standard error."
            )
        if self.method == "histogram":
            raise InputError("The histogram method has no skew to weight. Give no regional skew.")
