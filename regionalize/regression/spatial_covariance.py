"""The covariance of model error between two basins, and its derivatives.

    C_ij = s_i s_j [ v0 delta_ij + v1 exp(-d / r1) + v2 (1 + t) exp(-t) ]
    t^2  = 3 [ (d / r2)^2 + sum_k ((z_ik - z_jk) / l_k)^2 ]

The parts are a basin's own error, that shared with its neighbours, and that shared with neighbours
like it in the terms z. The distance d is the chord, under which both Matern correlations are valid
on the whole globe. log s is linear in the features, so that the error can be larger in dry country.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from regionalize.arrays import FloatArray

AXES = 3
"""Features are a site's three earth-centred coordinates and then its terms, all standardized."""

Gradient = Callable[[FloatArray], FloatArray]

_SATURATION = 3.0


@dataclass(frozen=True)
class ModelError:
    """Lengths are in the features' standardized units."""

    own_variance: float
    nearby_variance: float
    nearby_range: float
    similar_variance: float
    similar_range: float
    term_lengths: FloatArray
    growth: FloatArray
    """The change in log s for each feature."""

    @classmethod
    def from_vector(cls, vector: FloatArray) -> Self:
        """From the logarithms of the variances and lengths in the fields' order, then `growth`."""
        terms = (len(vector) - 5 - AXES) // 2
        positive = np.exp(vector[: 5 + terms])
        own, nearby, nearby_range, similar, similar_range = positive[:5].tolist()
        return cls(
            own, nearby, nearby_range, similar, similar_range, positive[5:], vector[5 + terms :]
        )

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        arrays = {name: np.array(data[name], float) for name in ("term_lengths", "growth")}
        return cls(**data | arrays)

    def diluted(self, weight: float, independent_variance: float) -> Self:
        """Part of the way to this covariance from one of equal and independent errors."""
        return replace(
            self,
            own_variance=weight * self.own_variance + (1 - weight) * independent_variance,
            nearby_variance=weight * self.nearby_variance,
            similar_variance=weight * self.similar_variance,
            growth=weight * self.growth,
        )

    def variances(self, features: FloatArray) -> FloatArray:
        total = self.own_variance + self.nearby_variance + self.similar_variance
        return total * self._scale(features) ** 2

    def shared(self, features: FloatArray, others: FloatArray) -> FloatArray:
        """The covariance between different basins, however near and alike they are."""
        ground = cdist(features[:, :AXES], others[:, :AXES])
        unlike = cdist(self._stretched(features), self._stretched(others))
        covariance = self.similar_variance * (1 + unlike) * np.exp(-unlike)
        covariance += self.nearby_variance * np.exp(ground / -self.nearby_range)
        covariance *= self._scale(features)[:, None]
        covariance *= self._scale(others)
        return covariance

    def with_gradient(self, features: FloatArray) -> tuple[FloatArray, Gradient]:
        """C among some gages, and a function that gives sum(W * dC) for each entry of the vector.

        The sums for the lengths are quadratic forms, so no matrix dC is ever made.
        """
        scale, stretched = self._scale(features), self._stretched(features)
        ground = cdist(features[:, :AXES], features[:, :AXES]) / self.nearby_range
        unlike = cdist(stretched, stretched)
        nearby = np.outer(self.nearby_variance * scale, scale) * np.exp(-ground)
        slope = np.outer(self.similar_variance * scale, scale) * np.exp(-unlike)
        similar = slope * (1 + unlike)
        own = self.own_variance * scale**2
        covariance = nearby + similar
        covariance[np.diag_indices_from(covariance)] += own

        def gradient(weights: FloatArray) -> FloatArray:
            of_own, of_nearby = np.diag(weights) * own, weights * nearby
            by_gage = of_nearby.sum(axis=1), np.einsum("ij,ij->i", weights, similar)
            pull = weights * slope
            lengths = 2 * (pull.sum(axis=1) @ stretched**2 - (pull @ stretched * stretched).sum(0))
            return np.concatenate(
                [
                    [of_own.sum(), by_gage[0].sum(), np.vdot(of_nearby, ground)],
                    [by_gage[1].sum(), lengths[:AXES].sum()],
                    lengths[AXES:],
                    2 * (of_own + by_gage[0] + by_gage[1]) @ _saturated(features),
                ]
            )

        return covariance, gradient

    def _scale(self, features: FloatArray) -> FloatArray:
        return np.exp(_saturated(features) @ self.growth)

    def _stretched(self, features: FloatArray) -> FloatArray:
        return features * np.sqrt(3) / np.append([self.similar_range] * AXES, self.term_lengths)


def prior(terms: int, variance: float) -> tuple[FloatArray, FloatArray]:
    """The vector is `centre + spread @ u`, where u is standard normal before any flow is seen.

    `variance` is that of the OLS residuals, and lengths are relative to the network's own extent
    and the terms' own spread, so the prior knows no unit, country or density of gages.
    """
    third, length = np.log(variance / 3), np.log(1.5 * np.sqrt(max(terms, 1)))
    centre = [third, third, np.log(0.3), third, 0.0, *[length] * terms, *[0.0] * (AXES + terms)]
    spread = np.diag([1.5] * 5 + [0.5] * terms + [0.1] * (AXES + terms))
    # The terms' lengths move freely together, and less freely apart.
    together = np.zeros(len(centre))
    together[5 : 5 + terms] = 1.5
    return np.array(centre), np.column_stack([spread, together])


def without_pattern(centre: FloatArray, variance: float) -> tuple[FloatArray, FloatArray]:
    """A `prior` under which nothing is shared, and only a basin's own variance is free."""
    centre = centre.copy()
    centre[[0, 1, 3]] = np.log(variance), -np.inf, -np.inf
    return centre, 1.5 * np.eye(len(centre), 1)


def _saturated(features: FloatArray) -> FloatArray:
    """Levelling off keeps the variance within reason far outside the gages' range."""
    return _SATURATION * np.tanh(features / _SATURATION)
