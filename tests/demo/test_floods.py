import numpy as np
import pandas as pd
import pytest
from scipy import stats

from regionalize.demo import floods as floods_module
from regionalize.demo.floods import CORRELATION, SKEW, TERMS, simulate_floods, true_equations
from regionalize.geodesy import distances_km
from regionalize.records.pearson3 import frequency_factor
from regionalize.records.skew import skew_weight, station_skew_mse
from regionalize.regression.correlation import fit_correlation
from regionalize.regression.covariance import FrequencyCurves
from regionalize.regression.design import design_matrix
from regionalize.regression.equation import Equation, solve_sample
from regionalize.regression.sample import Sample
from regionalize.regression.sampling import Concurrency, Sampling
from regionalize.regression.weighting import Weighting
from regionalize.sites import OUTLET, positions

STATES, GAGES, UNGAGED = 400, 100, 20
AEPS = (0.5, 0.01)


def random_sites(count, random):
    return pd.DataFrame(
        {
            "longitude": random.uniform(-40, -37.8, count),
            "latitude": random.uniform(37.3, 38.7, count),
            "area_km2": 10 ** random.uniform(1.2, 3.5, count),
            "precip_mm": 10 ** random.normal(3.03, 0.1, count),
            "forest": random.random(count),
        }
    ).rename(index=str)


def test_long_records_show_the_stated_quantiles_and_correlation(monkeypatch):
    monkeypatch.setattr(floods_module, "YEARS", np.arange(20_000))
    monkeypatch.setattr(floods_module, "_recorded_years", lambda n, _: np.ones((n, 20_000), bool))
    random = np.random.default_rng(0)
    sites = random_sites(6, random)
    floods = simulate_floods(sites, random)
    for aep in AEPS:
        exceeded = floods.flows.gt(floods.true_flows(aep), axis=0).mean(axis=1)
        np.testing.assert_allclose(exceeded, aep, atol=4 * np.sqrt(aep * (1 - aep) / 20_000))
    logs, places = np.log10(floods.flows), positions(sites, OUTLET)
    np.testing.assert_allclose(stats.skew(logs, axis=1), SKEW, atol=0.07)
    expected = CORRELATION.at(distances_km(places, places))
    np.testing.assert_allclose(np.corrcoef(logs), expected, atol=0.025)


def gls_equations(gages, flows):
    """The whole method, from the records: moments, weighted skew, correlation curve, GLS."""
    logs, places = np.log10(flows), positions(gages, OUTLET)
    years, deviation = logs.count(axis=1).to_numpy(float), logs.std(axis=1).to_numpy()
    station_skew, regional_mse = logs.skew(axis=1).to_numpy(), np.full(len(gages), 0.05)
    weight = skew_weight(station_skew_mse(years, station_skew), regional_mse)
    skew = weight * station_skew + (1 - weight) * SKEW
    series = logs.to_numpy()
    concurrency = Concurrency(series, places, fit_correlation(series, places).curve)
    for aep in AEPS:
        factor = frequency_factor(skew, aep)
        curves = FrequencyCurves(aep, deviation, skew, factor, weight, regional_mse)
        sampling = Sampling(years, np.full(len(gages), np.nan), curves, concurrency)
        quantiles = 10 ** (np.nanmean(series, axis=1) + factor * deviation)
        sample = Sample("flood", gages, quantiles, sampling)
        solution, _ = solve_sample(sample, design_matrix(gages, TERMS), Weighting("gls"))
        yield aep, Equation.from_solution(TERMS, solution)


@pytest.fixture(scope="module")
def outcomes():
    """How each simulated state's GLS equations stand to the truth, by AEP."""
    rows = {aep: [] for aep in AEPS}
    for seed in range(STATES):
        random = np.random.default_rng(seed)
        sites = random_sites(GAGES + UNGAGED, random)
        floods = simulate_floods(sites, random)
        for aep, equation in gls_equations(sites[:GAGES], floods.flows[:GAGES]):
            *coefficients, variance = true_equations([aep]).iloc[0]
            scores = (equation.coefficients - coefficients) / np.sqrt(np.diag(equation.covariance))
            lower, upper = equation.estimate(sites[GAGES:]).bounds(0.9)
            truth = np.log10(floods.true_flows(aep)[GAGES:])
            covered = ((lower < truth) & (truth < upper)).mean()
            rows[aep].append([*scores, equation.model_error_variance / variance, covered])
    columns = ["intercept", *TERMS, "variance_ratio", "covered"]
    return {aep: pd.DataFrame(found, columns=columns) for aep, found in rows.items()}


@pytest.mark.parametrize("aep", AEPS)
def test_gls_recovers_the_true_equation(outcomes, aep):
    errors_in_standard_errors = outcomes[aep][["intercept", *TERMS]]
    assert (errors_in_standard_errors.mean().abs() < 0.2).all()
    assert outcomes[aep]["variance_ratio"].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("aep", AEPS)
def test_90_percent_intervals_cover_the_truth(outcomes, aep):
    critical = stats.t.ppf(0.95, GAGES - len(TERMS) - 1)
    coefficients_covered = (outcomes[aep][["intercept", *TERMS]].abs() < critical).mean(axis=None)
    assert 0.87 <= coefficients_covered <= 0.93
    assert 0.87 <= outcomes[aep]["covered"].mean() <= 0.93
