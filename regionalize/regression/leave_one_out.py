"""Every leave-one-out refit, each with its own model error variance (equations 51 and 52)."""

from collections.abc import Iterable

import numpy as np

from regionalize.arrays import FloatArray, IntArray
from regionalize.regression.estimates import Estimates, Flag
from regionalize.regression.least_squares import VARIANCE_FLOOR, Errors, solve, solve_model_error
from regionalize.regression.refits import InterpolatedRefits, RotatedRefits, solve_each

INTERPOLATE_FROM_GAGES = 2000


def leave_one_out(
    design: FloatArray, response: FloatArray, errors: Errors | None = None
) -> Estimates:
    """Each gage's estimate from a fit to all the others, as if it were ungaged.

    The sampling covariance of the others is held fixed. A gage without which the design loses
    rank has no estimate.
    """
    errors = errors or Errors()
    rows, columns = design.shape
    mean, line, model_error = np.full((3, rows), np.nan)
    freedom = rows - 1 - columns
    ordinary = solve(design, response)
    estimable = np.flatnonzero((ordinary.leverage < 1 - 1e-9) & (freedom > 0))
    diagonal = errors.sampling_variances(rows)
    floor = VARIANCE_FLOOR * (ordinary.model_error_variance + diagonal.mean()) or VARIANCE_FLOOR

    # An orthonormal design and a response with its OLS fit removed keep the Gram matrices sound.
    basis = np.linalg.qr(design)[0]
    weights = 1 / errors.relative_variances(rows)
    data = np.column_stack([basis, ordinary.residuals]) * np.sqrt(weights)[:, None]
    for refits in _refits(data, errors, estimable):
        block = refits.rows
        removed = ordinary.residuals[block] ** 2 / (1 - ordinary.leverage[block])
        mean_square = (ordinary.residuals @ ordinary.residuals - removed) / freedom
        variance = np.maximum(mean_square - (diagonal.sum() - diagonal[block]) / (rows - 1), floor)
        if isinstance(refits, InterpolatedRefits):
            variance[:] = refits.start
        if not errors.by_subtraction:
            variance = solve_model_error(refits.equation_26, variance, freedom, floor)
        grams = refits.grams(variance)
        weighted_row = solve_each(grams[:, :-1, :-1], basis[block])
        shift = (weighted_row * grams[:, :-1, -1]).sum(axis=1)
        mean[block] = response[block] - ordinary.residuals[block] + shift
        line[block] = (weighted_row * basis[block]).sum(axis=1)
        mean_weight = (weights.sum() - weights[block]) / (rows - 1)
        model_error[block] = np.where(variance > floor, variance, 0) / mean_weight
    return Estimates(
        mean=mean,
        variance=model_error + line,
        line_variance=line,
        degrees_of_freedom=np.full(rows, float(max(freedom, 1))),
        flags=np.where(np.isnan(mean), Flag.NO_ESTIMATE, 0),
    )


def _refits(
    data: FloatArray, errors: Errors, rows: IntArray
) -> Iterable[RotatedRefits | InterpolatedRefits]:
    sampling = np.zeros(len(data)) if errors.sampling is None else errors.sampling
    if sampling.ndim == 2 and len(data) >= INTERPOLATE_FROM_GAGES:
        variance = solve(data[:, :-1], data[:, -1], errors).model_error_variance
        if interpolated := InterpolatedRefits.around(variance, data, sampling, rows):
            return [interpolated]
    return RotatedRefits.in_blocks(data, sampling, rows)
