import numpy as np
import pytest
from scipy import stats

from regionalize.geodesy import earth_centred
from regionalize.records.pearson3 import frequency_factor, frequency_factor_slope
from regionalize.regression.correlation import CorrelationCurve
from regionalize.regression.covariance import (
    FrequencyCurves,
    kite_slope,
    known_skew_covariance,
    repaired,
    uncertain_skew_covariance,
)
from regionalize.regression.sampling import Concurrency, Sampling

YEARS = np.array([60.0, 50.0])
SHARED = 40
OVERLAP = np.where(np.eye(2), 1, SHARED / np.sqrt(YEARS.prod()))


def curves(skew, weight, count=2, deviation=1.0):
    full = np.ones(count)
    factor = frequency_factor(skew * full, 0.01)
    return FrequencyCurves(0.01, deviation * full, skew * full, factor, weight * full, 0 * full)


def simulated_covariance(skew, rho, weight):
    """Of the 1% quantiles of two records that share 40 years, with the skew weighted to truth."""
    random = np.random.default_rng(0)
    normal = random.multivariate_normal([0, 0], [[1, rho], [rho, 1]], (20_000, 70))
    grid = np.linspace(-6, 6, 2001)
    logs = np.interp(normal, grid, stats.pearson3.ppf(stats.norm.cdf(grid), skew))
    quantiles = []
    for record in (logs[:, :60, 0], logs[:, 20:, 1]):
        weighted = weight * stats.skew(record, axis=1, bias=False) + (1 - weight) * skew
        quantiles.append(record.mean(1) + record.std(1, ddof=1) * frequency_factor(weighted, 0.01))
    return np.cov(quantiles)


@pytest.mark.parametrize(("skew", "rho"), [(-0.4, 0.9), (0.4, 0.5)])
def test_equation_24_matches_simulated_records(skew, rho):
    correlation = np.where(np.eye(2), 1, rho)
    found = known_skew_covariance(curves(skew, 0), YEARS, OVERLAP, correlation)
    ratios = found / simulated_covariance(skew, rho, 0)
    np.testing.assert_allclose(np.diag(ratios), 1, atol=0.03)
    # Off the diagonal the equation assumes third moments that no joint distribution need have.
    assert 0.8 < ratios[0, 1] < 1.25


@pytest.mark.parametrize(("skew", "rho"), [(-0.4, 0.9), (0.0, 0.9), (0.4, 0.5), (0.4, 0.9)])
def test_equation_27_as_corrected_matches_simulated_records(skew, rho):
    correlation = np.where(np.eye(2), 1, rho)
    found = uncertain_skew_covariance(curves(skew, 0.7), YEARS, OVERLAP, correlation)
    ratio = found[0, 1] / simulated_covariance(skew, rho, 0.7)[0, 1]
    assert 0.8 < ratio < 1.25


def test_equation_28_as_corrected_is_the_derivative_of_kites_series():
    z, skews = stats.norm.isf(0.01), np.linspace(-1, 1, 5)
    series = np.polynomial.Polynomial([z, z**2 - 1, (z**3 - 6 * z) / 3, 1 - z**2, z, 1 / 3])
    np.testing.assert_allclose(kite_slope(skews, 0.01), series.deriv()(skews / 6) / 6)
    assert kite_slope(skews, 0.01)[2] == pytest.approx(frequency_factor_slope(0, 0.01), rel=1e-5)


def test_an_indefinite_matrix_is_repaired_keeping_its_variances():
    correlation = np.array([[1, 0.9, 0.9], [0.9, 1, 0.3], [0.9, 0.3, 1]])
    covariance = correlation * np.outer([1, 2, 3], [1, 2, 3])
    mended, change = repaired(covariance)
    assert np.linalg.eigvalsh(covariance)[0] < 0 < np.linalg.eigvalsh(mended)[0]
    np.testing.assert_allclose(np.diag(mended), [1, 4, 9])
    assert 0 < change < 0.15
    assert repaired(mended)[1] == 0


@pytest.mark.parametrize("seed", range(5))
def test_equation_24_is_positive_semidefinite_for_any_overlap_and_effective_length(seed):
    random = np.random.default_rng(seed)
    series = np.where(random.random((30, 80)) < random.uniform(0.2, 1, (30, 1)), 0.0, np.nan)
    places = earth_centred(*random.uniform(40, 40.3, (2, 30)))
    sampling = Sampling(
        random.uniform(5, 150, 30),
        np.full(30, np.nan),
        curves(random.uniform(-1.4, 1.4, 30), 1, count=30),
        Concurrency(series, places, CorrelationCurve(0.999, 0.001)),
    )
    assert np.linalg.eigvalsh(sampling.unit_covariance())[0] > 0


def test_fitted_standard_deviations_stay_positive():
    observed = np.array([1.0, 0.1, 0.1, 0.1, 0.1, 0.1])
    design = np.column_stack([np.ones(6), np.arange(6)])
    sampling = Sampling(np.ones(6), np.ones(6), curves(0, 1, count=6, deviation=observed))
    assert np.polyval(np.polyfit(design[:, 1], observed, 1), 5) < 0
    assert sampling.deviations(design).min() == pytest.approx(0.05)
