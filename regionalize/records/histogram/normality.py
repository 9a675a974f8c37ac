"""Grant's two tests that the weighted class errors are normal with a mean of zero."""

import numpy as np
import pandas as pd
from scipy import stats

from regionalize.arrays import FloatArray

_LEAST_EXPECTED = 3


def normality_tests(errors: FloatArray) -> pd.DataFrame:
    """The chi-square and Kolmogorov-Smirnov tests of Grant (1973), chapter IV.

    The variance comes from the errors themselves. Chi-square is NaN with fewer than nine
    errors, which leave it no degree of freedom.
    """
    size = errors.size
    deviation = np.sqrt(np.sum(errors**2) / (size - 1))
    probabilities = stats.norm.cdf(np.sort(errors) / deviation)

    groups = size // _LEAST_EXPECTED
    chi_square = chi_square_p = np.nan
    if groups > 2:
        counts, _ = np.histogram(probabilities, bins=groups, range=(0, 1))
        chi_square, chi_square_p = stats.chisquare(counts, ddof=1)

    steps = np.arange(size + 1) / (size + 1)
    distance = np.abs([steps[1:] - probabilities, steps[:-1] - probabilities]).max()
    return pd.DataFrame(
        {
            "test": ["chi-square", "Kolmogorov-Smirnov"],
            "classes": size,
            "statistic": [chi_square, distance],
            "p_value": [chi_square_p, stats.kstwo.sf(distance, size)],
        }
    )
