"""The sampling covariance of expected moments, as PeakFQ computes it.

Each function takes a batch of distributions, as rows of mean, variance and skew, and works in
each one's standard units, where its mean is 0 and its variance 1.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from regionalize.arrays import BoolArray, FloatArray
from regionalize.records.ema_grid import matching_factor, nearest_factor

SMALL_SKEW = 0.06324555
_LARGEST_SKEW = 1.41
_NEGLIGIBLE = 1e-6
_FAR = 1e3
_SKEW_STEP = 1e-4
_PRODUCT_ORDER = np.add.outer(np.arange(1, 4), np.arange(1, 4))
_MIRROR = (-1.0) ** np.arange(7)


class Perception(NamedTuple):
    """The distinct pairs of perception thresholds, as logarithms, and the years under each."""

    lower: FloatArray
    upper: FloatArray
    years: FloatArray

    @classmethod
    def of(cls, lower: FloatArray, upper: FloatArray) -> Self:
        pairs = np.empty(len(lower), complex)
        pairs.real, pairs.imag = lower, upper
        distinct, years = np.unique(pairs, return_counts=True)
        return cls(distinct.real, distinct.imag, years.astype(float))

    @classmethod
    def complete(cls, years: float) -> Self:
        return cls(np.array([-np.inf]), np.array([np.inf]), np.array([float(years)]))

    @property
    def is_complete(self) -> bool:
        return bool((self.lower == -np.inf).all() and (self.upper == np.inf).all())


def first_order_covariance(moments: FloatArray, perception: Perception) -> FloatArray:
    """Covariance of the fitted mean, variance and skew by the delta method."""
    return _delta_method(_raw_covariance(moments, perception), moments[:, 2])


def covariance_factor(moments: FloatArray, perception: Perception) -> tuple[FloatArray, BoolArray]:
    """Cholesky factors of the covariance of the fitted variance, mean and skew, in that order.

    The covariance is the one whose `quadrature` grid gives the first three raw moments their
    asymptotic covariance. Where none does, the nearest found stands in and the flag is False.
    """
    raw, skew = _raw_covariance(moments, perception), moments[:, 2]
    with np.errstate(all="ignore"):
        factor = matching_factor(raw, skew)
    matched = np.isfinite(factor.sum(axis=(1, 2)))
    if not matched.all():
        raw, skew = raw[~matched], skew[~matched]
        factor[~matched] = nearest_factor(raw, skew, start=_delta_method(raw, skew))
    return factor, matched


def censoring_determinant_ratio(moments: FloatArray, perception: Perception) -> float:
    """PeakFQ's Wd: how far censored years echo a change of skew back into the fit.

    It is 1 for a complete record, and falls toward 0 as censoring grows.
    """
    _, slopes = _censored_terms(moments[None], moments[None, 2], perception)
    gain = _raw_jacobian(moments[None, 2])[0] - slopes[0] / perception.years.sum()
    return float(np.linalg.det(gain) / np.linalg.det(gain[:2, :2]))


def _raw_covariance(moments: FloatArray, perception: Perception) -> FloatArray:
    """Asymptotic covariance of the fitted E[Z], E[Z^2] and E[Z^3]."""
    skew = np.copysign(np.clip(np.abs(moments[:, 2]), SMALL_SKEW, _LARGEST_SKEW), moments[:, 2])
    years = perception.years.sum()
    whole = _partial_moments(np.ones_like(skew), 0.0, 0.0, skew)
    spread = whole[:, _PRODUCT_ORDER] - whole[:, 1:4, None] * whole[:, None, 1:4]
    if perception.is_complete:
        return spread / years
    hidden, slopes = _censored_terms(moments, skew, perception)
    jacobian = _raw_jacobian(skew)
    gain = jacobian @ np.linalg.inv(jacobian - slopes / years)
    return gain @ (spread * years - hidden) @ gain.swapaxes(1, 2) / years**2


def _censored_terms(
    moments: FloatArray, skew: FloatArray, perception: Perception
) -> tuple[FloatArray, FloatArray]:
    """Two sums over the regions outside the thresholds, each weighted by its expected years.

    They are the covariance of (Z, Z^2, Z^3) within a region, which censoring hides, and the
    slopes of its expected Z, Z^2 and Z^3 against the mean, variance and skew.
    """
    # A region above a threshold is handled as the mirror image of one below it.
    limit = np.concatenate([perception.lower, perception.upper])
    side = np.repeat([1.0, -1.0], len(perception.years))
    real = side * limit > -np.inf
    limit, side, years = limit[real], side[real], np.tile(perception.years, 2)[real]
    z = np.clip(side * (limit - moments[:, :1]) / np.sqrt(moments[:, 1:2]), -_FAR, _FAR)
    g = side * skew[:, None] + np.array([0, _SKEW_STEP, -_SKEW_STEP])[:, None, None]

    shape = 4 / g**2
    ratio = np.maximum(1 + g / 2 * z, 1e-300)
    y = shape * ratio
    below = np.where(g > 0, special.gammainc(shape, y), special.gammaincc(shape, y))
    height = np.abs(g) / 2 * np.exp(shape * np.log(y) - y - special.gammaln(shape))
    height[ratio <= 1e-300] = 0.0
    partial, raised, lowered = _partial_moments(below, z, height, g)

    order = np.arange(4)
    at_edge = (height[0] / ratio[0])[..., None] * z[..., None] ** order
    slopes = np.stack(
        [
            side[:, None] * (order * partial[..., order - 1] - at_edge),
            (order * partial[..., :4] - z[..., None] * at_edge) / 2,
            side[:, None] * (raised - lowered)[..., :4] / (2 * _SKEW_STEP),
        ],
        axis=-1,
    )
    signs = np.where(side[:, None] > 0, 1.0, _MIRROR)
    partial, slopes = partial * signs, slopes * signs[:, :4, None]
    expected = (partial[..., 1:4] / np.maximum(partial[..., :1], _NEGLIGIBLE))[..., None]
    hidden = partial[..., _PRODUCT_ORDER] - expected * partial[..., None, 1:4]
    slopes = slopes[..., 1:, :] - expected * slopes[..., :1, :]
    counts = (years * (partial[..., 0] > _NEGLIGIBLE))[..., None, None]
    return (counts * hidden).sum(axis=1), (counts * slopes).sum(axis=1)


def _partial_moments(
    below: FloatArray, z: FloatArray | float, height: FloatArray | float, skew: FloatArray
) -> FloatArray:
    """E[Z^k; Z < z] for k from 0 to 6, by the recurrence of `ema.interval_moments`."""
    moments = np.empty((*below.shape, 7))
    moments[..., 0], moments[..., 1] = below, -height
    for k in range(1, 6):
        height = height * z
        moments[..., k + 1] = k * (moments[..., k - 1] + skew / 2 * moments[..., k]) - height
    return moments


def _raw_jacobian(skew: FloatArray) -> FloatArray:
    """Slopes of the raw moments against the mean, variance and skew."""
    jacobian = np.tile(np.eye(3), (len(skew), 1, 1))
    jacobian[:, 2, 0], jacobian[:, 2, 1] = 3, 1.5 * skew
    return jacobian


def _delta_method(raw: FloatArray, skew: FloatArray) -> FloatArray:
    inverse = 2 * np.eye(3) - _raw_jacobian(skew)
    return inverse @ raw @ inverse.swapaxes(1, 2)
