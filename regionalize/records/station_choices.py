"""The settings that apply at one gage, once its own PeakFQ options have been heard."""

import math
from typing import NamedTuple

from regionalize.errors import FitError
from regionalize.records.frequency_settings import (
    LARGEST_REGIONAL_SKEW,
    FrequencySettings,
    LowOutliers,
    SkewOption,
    Weighting,
)
from regionalize.records.peaks import StationOptions

MAP_SKEW_MSE = 0.55**2


class Choices(NamedTuple):
    """The regional skew and its error are NaN where `skew` is "station"."""

    skew: SkewOption
    regional_skew: float
    regional_skew_mse: float
    weighting: Weighting
    low_outliers: LowOutliers
    notes: tuple[str, ...]


def choose(options: StationOptions, settings: FrequencySettings) -> Choices:
    """A setting that was given wins over the station's file, and that over the default."""
    skew, notes = _skew_option(options, settings)
    regional, mse = math.nan, math.nan
    if skew != "station":
        regional, mse, notes = _regional_skew(options, settings)
    low_outliers = settings.low_outliers
    if low_outliers is None and options.low_outliers != "mgbt":
        low_outliers = options.low_outliers
    if low_outliers is None:
        low_outliers = "mgbt" if settings.method == "bulletin-17c" else "none"
    if options.level not in (None, settings.level):
        notes.append(f"The limits are at level {settings.level:g}, not the file's {options.level}.")
    weighting = settings.weighting or options.weighting or "hwn"
    return Choices(skew, regional, mse, weighting, low_outliers, tuple(notes))


def _skew_option(
    options: StationOptions, settings: FrequencySettings
) -> tuple[SkewOption, list[str]]:
    asked = settings.skew or options.skew
    if settings.regional_skew is None and options.regional_skew is None:
        if asked in (None, "station"):
            return "station", []
        if settings.skew:
            raise FitError(f"A {asked} skew needs a regional skew and its mean square error.")
        return "station", [f"The file asks for a {asked} skew but gives none: station skew used."]
    if asked == "station" and not settings.skew and settings.regional_skew is not None:
        return "station", ["The file asks for the station skew, so the regional skew is not used."]
    return asked or "weighted", []


def _regional_skew(
    options: StationOptions, settings: FrequencySettings
) -> tuple[float, float, list[str]]:
    skew, mse, notes = options.regional_skew or 0.0, options.regional_skew_mse, []
    if settings.regional_skew is not None and settings.regional_skew_mse is not None:
        if options.regional_skew not in (None, settings.regional_skew):
            notes.append(f"The regional skew given replaces the file's {skew:g}.")
        return settings.regional_skew, settings.regional_skew_mse, notes
    if options.regional_skew_source:
        notes.append(
            f"The file has no regional skew, so the {skew:g} in its run's "
            f"{options.regional_skew_source} is used."
        )
    if mse is None:
        mse = MAP_SKEW_MSE
        notes.append("The file has no error for its regional skew: PeakFQ's 0.55 is used.")
    if not (abs(skew) <= LARGEST_REGIONAL_SKEW and 0 < mse < math.inf):
        raise FitError(
            f"The file's regional skew is {skew:g} with mean square error {mse:g}. "
            "Give a skew between -3 and 3, and a positive error."
        )
    return skew, mse, notes
