"""The covariance of model error that the gages support, by restricted maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special
from scipy.linalg import lapack

from regionalize.arrays import FloatArray
from regionalize.regression.local.spatial_covariance import ModelError, prior

ODDS_AGAINST_PATTERN = 20.0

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
    model_error = ModelError.from_logarithms(vector)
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


def fit_model_error(blocks: Sequence[Block], variance: float) -> tuple[ModelError, float]:
    """The covariance, and the weight from 0 to 1 that it gives to pattern in the errors.

    A search for pattern finds some in any residuals. So the best covariance with pattern is
    averaged with the best without, that of plain GLS, by how much more likely it makes the flows.
    `variance` is that of the OLS residuals.
    """
    centre, spread = prior(blocks[0].design.shape[1] - 1, variance)
    patterned, patterned_cost = _most_probable(blocks, centre, spread, firmness=1)
    plain, plain_cost = _most_probable(blocks, np.log([variance]), spread[:1, :1], firmness=0)
    weight = float(special.expit(plain_cost - patterned_cost - np.log(ODDS_AGAINST_PATTERN)))
    return patterned.diluted(weight, plain.own_variance), weight


def _most_probable(
    blocks: Sequence[Block], centre: FloatArray, spread: FloatArray, *, firmness: float
) -> tuple[ModelError, float]:
    """Maximize the likelihood times a normal prior; with no `firmness`, the likelihood alone."""

    def cost(deviates: FloatArray) -> tuple[float, FloatArray]:
        value, slope = restricted_likelihood(centre + spread @ deviates, blocks)
        pull = firmness * deviates
        return value + float(pull @ deviates) / 2, slope @ spread + pull

    size = spread.shape[1]
    found = optimize.minimize(
        cost,
        np.zeros(size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_PRIOR_LIMIT, _PRIOR_LIMIT)] * size,
        options={"ftol": 0, "gtol": 0.05, "maxcor": 40, "maxiter": 100},
    )
    return ModelError.from_logarithms(centre + spread @ found.x), found.fun
