"""The Pearson type III distribution with mean 0 and standard deviation 1."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from regionalize.arrays import FloatArray

# Nearer to zero the gamma shape 4 / skew^2 is so large that subtracting it costs digits, while
# the Cornish-Fisher series is good to 1e-10.
SERIES_SKEW = 0.02


def frequency_factor(skew: ArrayLike, aep: ArrayLike) -> FloatArray:
    """The deviate K that is exceeded with probability `aep`.

    >>> frequency_factor([-1.0, 0.0, 1.0], 0.01).round(5)
    array([1.58838, 2.32635, 3.02256])
    """
    g, p = np.broadcast_arrays(np.asarray(skew, float), np.asarray(aep, float))
    factor = np.full(g.shape, np.nan)
    small = np.abs(g) < SERIES_SKEW
    if small.any():
        normal = -special.ndtri(p[small])
        factor[small] = normal + _departure_from_normal(g[small], normal)
    for side, inverse in (
        (g >= SERIES_SKEW, special.gammainccinv),
        (g <= -SERIES_SKEW, special.gammaincinv),
    ):
        shape = 4 / g[side] ** 2
        factor[side] = (inverse(shape, p[side]) - shape) * g[side] / 2
    return factor


def frequency_factor_slope(skew: ArrayLike, aep: ArrayLike) -> FloatArray:
    """dK/dg of the exact K, in place of the series in Farmer and others (2019), equation 28.

    >>> frequency_factor_slope(0.0, [0.5, 0.01]).round(4)
    array([-0.1667,  0.7353])
    """
    g, step = np.asarray(skew, float), 1e-3
    return (frequency_factor(g + step, aep) - frequency_factor(g - step, aep)) / (2 * step)


def exceedance_probability(skew: ArrayLike, k: ArrayLike) -> FloatArray:
    """The probability that the deviate `k` is exceeded: the inverse of `frequency_factor`.

    >>> exceedance_probability([0.0, 1.0], [0.0, 3.02256]).round(6)
    array([0.5 , 0.01])
    """
    g, factor = np.broadcast_arrays(np.asarray(skew, float), np.asarray(k, float))
    probability = np.full(g.shape, np.nan)
    small = np.abs(g) < SERIES_SKEW
    if small.any():
        normal = target = np.clip(factor[small], -40, 40)
        for _ in range(10):
            normal = target - _departure_from_normal(g[small], normal)
        probability[small] = special.ndtr(-normal)
    for side, tail in (
        (g >= SERIES_SKEW, special.gammaincc),
        (g <= -SERIES_SKEW, special.gammainc),
    ):
        shape = 4 / g[side] ** 2
        probability[side] = tail(shape, np.maximum(shape + 2 * factor[side] / g[side], 0))
    return probability


def _departure_from_normal(g: FloatArray, z: FloatArray) -> FloatArray:
    square = z * z
    fourth = z * ((9 * square + 256) * square - 433) / 622_080
    third = ((3 * square + 7) * square - 16) / 6480
    return g * ((square - 1) / 6 + g * (z * (square - 7) / 144 - g * (third - g * fourth)))
