import numpy as np
import pytest
from scipy import stats

from regionalize.records.pearson3 import (
    SERIES_SKEW,
    exceedance_probability,
    frequency_factor,
    frequency_factor_slope,
)

AEP = np.array([0.999, 0.9, 0.5, 0.1, 0.01, 1e-4])


@pytest.mark.parametrize("skew", [-3, -1.41, -0.3, -0.019, 0, 0.005, 0.021, 0.8, 2.5])
def test_agrees_with_scipy_and_inverts(skew):
    k = frequency_factor(skew, AEP)
    assert k == pytest.approx(stats.pearson3.isf(AEP, skew), abs=1e-8)
    assert exceedance_probability(skew, k) == pytest.approx(AEP, rel=1e-5)


def test_is_smooth_through_zero_and_where_the_series_ends():
    for skew in (0.0, SERIES_SKEW, -SERIES_SKEW):
        left, right = (frequency_factor(skew + step, AEP) for step in (-1e-12, 1e-12))
        assert left == pytest.approx(right, abs=1e-9)


def test_slope_is_near_the_derivative_of_kites_series():
    z, g = stats.norm.isf(0.01), 0.2
    kite = (z**2 - 1) / 6 + (z**3 - 6 * z) * g / 54 - (z**2 - 1) * g**2 / 72
    assert frequency_factor_slope(g, 0.01) == pytest.approx(kite, abs=0.01)


def test_beyond_the_bound_is_certain_and_missing_stays_missing():
    assert exceedance_probability([-1, 1], [2.5, -2.5]).tolist() == [0, 1]
    assert np.isnan(frequency_factor([np.nan, 0.5], [0.1, np.nan])).all()
