"""How far a two-sided interval reaches at a given level."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from regionalize.arrays import FloatArray
from regionalize.choices import require_level


def upper_probability(level: float) -> float:
    """The probability below the upper limit.

    >>> upper_probability(0.9)
    0.95
    """
    require_level(level)
    return (1 + level) / 2


def standard_errors(level: float, freedom: float | None = None) -> float:
    """From the middle of the interval to either end: Student's t, or else the normal deviate."""
    probability = upper_probability(level)
    if freedom is None:
        return float(special.ndtri(probability))
    return float(special.stdtrit(freedom, probability))


def quantile_reach(level: float, k: ArrayLike, years: float) -> FloatArray:
    """Standard errors from a quantile with the frequency factor `k` to its two limits, signed.

    They are those of a normal quantile, from the noncentral t, so the outer limit is the further.

    >>> quantile_reach(0.9, 2.326, 30).round(2)
    array([-1.38,  2.1 ])
    """
    centre, upper = np.asarray(k, float) * math.sqrt(years), upper_probability(level)
    limits = np.array([special.nctdtrit(years - 1, centre, tail) for tail in (1 - upper, upper)])
    return (limits - centre) / np.sqrt(1 + np.square(k) / 2)
