"""How the variance of prediction changes across a network, as from humid to arid country."""

import numpy as np
from scipy import optimize

from regionalize.arrays import FloatArray

_PRIOR_DEVIATION = 0.1
_SATURATION = 3.0


def variance_factors(features: FloatArray, growth: FloatArray) -> FloatArray:
    """`growth` is the change in the logarithm of the standard error for each feature."""
    return np.exp(2 * _saturated(features) @ growth)


def fit_growth(
    features: FloatArray, residuals: FloatArray, variance: FloatArray, sampling: FloatArray
) -> FloatArray:
    """The most probable growth, given leave-one-out residuals and their two variances.

    There is no constant: a gage shares sampling error with its neighbours, which makes these
    residuals a little smaller throughout than the errors at ungaged sites.
    """
    known = np.isfinite(residuals)
    features, squares = features[known], residuals[known] ** 2

    def cost(deviates: FloatArray) -> tuple[float, FloatArray]:
        scaled = variance[known] * variance_factors(features, _PRIOR_DEVIATION * deviates)
        total = scaled + sampling[known]
        slope = (scaled / total * (1 - squares / total)) @ _saturated(features)
        value = (np.log(total) + squares / total).sum() + deviates @ deviates
        return value / 2, _PRIOR_DEVIATION * slope + deviates

    return _PRIOR_DEVIATION * optimize.minimize(cost, np.zeros(features.shape[1]), jac=True).x


def _saturated(features: FloatArray) -> FloatArray:
    """Levelling off keeps the variance within reason far outside the gages' range."""
    return _SATURATION * np.tanh(features / _SATURATION)
