"""The eight-point grid of distributions by which PeakFQ carries errors beyond first order.

A distribution is a row of mean, variance and skew. A factor is the Cholesky factor of their
covariance in standard units, taken in the order variance, mean, skew.
"""

import numpy as np

from regionalize.arrays import FloatArray

_ROWS, _COLUMNS = np.tril_indices(3)
_STEP_SHARES = 0.5 ** np.arange(14)
_NUDGE = 1e-5


def quadrature(moments: FloatArray, factor: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eight distributions around each one, with weights, that have the given covariance.

    The variance has the two nodes of a gamma distribution, which keep it positive.
    """
    t, weight = _variance_nodes(factor[:, 0, 0])
    nodes = np.empty((len(moments), 8, 3))
    nodes[..., 0] = np.repeat(t, 4, axis=1)
    nodes[..., 1] = [-1, -1, 1, 1] * 2
    nodes[..., 2] = [-1, 1] * 4
    steps = (nodes @ factor.swapaxes(1, 2))[..., [1, 0, 2]]
    units = moments[:, 1:2] ** [0.5, 1, 0]
    return moments[:, None] + steps * units[:, None], np.repeat(weight, 4, axis=1) / 4


def matching_factor(raw: FloatArray, skew: FloatArray) -> FloatArray:
    """The factor whose grid gives the raw moments the covariance `raw`; NaN if none does.

    On the grid V = 1 + s t, M = b t + c u and G = skew + d t + e u + f w, with t, u and w
    uncorrelated. E[Z] and E[Z^2] do not involve G, and fix s, b and c. E[Z^3] is linear in G, so
    its covariances with those two give d and e, and its variance then gives f.
    """
    r11, r12, r22 = raw[:, 0, 0], raw[:, 0, 1], raw[:, 1, 1]
    b = previous = r12 / np.sqrt(r22)
    for _ in range(200):
        slope = np.sqrt(r22 - 4 * b**2 * (r11 - b**2))
        previous, b = b, r12 / slope
        if not (np.abs(b - previous) > 1e-11).any():
            break
    b = np.where(np.abs(b - previous) > 1e-8, np.nan, b)
    s, c = slope / (1 + 2 * b**2), np.sqrt(r11 - b**2)

    t, weight = (np.repeat(values, 2, axis=1) for values in _variance_nodes(s))
    u = np.array([-1.0, 1.0, -1.0, 1.0])
    mean, variance = b[:, None] * t + c[:, None] * u, 1 + s[:, None] * t
    cube = variance**1.5
    third = skew[:, None] * cube + 3 * mean * variance + mean**3
    terms = np.stack([mean, variance + mean**2, third, t * cube, u * cube], axis=1)
    terms -= terms @ weight[..., None] / 2
    grid = (terms * weight[:, None] / 2) @ terms.swapaxes(1, 2)

    short = raw[:, :2, 2] - grid[:, :2, 2]
    determinant = grid[:, 0, 3] * grid[:, 1, 4] - grid[:, 0, 4] * grid[:, 1, 3]
    d = (short[:, 0] * grid[:, 1, 4] - short[:, 1] * grid[:, 0, 4]) / determinant
    e = (short[:, 1] * grid[:, 0, 3] - short[:, 0] * grid[:, 1, 3]) / determinant
    explained = terms[:, 2] + d[:, None] * terms[:, 3] + e[:, None] * terms[:, 4]
    left = 2 * raw[:, 2, 2] - (weight * explained**2).sum(axis=1)
    f = np.sqrt(left / (weight * cube**2).sum(axis=1))
    zero = np.zeros_like(s)
    return np.array([[s, zero, zero], [b, c, zero], [d, e, f]]).transpose(2, 0, 1)


def nearest_factor(raw: FloatArray, skew: FloatArray, *, start: FloatArray) -> FloatArray:
    """Where no factor matches: the point at which PeakFQ's search for one comes to rest.

    Newton's steps lead from the covariance `start` toward a match, each halved until the
    covariance stays positive definite, and so they stop at the edge of those that are.
    """
    covariance = start[:, [1, 0, 2]][:, :, [1, 0, 2]]
    nudges = np.zeros((6, 3, 3))
    nudges[np.arange(6), _ROWS, _COLUMNS] = _NUDGE
    nudges = np.concatenate([np.zeros((1, 3, 3)), nudges, -nudges])
    for _ in range(100):
        factor = np.linalg.cholesky(covariance)
        grid = _grid_covariance((factor[:, None] + nudges).reshape(-1, 3, 3), np.repeat(skew, 13))
        grid = grid.reshape(-1, 13, 6)
        slopes = (grid[:, 1:7] - grid[:, 7:]).swapaxes(1, 2) / (2 * _NUDGE)
        change = np.zeros_like(factor)
        short = raw[:, _ROWS, _COLUMNS] - grid[:, 0]
        change[:, _ROWS, _COLUMNS] = np.linalg.solve(slopes, short[..., None])[..., 0]
        step = change @ factor.swapaxes(1, 2)
        step += step.swapaxes(1, 2)
        trials = covariance[:, None] + _STEP_SHARES[:, None, None] * step[:, None]
        shares = (_STEP_SHARES * (np.linalg.eigvalsh(trials)[..., 0] > 1e-10)).max(axis=1)
        step *= shares[:, None, None]
        if np.abs(step).max() < 1e-8:
            break
        covariance = covariance + step
    return np.linalg.cholesky(covariance)


def _grid_covariance(factor: FloatArray, skew: FloatArray) -> FloatArray:
    """The six distinct covariances of the raw moments over each grid."""
    points, weight = quadrature(np.column_stack([0 * skew, 0 * skew + 1, skew]), factor)
    mean, variance, g = points.transpose(2, 0, 1)
    raw = np.stack([mean, variance + mean**2, g * variance**1.5 + mean * (3 * variance + mean**2)])
    raw -= (raw * weight).sum(axis=2, keepdims=True)
    return (raw[_ROWS] * raw[_COLUMNS] * weight).sum(axis=2).T


def _variance_nodes(spread: FloatArray) -> tuple[FloatArray, FloatArray]:
    root = np.sqrt(1 + spread**2)[:, None]
    nodes = spread[:, None] + root * [-1, 1]
    return nodes, np.abs(nodes[:, ::-1]) / (2 * root)
