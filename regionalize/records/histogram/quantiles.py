"""Quantiles of a fitted density, with the sampling variance that a regression needs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from regionalize.arrays import FloatArray
from regionalize.errors import InputError
from regionalize.records.histogram.fitting import DensityFit, HistogramOptions, fit_density
from regionalize.records.histogram.solver import with_derivatives


@dataclass(frozen=True, eq=False)
class HistogramQuantiles:
    """One entry for each AEP. `variance` is that of log10 of the quantile."""

    quantiles: FloatArray
    variance: FloatArray
    lower: FloatArray
    upper: FloatArray
    parameters: dict[str, float]
    notes: tuple[str, ...]


def histogram_quantiles(
    sample: ArrayLike,
    aeps: ArrayLike,
    *,
    options: HistogramOptions | None = None,
    level: float = 0.9,
) -> HistogramQuantiles:
    """Quantiles by Grant's method, with two-sided confidence limits at `level`."""
    fit = fit_density(sample, options or HistogramOptions())
    return quantiles_of(fit, np.atleast_1d(np.asarray(aeps, dtype=float)), level)


def quantiles_of(fit: DensityFit, aeps: FloatArray, level: float) -> HistogramQuantiles:
    """Carry the parameters' covariance to the quantiles by the delta method."""
    for probability in (level, *aeps):
        if not 0 < probability < 1:
            raise InputError(
                f"{probability:g} is no probability. Give AEPs and levels between 0 and 1, "
                "such as 0.01 for 1%."
            )
    quantiles, slopes = with_derivatives(lambda point: fit.quantiles(point, aeps), fit.point)
    variance = np.einsum("qi,ij,qj->q", slopes, fit.covariance(), slopes)
    if fit.zeros:
        # An error in the share of nonzero years acts as the same relative error in the AEP.
        _, by_log_aep = with_derivatives(
            lambda shift: fit.quantiles(fit.point, aeps * np.exp(shift)), np.zeros(1)
        )
        variance += by_log_aep[:, 0] ** 2 * (1 - fit.nonzero_share) / fit.histogram.size

    relative = np.sqrt(variance) / np.where(quantiles > 0, quantiles, np.nan)
    deviate = special.stdtrit(fit.histogram.size - fit.point.size, (1 + level) / 2)
    if fit.family.positive:
        with np.errstate(over="ignore"):
            lower, upper = (quantiles * np.exp(side * deviate * relative) for side in (-1, 1))
    else:
        lower, upper = (quantiles + side * deviate * np.sqrt(variance) for side in (-1, 1))

    notes = fit.notes()
    if (quantiles < 0).any() and fit.values[fit.counts > 0][0] >= 0:
        notes.append("The fitted distribution gives quantiles below zero, unlike the sample.")
    return HistogramQuantiles(
        quantiles,
        (relative / math.log(10)) ** 2,
        lower,
        upper,
        fit.parameters(fit.point),
        tuple(notes),
    )
