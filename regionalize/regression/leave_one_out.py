"""Every leave-one-out refit from a single eigendecomposition (equations 51 and 52).

Leaving out a gage is the same as giving it a coefficient of its own. In the eigenvectors of the
sampling covariance Lambda is diagonal for every v, so each refit, with its own model error
variance, is a rank-one change to a small weighted Gram matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from regionalize.arrays import FloatArray, IntArray
from regionalize.regression.estimates import Estimates, Flag
from regionalize.regression.least_squares import (
    VARIANCE_FLOOR,
    Errors,
    solve,
    solve_model_error,
)

_BLOCK_CELLS = 200_000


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
    rotated = np.column_stack([basis, ordinary.residuals]) * np.sqrt(weights)[:, None]
    spectrum, vectors = diagonal, None
    if errors.sampling is not None and errors.sampling.ndim == 2:
        spectrum, vectors = linalg.eigh(errors.sampling, driver="evd", check_finite=False)
        spectrum, rotated = np.maximum(spectrum, 0), vectors.T @ rotated
    products = (rotated[:, :, None] * rotated[:, None, :]).reshape(rows, -1)

    size = max(_BLOCK_CELLS // rows, 32)
    for block in (estimable[start : start + size] for start in range(0, len(estimable), size)):
        loadings = _identity_rows(block, rows) if vectors is None else vectors[block]
        refits = _Refits(rotated, products, spectrum, loadings)
        removed = ordinary.residuals[block] ** 2 / (1 - ordinary.leverage[block])
        mean_square = (ordinary.residuals @ ordinary.residuals - removed) / freedom
        variance = np.maximum(mean_square - (diagonal.sum() - diagonal[block]) / (rows - 1), floor)
        if not errors.by_subtraction:
            variance = solve_model_error(refits.equation_26, variance, freedom, floor)
        coefficients, gram, _, _ = refits.at(variance)
        shift = (basis[block] * coefficients).sum(axis=1)
        mean[block] = response[block] - ordinary.residuals[block] + shift
        line[block] = (basis[block] * _solve_each(gram, basis[block])).sum(axis=1)
        mean_weight = (weights.sum() - weights[block]) / (rows - 1)
        model_error[block] = np.where(variance > floor, variance, 0) / mean_weight
    return Estimates(
        mean=mean,
        variance=model_error + line,
        line_variance=line,
        degrees_of_freedom=np.full(rows, float(max(freedom, 1))),
        flags=np.where(np.isnan(mean), Flag.NO_ESTIMATE, 0),
    )


@dataclass(frozen=True)
class _Refits:
    """The fits without each gage of a block; `loadings` are those gages' eigenvector rows."""

    rotated: FloatArray
    products: FloatArray
    spectrum: FloatArray
    loadings: FloatArray

    def at(self, variance: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Coefficients, X' Lambda^-1 X, residuals and weights, each with a row per refit."""
        width = self.rotated.shape[1]
        weights = 1 / (self.spectrum + variance[:, None])
        weighted = self.loadings * weights
        own = weighted @ self.rotated
        own_precision = np.einsum("ij,ij->i", weighted, self.loadings)
        gram = (weights @ self.products).reshape(-1, width, width)
        gram -= own[:, :, None] * own[:, None, :] / own_precision[:, None, None]
        coefficients = _solve_each(gram[:, :-1, :-1], gram[:, :-1, -1])
        contrast = np.column_stack([-coefficients, np.ones(len(variance))])
        own_coefficient = (own * contrast).sum(axis=1) / own_precision
        residuals = contrast @ self.rotated.T - own_coefficient[:, None] * self.loadings
        return coefficients, gram[:, :-1, :-1], residuals, weights

    def equation_26(self, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        _, _, residuals, weights = self.at(variance)
        weighted = residuals * weights
        return np.einsum("ij,ij->i", weighted, residuals), np.einsum("ij,ij->i", weighted, weighted)


def _solve_each(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]


def _identity_rows(rows: IntArray, size: int) -> FloatArray:
    return (rows[:, None] == np.arange(size)).astype(float)
