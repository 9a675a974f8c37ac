"""The baseline that the regression benchmarks are measured against."""

import numpy as np
import statsmodels.api as sm
from scipy.optimize import brentq


def statsmodels_gls(design, response, sampling):
    """statsmodels' GLS, with equation 26 solved for the model error variance by a root finder."""
    identity = np.eye(len(response))

    def fit(variance):
        return sm.GLS(response, design, sampling + variance * identity).fit()

    # The OLS mean squared error, doubled, brackets the root far more tightly than var(y) does.
    highest = 2 * sm.OLS(response, design).fit().scale
    try:
        return fit(brentq(lambda variance: fit(variance).scale - 1, 0, highest, xtol=1e-8))
    except ValueError:
        return fit(0 if fit(0).scale < 1 else brentq(lambda v: fit(v).scale - 1, 0, 100 * highest))
