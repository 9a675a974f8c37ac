import numpy as np
import pytest
from scipy import signal, stats

from regionalize.errors import FitError
from regionalize.records.daily_estimators import duration_flow, mean_flow, n_day_flow


def calibration(results, truth):
    """Mean square error over the mean stated variance, and the coverage of the limits."""
    errors = np.log10([one.value / truth for one in results])
    ratio = np.mean(errors**2) / np.mean([one.variance for one in results])
    return ratio, np.mean([one.lower <= truth <= one.upper for one in results])


@pytest.mark.parametrize(
    ("skew", "exceedance", "dry"), [(-0.8, 0.9, 0), (0.5, 0.01, 0), (-0.5, 0.5, 0.15)]
)
def test_n_day_variance_matches_simulation(skew, exceedance, dry):
    random = np.random.default_rng(1)
    curve = stats.pearson3(skew, 1, 0.3)
    samples = 10 ** curve.rvs((600, 30), random) * (random.random((600, 30)) >= dry)
    results = [n_day_flow(sample, exceedance, 30, 0.9) for sample in samples]
    ratio, coverage = calibration(results, 10 ** curve.isf(exceedance / (1 - dry)))
    assert 0.8 < ratio < 1.25
    assert 0.86 < coverage < 0.93


def test_mean_variance_matches_simulation():
    samples = np.random.default_rng(2).gamma(6, size=(1500, 20))
    ratio, coverage = calibration([mean_flow(sample, 20, 0.9) for sample in samples], 6)
    assert ratio == pytest.approx(1, abs=0.1)
    assert coverage == pytest.approx(0.9, abs=0.025)


def test_duration_variance_matches_simulation_of_persistent_rounded_flows():
    noise = np.random.default_rng(3).normal(size=(250, 31 * 365))
    logs = 1.5 + 0.4 * signal.lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], noise)[:, 365:]
    records = np.round(10**logs, 1).reshape(250, 30, 365)
    results = [duration_flow(list(years), 0.95, 0.9) for years in records]
    ratio, coverage = calibration(results, 10 ** stats.norm.isf(0.95, 1.5, 0.4))
    assert 0.8 < ratio < 1.3
    assert 0.83 < coverage < 0.93


def test_zero_years_shift_the_probability():
    flowing = 10 ** np.random.default_rng(4).normal(size=18)
    logs, annual = np.log10(flowing), np.append(flowing, [0, 0])
    curve = stats.pearson3(stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1))
    five_year = n_day_flow(annual, 0.8, 20, 0.9)
    assert five_year.value == pytest.approx(10 ** curve.ppf((0.2 - 0.1) / 0.9))
    assert (five_year.lower, five_year.nonzero_years) == (0, 18)
    ten_year = n_day_flow(annual, 0.9, 20, 0.9)
    assert ten_year.value == 0
    assert np.isnan(ten_year.variance)


def test_records_with_no_spread_have_a_value_and_no_variance():
    for found in (
        n_day_flow(np.full(12, 5.0), 0.9, 12, 0.9),
        mean_flow(np.full(12, 5.0), 12, 0.9),
        duration_flow([np.full(365, 5.0)] * 12, 0.9, 0.9),
    ):
        assert found.value == 5
        assert np.isnan(found.variance)
        assert found.notes[0].startswith("No variance")


def test_a_percentile_is_not_read_beyond_the_record():
    with pytest.raises(FitError, match="too few"):
        duration_flow([np.arange(365.0)] * 2, 0.9999, 0.9)


def test_the_variance_stays_positive_for_wild_short_records():
    for sample in 10 ** np.random.default_rng(5).standard_t(1.5, (100, 5)).clip(-9, 9):
        assert all(n_day_flow(sample, p, 5, 0.9).variance > 0 for p in (0.01, 0.5, 0.99))
