"""Grant's weighted normal equations and their solution."""

from collections.abc import Callable, Sequence

import numpy as np

from regionalize.arrays import FloatArray
from regionalize.errors import FitError

# Class probabilities, or any other quantities, at a batch of points.
Model = Callable[[FloatArray], FloatArray]

_MOST_STEPS = 300
_DIFFERENCE = 1e-5
# The squared weighted change in the class probabilities that a full step would bring.
_TOLERANCE = 1e-13
# Parameters that the classes cannot tell apart: one part of a mixture has vanished, say.
_WORST_CONDITION = 1e8


def with_derivatives(model: Model, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A model's values, and their derivatives with the coordinates along a last axis."""
    size = point.shape[-1]
    shifts = _DIFFERENCE * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    values = model(point[..., None, :] + shifts)
    slopes = (values[..., 1 : size + 1, :] - values[..., size + 1 :, :]) / (2 * _DIFFERENCE)
    return values[..., 0, :], slopes.swapaxes(-1, -2)


def solve(
    model: Model, observed: FloatArray, exponent: float, starts: Sequence[FloatArray]
) -> FloatArray:
    """The best root of equation 3.15 that Levenberg's iteration reaches from any start."""
    with np.errstate(all="ignore"):
        reached = [_iterate(model, observed, exponent, start) for start in starts]
    roots = [point for point in reached if point is not None]
    if not roots:
        raise FitError("the iteration did not converge")
    return max(roots, key=lambda point: _merit(model(point), observed, exponent))


def _merit(fitted: FloatArray, observed: FloatArray, exponent: float) -> float:
    """The function whose gradient is the right side of equation 3.15.

    That equation holds the weights fixed, so its root is not the least weighted sum of
    squares, and the sum cannot judge a step or choose between roots. This function can.
    """
    rising = np.log(fitted) if exponent == 1 else fitted ** (1 - exponent) / (1 - exponent)
    return float(np.sum(observed * rising - fitted ** (2 - exponent) / (2 - exponent)))


def _iterate(
    model: Model, observed: FloatArray, exponent: float, point: FloatArray
) -> FloatArray | None:
    damping = 0.2
    for _ in range(_MOST_STEPS):
        fitted, slopes = with_derivatives(model, point)
        weighted = slopes.T * fitted**-exponent
        normal, right = weighted @ slopes, weighted @ (observed - fitted)
        if not np.isfinite(normal).all():
            return None
        curvatures, axes = np.linalg.eigh(normal)
        if curvatures[0] * _WORST_CONDITION <= max(curvatures[-1], 1):
            return None
        if np.sum((right @ axes) ** 2 / curvatures) < _TOLERANCE:
            return point
        merit = _merit(fitted, observed, exponent)
        while True:
            step = np.linalg.solve(normal + damping * np.diag(normal.diagonal()), right)
            step /= max(np.abs(step).max(), 1)
            gain = _merit(model(point + step), observed, exponent) - merit
            # A step that overshoots by almost its own length would gain a little for ever.
            if gain >= 0.25 * (step @ right - step @ normal @ step / 2):
                break
            damping = max(4 * damping, 1e-3)
            if damping > 1e6:
                return None
        point, damping = point + step, damping / 4
    return None


def covariance(model: Model, point: FloatArray, exponent: float, size: float) -> FloatArray:
    """The large-sample covariance of the root, when the class counts are multinomial.

    Class errors are neither independent nor of one variance, so this is the sandwich
    A^-1 B A^-1 rather than Grant's equation 2.7.
    """
    fitted, slopes = with_derivatives(model, point)
    weighted = slopes.T * fitted**-exponent
    response = np.linalg.solve(weighted @ slopes, weighted)
    mean = response @ fitted
    return ((response * fitted) @ response.T - np.outer(mean, mean)) / size
