"""The covariance of model error between two basins, and its derivatives.

    C_ij = v0 delta_ij + v1 exp(-t1) + v2 (1 + sqrt(3) t2) exp(-sqrt(3) t2)
    t^2  = (d / r)^2 + sum_k ((z_ik - z_jk) / l_k)^2,  with r and l for each of t1 and t2

The parts are a basin's own error, and a rough and a smooth field that it shares with basins near
it and like it in the terms z. The distance d is the chord, under which both of these Matern
correlations are valid on the whole globe.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from regionalize.arrays import FloatArray

AXES = 3
"""Features are a site's three earth-centred coordinates and then its terms, all standardized."""

Gradient = Callable[[FloatArray], FloatArray]
"""Takes a symmetric matrix W to sum(W * dC), for a change in the logarithm of each parameter."""

_VAGUE, _FIRM = 1.5, 0.5


@dataclass(frozen=True)
class Field:
    """Model error that basins share."""

    variance: float
    lengths: FloatArray
    """r, and then each l, in the features' standardized units."""
    smooth: bool

    def between(self, features: FloatArray, others: FloatArray) -> FloatArray:
        apart = cdist(self._stretched(features), self._stretched(others))
        covariance = self.variance * np.exp(-apart)
        return covariance * (1 + apart) if self.smooth else covariance

    def with_gradient(self, features: FloatArray) -> tuple[FloatArray, Gradient]:
        """The sums for the lengths are quadratic forms, so no matrix dC is ever made."""
        stretched = self._stretched(features)
        apart = cdist(stretched, stretched)
        decay = self.variance * np.exp(-apart)
        if self.smooth:
            covariance, slope = decay * (1 + apart), decay
        else:
            covariance, slope = decay, decay / np.where(apart > 1e-9, apart, np.inf)

        def gradient(weights: FloatArray) -> FloatArray:
            pull = weights * slope
            sums = 2 * (
                pull.sum(axis=1) @ stretched**2 - (pull @ stretched * stretched).sum(axis=0)
            )
            return np.array([np.vdot(weights, covariance), sums[:AXES].sum(), *sums[AXES:]])

        return covariance, gradient

    def _stretched(self, features: FloatArray) -> FloatArray:
        lengths = np.append([self.lengths[0]] * AXES, self.lengths[1:])
        return features * (np.sqrt(3) if self.smooth else 1) / lengths


@dataclass(frozen=True)
class ModelError:
    own_variance: float
    fields: tuple[Field, ...]

    @classmethod
    def from_logarithms(cls, vector: FloatArray) -> Self:
        """Of v0 and then, unless that is all, of each field's variance and lengths."""
        own, *rest = np.exp(vector).tolist()
        parts = zip(np.split(np.array(rest), 2), (False, True), strict=True) if rest else ()
        return cls(own, tuple(Field(float(part[0]), part[1:], smooth) for part, smooth in parts))

    @property
    def variance(self) -> float:
        return self.own_variance + sum(field.variance for field in self.fields)

    def diluted(self, weight: float, independent_variance: float) -> Self:
        """Part of the way to this covariance from one of independent errors."""
        return replace(
            self,
            own_variance=weight * self.own_variance + (1 - weight) * independent_variance,
            fields=tuple(replace(field, variance=weight * field.variance) for field in self.fields),
        )

    def shared(self, features: FloatArray, others: FloatArray) -> FloatArray:
        """The covariance between different basins, however near and alike they are."""
        covariance = np.zeros((len(features), len(others)))
        for field in self.fields:
            covariance += field.between(features, others)
        return covariance

    def with_gradient(self, features: FloatArray) -> tuple[FloatArray, Gradient]:
        """C among some gages, and its gradient in the order of `from_logarithms`."""
        parts = [field.with_gradient(features) for field in self.fields]
        covariance = np.diag(np.full(len(features), self.own_variance))
        for shared, _ in parts:
            covariance += shared

        def gradient(weights: FloatArray) -> FloatArray:
            own = self.own_variance * np.trace(weights)
            return np.concatenate([[own], *(of_field(weights) for _, of_field in parts)])

        return covariance, gradient

    def to_json(self) -> dict[str, Any]:
        return {"own_variance": self.own_variance, "fields": [vars(one) for one in self.fields]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        fields = (
            Field(float(one["variance"]), np.array(one["lengths"], float), bool(one["smooth"]))
            for one in data["fields"]
        )
        return cls(float(data["own_variance"]), tuple(fields))


def prior(terms: int, variance: float) -> tuple[FloatArray, FloatArray]:
    """The logarithms are `centre + spread @ u`, with u standard normal before any flow is seen.

    `variance` is that of the OLS residuals, and lengths are relative to the network's own extent
    and the terms' own spread, so the prior knows no unit, country or density of gages.
    """
    share, lengths = variance / 4, [1.5 * np.sqrt(terms)] * terms
    centre = np.log([share, share, 0.3, *lengths, share, 1.0, *lengths])
    # The terms have one length in the rough field, and lengths about a common one in the smooth.
    together = np.full((terms, 1), _VAGUE)
    loosely = np.column_stack([together, _FIRM * np.eye(terms)])
    return centre, linalg.block_diag(_VAGUE * np.eye(3), together, _VAGUE * np.eye(2), loosely)
