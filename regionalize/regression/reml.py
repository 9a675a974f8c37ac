"""The covariance of model error that the gages support, by restricted maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import lapack

from regionalize.arrays import FloatArray
from regionalize.regression.spatial_covariance import ModelError, prior

_PRIOR_LIMIT = 6.0


@dataclass(frozen=True)
class Block:
    """Gages whose errors are taken as independent of those in other blocks."""

    features: FloatArray
    design: FloatArray
    response: FloatArray
    sampling: FloatArray


def restricted_likelihood(vector: FloatArray, blocks: Sequence[Block]) -> tuple[float, FloatArray]:
    """Minus its logarithm, but for a constant, and the gradient. The blocks share one trend.

    With P = Lambda^-1 - Lambda^-1 X (X' Lambda^-1 X)^-1 X' Lambda^-1, the value is half of
    log|Lambda| + log|X' Lambda^-1 X| + y' P y, and its derivative half of tr((P - P y y' P) dC).
    """
    model_error = ModelError.from_vector(vector)
    value, gram, parts = 0.0, np.zeros(()), []
    for block in blocks:
        covariance, gradient = model_error.with_gradient(block.features)
        covariance += block.sampling
        factor = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        value += np.log(np.diag(factor)).sum()
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
        inverse += np.triu(inverse, 1).T
        columns = np.column_stack([block.design, block.response])
        weighted = inverse @ columns
        gram = gram + columns.T @ weighted
        parts.append((inverse, weighted, gradient))
    root = np.linalg.inv(np.linalg.cholesky(gram[:-1, :-1])).T
    contrast = np.append(-root @ (root.T @ gram[:-1, -1]), 1)
    value += contrast @ gram @ contrast / 2 - np.log(np.diag(root)).sum()
    slope = np.zeros(len(vector))
    for inverse, weighted, gradient in parts:
        removed = np.column_stack([weighted[:, :-1] @ root, weighted @ contrast])
        inverse -= removed @ removed.T
        slope += gradient(inverse) / 2
    return float(value), slope


def fit_model_error(blocks: Sequence[Block], variance: float) -> ModelError:
    """Maximize the restricted likelihood times the prior, which steadies a small network."""
    centre, spread = prior(blocks[0].design.shape[1] - 1, variance)

    def objective(deviates: FloatArray) -> tuple[float, FloatArray]:
        value, slope = restricted_likelihood(centre + spread @ deviates, blocks)
        return value + deviates @ deviates / 2, slope @ spread + deviates

    size = spread.shape[1]
    found = optimize.minimize(
        objective,
        np.zeros(size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_PRIOR_LIMIT, _PRIOR_LIMIT)] * size,
        options={"ftol": 0, "gtol": 0.05, "maxcor": 40, "maxiter": 100},
    )
    return ModelError.from_vector(centre + spread @ found.x)
