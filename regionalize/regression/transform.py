"""Transformations of the response, and the way back to flows."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from regionalize.arrays import FloatArray

Transform = Literal["log10", "ln", "sqrt", "cbrt", "none"]

LOG_BASES: dict[str, float] = {"log10": 10.0, "ln": float(np.e)}
POWERS: dict[str, float] = {"sqrt": 1 / 2, "cbrt": 1 / 3, "none": 1.0}


def transformed(flows: ArrayLike, transform: Transform) -> FloatArray:
    """The response for given flows. The logarithm of zero is minus infinity."""
    values = np.asarray(flows, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        if transform in POWERS:
            return values ** POWERS[transform]
        return np.log10(values) if transform == "log10" else np.log(values)


def untransformed(response: ArrayLike, transform: Transform) -> FloatArray:
    """Flows for given responses. A negative root stands for no flow.

    >>> untransformed([2.0, -np.inf], "log10"), untransformed([3.0, -1.0], "sqrt")
    (array([100.,   0.]), array([9., 0.]))
    """
    values = np.asarray(response, float)
    if transform == "none":
        return np.where(np.isneginf(values), 0.0, values)
    if transform in POWERS:
        return np.maximum(values, 0) ** (1 / POWERS[transform])
    with np.errstate(over="ignore"):
        return LOG_BASES[transform] ** values


def change_per_log10(flows: FloatArray, transform: Transform) -> FloatArray:
    """Derivative of the response by log10 of flow, which converts sampling errors."""
    if transform in POWERS:
        return np.log(10) * POWERS[transform] * flows ** POWERS[transform]
    return np.full(len(flows), np.log(10) / np.log(LOG_BASES[transform]))


def percent_error(variance: ArrayLike, transform: Transform) -> FloatArray:
    """A variance of logarithms as a standard error in percent; NaN otherwise. Equation 46.

    >>> float(percent_error(0.04, "log10").round(1))
    48.6
    """
    with np.errstate(over="ignore"):
        scale = np.log(LOG_BASES.get(transform, np.nan)) ** 2
        return 100 * np.sqrt(np.expm1(scale * np.asarray(variance, float)))
