"""The expected moments algorithm of Bulletin 17C, on the logarithms of the peaks.

A fit can take hundreds of passes over a handful of distinct intervals, so the passes use plain
floats, which are many times quicker than tiny arrays.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.special.cython_special import gammainc, gammaincc

from regionalize.arrays import FloatArray
from regionalize.errors import FitError

LOWEST_SKEW = -1.41
_MOST_PASSES = 20_000
_PASSES_BEFORE_DAMPING = 1_000
_TOLERANCE = 1e-9
# Nearer to zero the incomplete gamma function loses its tails, and Wilson and Hilferty's cube
# root is good to 1e-7.
_NEARLY_NORMAL = 2e-3
_FAR = 1e3


class Moments(NamedTuple):
    mean: float
    variance: float
    skew: float


class _Sample(NamedTuple):
    """The exact values' count, mean and central sums, and each distinct interval's count."""

    exact: int
    mean: float
    squares: float
    cubes: float
    intervals: list[tuple[tuple[float, float], int]]
    years: int


def expected_moments(
    lower: FloatArray,
    upper: FloatArray,
    *,
    regional_skew: float = 0.0,
    regional_share: float = 0.0,
) -> Moments:
    """The Pearson III moments that reproduce themselves, given each year's interval.

    On every pass the skew is drawn toward `regional_skew` by `regional_share`, so with censored
    years the mean and variance answer to it too. At least three years must be exact.

    >>> logs = np.array([1.0, 2.0, 4.0])
    >>> [round(moment, 4) for moment in expected_moments(logs, logs)]
    [2.3333, 2.3333, 0.9352]
    """
    is_exact = lower == upper
    exact = lower[is_exact]
    residuals = exact - exact.mean()
    intervals = Counter(zip(lower[~is_exact].tolist(), upper[~is_exact].tolist(), strict=True))
    sample = _Sample(
        exact=len(exact),
        mean=float(exact.mean()),
        squares=float((residuals**2).sum()),
        cubes=float((residuals**3).sum()),
        intervals=sorted(intervals.items()),
        years=len(lower),
    )
    mean, variance, skew = sample.mean, float(np.var(exact, ddof=1)), 0.0
    for done in range(_MOST_PASSES):
        new_mean, new_variance, own_skew = _one_pass(sample, mean, variance, skew)
        new_skew = max(LOWEST_SKEW, own_skew + regional_share * (regional_skew - own_skew))
        shift, growth, turn = new_mean - mean, new_variance - variance, new_skew - skew
        if max(abs(shift) / math.sqrt(variance), abs(growth) / variance, abs(turn)) < _TOLERANCE:
            return Moments(new_mean, new_variance, new_skew)
        # Half steps break the cycles that the edge of the distribution's range can set up.
        step = 1.0 if done < _PASSES_BEFORE_DAMPING else 0.5
        mean, variance, skew = mean + step * shift, variance + step * growth, skew + step * turn
        if not variance < _FAR:
            break
    raise FitError("The expected moments do not settle: too little of the record is exact.")


def _one_pass(sample: _Sample, mean: float, variance: float, skew: float) -> Moments:
    deviation = math.sqrt(variance)
    count = first = second = third = 0.0
    for (lower, upper), years in sample.intervals:
        z1, z2, z3 = interval_moments((lower - mean) / deviation, (upper - mean) / deviation, skew)
        count += years
        first += years * z1 * deviation
        second += years * z2 * variance
        third += years * z3 * variance * deviation

    n = sample.exact
    shift = (n * (sample.mean - mean) + first) / sample.years
    offset = sample.mean - mean - shift
    # As in PeakFQ, the small-sample factors count the exact peaks and act only on them.
    squares = n / (n - 1) * (sample.squares + n * offset**2)
    cubes = (
        n**2 / ((n - 1) * (n - 2)) * (sample.cubes + offset * (3 * sample.squares + n * offset**2))
    )
    squares += second - 2 * shift * first + count * shift**2
    cubes += third - 3 * shift * second + 3 * shift**2 * first - count * shift**3
    new_variance = squares / sample.years
    return Moments(mean + shift, new_variance, cubes / (sample.years * new_variance**1.5))


def interval_moments(lower: float, upper: float, skew: float) -> tuple[float, float, float]:
    """E[Z], E[Z^2] and E[Z^3] of a standard Pearson III variate known to lie in an interval.

    With b = skew / 2 and h(z) = (1 + b z) f(z), h' = -z f. Integrating by parts then gives each
    moment from the two before it, with no cancellation at small skew.

    >>> [round(moment, 4) for moment in interval_moments(0.0, math.inf, 0.0)]
    [0.7979, 1.0, 1.5958]
    """
    if lower > 0:
        # Mirrored, an upper tail is a difference of small probabilities and keeps its digits.
        z1, z2, z3 = interval_moments(-upper, -lower, -skew)
        return -z1, z2, -z3
    lower, upper = max(lower, -_FAR), min(upper, _FAR)
    (below, at_lower), (within, at_upper) = _edge(lower, skew), _edge(upper, skew)
    probability = within - below
    if probability < 1e-250 or upper - lower < 1e-7:
        return upper, upper**2, upper**3
    at_lower, at_upper = at_lower / probability, at_upper / probability
    z1 = at_lower - at_upper
    z2 = 1 + skew / 2 * z1 + lower * at_lower - upper * at_upper
    return z1, z2, 2 * z1 + skew * z2 + lower**2 * at_lower - upper**2 * at_upper


def _edge(z: float, skew: float) -> tuple[float, float]:
    """The probability below z, and h(z)."""
    if abs(skew) < 1e-7:
        return math.erfc(-z / math.sqrt(2)) / 2, math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    x, shape = skew / 2 * z, 4 / skew**2
    if x <= -1:
        return float(skew < 0), 0.0
    log_ratio = math.log1p(x)
    if abs(skew) < _NEARLY_NORMAL:
        normal = 6 / skew * math.expm1(log_ratio / 3) + skew / 6
        height = math.exp(shape * (log_ratio - x) - 1 / (12 * shape)) / math.sqrt(2 * math.pi)
        return math.erfc(-normal / math.sqrt(2)) / 2, height
    constant = (shape - 0.5) * math.log(shape) - shape - math.lgamma(shape)
    below = (gammainc if skew > 0 else gammaincc)(shape, shape * (1 + x))
    return below, math.exp(shape * (log_ratio - x) + constant)
