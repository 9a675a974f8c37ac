"""The sampling error of a gage's skew, and its weight against a regional skew."""

import numpy as np
from numpy.typing import ArrayLike

from regionalize.arrays import FloatArray


def station_skew_mse(years: ArrayLike, skew: ArrayLike) -> FloatArray:
    """Mean square error of the skew of a complete record.

    Farmer and others (2019), equations 22 and 23, with the first term of c4 negative.

    >>> station_skew_mse([30], 1.0).round(3)
    array([0.295])
    """
    m = np.asarray(years, float)
    c3 = 3.93 / m**0.3 - 30.97 / m**0.6 + 37.1 / m**0.9
    c4 = -6.16 / m**0.56 + 36.83 / m**1.12 - 66.9 / m**1.68
    return _skew_error(m, skew, c3, c4)


def skew_variance(years: ArrayLike, skew: ArrayLike) -> FloatArray:
    """Variance of the skew of a complete record, which leaves out its bias.

    Farmer and others (2019), equations 29 and 30, with c6 corrected.

    >>> skew_variance([30], 1.0).round(3)
    array([0.265])
    """
    m = np.asarray(years, float)
    c5 = 3.92 / m**0.3 - 31.1 / m**0.6 + 34.86 / m**0.9
    c6 = -7.31 / m**0.59 + 45.9 / m**1.18 - 86.5 / m**1.77
    return _skew_error(m, skew, c5, c6)


def skew_weight(station_mse: ArrayLike, regional_mse: ArrayLike) -> FloatArray:
    """Share of the weighted skew that comes from the gage's own record.

    Farmer and others (2019), equation 21.

    >>> skew_weight([0.1], regional_mse=0.3).round(2)
    array([0.75])
    """
    regional = np.asarray(regional_mse, float)
    return regional / (np.asarray(station_mse, float) + regional)


def bulletin_17b_skew_mse(years: float, skew: float) -> float:
    """The older approximation to the skew's mean square error, which PeakFQ builds on.

    >>> round(bulletin_17b_skew_mse(30, 1.0), 3)
    0.285
    """
    size = abs(skew)
    a = -0.33 + 0.08 * size if size <= 0.9 else -0.52 + 0.30 * size
    b = 0.94 - 0.26 * size if size <= 1.5 else 0.55
    return float(10**a * (years / 10) ** -b)


def _skew_error(
    m: FloatArray, skew: ArrayLike, second: FloatArray, fourth: FloatArray
) -> FloatArray:
    square = np.asarray(skew, float) ** 2
    c2 = -17.75 / m**2 + 50.06 / m**3
    return (6 / m + c2) * (1 + (9 / 6 + second) * square + (15 / 48 + fourth) * square**2)
