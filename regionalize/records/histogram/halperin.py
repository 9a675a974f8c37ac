"""Halperin's confidence regions, and tolerance limits from them (Grant, 1973, chapter II)."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from regionalize.arrays import BoolArray, FloatArray
from regionalize.records.histogram.fitting import DensityFit
from regionalize.records.histogram.solver import with_derivatives

# Distances from the estimate, in standard errors. A region that passes the last is unbounded.
_RADII = np.geomspace(0.5, 30, 24)
_FIRST_RAYS = 300
_REFINING_RAYS = 12
_REFINING_SPREADS = (0.3, 0.15, 0.07, 0.03)
_GRID_POINTS = 91


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    """The region at `level`, and the least and greatest quantile in it (equation 2.20).

    A limit is NaN where the region is open on that side.
    """

    fit: DensityFit = field(repr=False)
    level: float
    bounded: bool
    lower: FloatArray
    upper: FloatArray

    def section(self) -> tuple[dict[str, FloatArray], FloatArray]:
        """A grid of the first two parameters, and the least level that takes in each point.

        Any further parameters keep their estimates.
        """
        points = _cross_section(self.fit, self.level)
        named = self.fit.family.parameters(points, self.fit.scale)
        return dict(list(named.items())[:2]), np.array([confidence_at(self.fit, p) for p in points])


def confidence_at(fit: DensityFit, points: FloatArray) -> FloatArray:
    """The F probability of Halperin's ratio at each point (equations 2.14, 2.16 and 2.17).

    The weights stay those of the estimate. Weights that followed the point would let one tail
    class swamp the residual sum, and leave most regions unbounded.
    """
    classes = fit.telling_classes
    observed = fit.observed[classes]
    root_weights = fit.class_probabilities(fit.point)[classes] ** (-fit.exponent / 2)
    with np.errstate(all="ignore"):
        fitted, slopes = with_derivatives(
            lambda point: fit.class_probabilities(point)[..., classes], points
        )
        errors = root_weights * (observed - fitted)
        basis = np.linalg.qr(np.nan_to_num(root_weights[..., None] * slopes)).Q
        explained = np.sum(np.einsum("...ki,...k->...i", basis, errors) ** 2, axis=-1)
        share = np.clip(explained / np.sum(errors**2, axis=-1), 0, 1)
    return special.betainc(fit.point.size / 2, (observed.size - fit.point.size) / 2, share)


def confidence_region(fit: DensityFit, aeps: FloatArray, level: float) -> ConfidenceRegion:
    """Trace the region along rays from the estimate, closing in on each quantile's extremes."""
    axes = np.linalg.cholesky(fit.covariance())
    random = np.random.default_rng(0)
    directions = np.empty((0, fit.point.size))
    heights = np.empty((0, 2 * aeps.size))
    is_open = np.empty(0, dtype=bool)
    trials = random.normal(size=(_FIRST_RAYS, fit.point.size))
    for spread in (*_REFINING_SPREADS, 0):
        trials /= np.linalg.norm(trials, axis=1, keepdims=True)
        reach, unended = _reach(fit, trials @ axes.T, level)
        with np.errstate(all="ignore"):
            quantiles = fit.quantiles(fit.point + reach[:, None] * trials @ axes.T, aeps)
        directions = np.concatenate([directions, trials])
        heights = np.concatenate([heights, np.hstack([-quantiles, quantiles])])
        is_open = np.concatenate([is_open, unended])
        best = np.nanargmax(heights, axis=0)
        trials = np.repeat(directions[np.unique(best)], _REFINING_RAYS, axis=0)
        trials += spread * random.normal(size=trials.shape)
    estimates = fit.quantiles(fit.point, aeps)
    open_sides = (heights[is_open] > np.concatenate([-estimates, estimates])).any(axis=0)
    limits = np.where(open_sides, np.nan, np.nanmax(heights, axis=0))
    return ConfidenceRegion(
        fit,
        level,
        bounded=not is_open.any(),
        lower=-limits[: aeps.size],
        upper=limits[aeps.size :],
    )


def _reach(fit: DensityFit, steps: FloatArray, level: float) -> tuple[FloatArray, BoolArray]:
    """How many of each step lead to the region's edge, and which rays never leave it."""

    def leaves(rays: BoolArray, radii: FloatArray) -> BoolArray:
        return confidence_at(fit, fit.point + radii[:, None] * steps[rays]) > level

    inside, outside = np.zeros(len(steps)), np.zeros(len(steps))
    unended = np.ones(len(steps), dtype=bool)
    for radius in _RADII:
        outside[unended] = radius
        unended[unended] = ~leaves(unended.copy(), outside[unended])
        inside[unended] = radius
    ended = ~unended
    for _ in range(10):
        middle = (inside[ended] + outside[ended]) / 2
        left = leaves(ended, middle)
        outside[ended] = np.where(left, middle, outside[ended])
        inside[ended] = np.where(left, inside[ended], middle)
    return inside, unended


def _cross_section(fit: DensityFit, level: float) -> FloatArray:
    """A grid over the first two coordinates, sheared to follow their correlation."""
    conditional = np.linalg.inv(np.linalg.inv(fit.covariance())[:2, :2])
    axes = np.pad(np.linalg.cholesky(conditional).T, ((0, 0), (0, fit.point.size - 2)))
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    reach, _ = _reach(fit, np.column_stack([np.cos(angles), np.sin(angles)]) @ axes, level)
    offsets = np.linspace(-1, 1, _GRID_POINTS) * min(1.4 * reach.max(), 8)
    return fit.point + np.stack(np.meshgrid(offsets, offsets), axis=-1) @ axes
