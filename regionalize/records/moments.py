"""Log-Pearson III by the sample moments of the gaged peaks."""

from typing import NamedTuple

import numpy as np

from regionalize.arrays import FloatArray
from regionalize.formatting import counted
from regionalize.records.annual import AnnualRows
from regionalize.records.censoring import censoring_threshold, require_enough
from regionalize.records.frequency_fit import FrequencyFit
from regionalize.records.frequency_settings import FrequencySettings
from regionalize.records.levels import quantile_reach
from regionalize.records.pearson3 import frequency_factor, frequency_factor_slope
from regionalize.records.skew import skew_weight, station_skew_mse
from regionalize.records.station_choices import Choices

# Equation 22 was fitted to records of 10 years or more with moderate skews, and can turn
# negative beyond them.
_SHORTEST_CALIBRATED = 10
_LARGEST_CALIBRATED_SKEW = 1.414


class SampleMoments(NamedTuple):
    """Of the logarithms of the `size` peaks that lie at or above `threshold`."""

    size: int
    threshold: float
    mean: float
    standard_deviation: float
    skew: float
    skew_mse: float
    notes: tuple[str, ...]


def sample_moments(rows: AnnualRows, choices: Choices) -> SampleMoments:
    """The unbiased moments of the peaks above zero, low outliers and the gage's base.

    A less-than peak in the lower half of the record marks the base. Any other inexact peak is
    taken at its stated value.
    """
    less_than = (rows.lower == 0) & (rows.upper > 0) & (rows.upper <= np.median(rows.flow))
    base = rows.upper[less_than].max(initial=0.0)
    threshold = max(censoring_threshold(rows, choices.low_outliers), base)
    kept = (rows.flow >= threshold) & (rows.flow > 0) & ~less_than
    require_enough(rows.flow[kept])
    logs = np.log10(rows.flow[kept])
    n, deviation = len(logs), float(logs.std(ddof=1))
    skew = n / ((n - 1) * (n - 2)) * float((((logs - logs.mean()) / deviation) ** 3).sum())
    mse = station_skew_mse(max(n, _SHORTEST_CALIBRATED), min(abs(skew), _LARGEST_CALIBRATED_SKEW))
    inexact = int((kept & ~rows.exact).sum())
    notes = (f"Took {counted(inexact, 'inexact peak')} at the stated value.",) if inexact else ()
    mse = mse * max(_SHORTEST_CALIBRATED / n, 1)
    return SampleMoments(n, threshold, float(logs.mean()), deviation, skew, float(mse), notes)


def fit_moments(
    site_id: str, rows: AnnualRows, choices: Choices, settings: FrequencySettings
) -> FrequencyFit:
    """The frequency curve with the weighted skew of Farmer and others (2019), equations 20-23.

    Years below the threshold enter by conditional probability: with a share p of years above
    it, the flood of probability q is the fitted curve's at q / p.
    """
    sample = sample_moments(rows, choices)
    weight, skew, regional_error = 1.0, sample.skew, 0.0
    if choices.skew != "station":
        weight = float(skew_weight(sample.skew_mse, choices.regional_skew_mse))
        weight *= choices.skew == "weighted"
        skew = weight * sample.skew + (1 - weight) * choices.regional_skew
        regional_error = (1 - weight) ** 2 * choices.regional_skew_mse

    aep, years = np.array(settings.aep), len(rows.year)
    share = sample.size / years
    conditional = np.where(aep < share, aep / share, np.nan)
    k, slope = frequency_factor(skew, conditional), frequency_factor_slope(skew, conditional)
    variance = _sampling_variance(k, weight * slope, skew) / sample.size
    variance += slope**2 * regional_error + _share_variance(skew, conditional, share, years)
    variance *= sample.standard_deviation**2
    log_value = sample.mean + sample.standard_deviation * k
    lower, upper = log_value + quantile_reach(settings.level, k, sample.size) * np.sqrt(variance)
    with np.errstate(over="ignore"):
        return FrequencyFit(
            site_id=site_id,
            method=settings.method,
            aep=aep,
            value=10**log_value,
            variance=variance,
            lower=10**lower,
            upper=10**upper,
            k=k,
            effective_years=np.full(len(aep), float(sample.size)),
            flags=("",) * len(aep),
            level=settings.level,
            years=years,
            historical_period=years,
            pseudo_years=float(sample.size),
            mean=sample.mean,
            standard_deviation=sample.standard_deviation,
            skew=skew,
            station_skew=sample.skew,
            station_skew_mse=sample.skew_mse,
            regional_skew=choices.regional_skew,
            regional_skew_mse=choices.regional_skew_mse,
            skew_weight=weight,
            weighting="inv" if choices.skew == "weighted" else "",
            low_outliers=years - sample.size,
            low_outlier_threshold=sample.threshold,
            notes=sample.notes,
        )


def _sampling_variance(k: FloatArray, slope: FloatArray, g: float) -> FloatArray:
    """The bracket on the diagonal of equation 27; `slope` is the skew's weight times dK/dg."""
    return (
        1
        + k * g
        + k**2 / 2 * (1 + 3 * g**2 / 4)
        + k * slope * (3 * g + 3 * g**3 / 4)
        + slope**2 * (6 + 9 * g**2 + 15 * g**4 / 8)
    )


def _share_variance(skew: float, conditional: FloatArray, share: float, years: int) -> FloatArray:
    """The variance of K that comes from the binomial error of the share of years fitted."""
    step = 1e-6
    change = frequency_factor(skew, conditional * (1 - step)) - frequency_factor(skew, conditional)
    return (change / step) ** 2 * (1 - share) / (share * years)
