import pytest
from scipy import stats

from regionalize.records.skew import bulletin_17b_skew_mse, skew_variance, station_skew_mse


@pytest.mark.parametrize(("years", "skew"), [(15, 0.0), (30, 1.0), (60, -0.5)])
def test_errors_match_simulation(years, skew):
    samples = stats.pearson3.rvs(skew, size=(20_000, years), random_state=1)
    skews = stats.skew(samples, axis=1, bias=False)
    mse = ((skews - skew) ** 2).mean()
    assert station_skew_mse(years, skew) == pytest.approx(mse, rel=0.04)
    assert skew_variance(years, skew) == pytest.approx(skews.var(), rel=0.04)
    assert bulletin_17b_skew_mse(years, skew) == pytest.approx(mse, rel=0.12)
