import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from regionalize.errors import FitError, InputError
from regionalize.regression.design import checked_design
from regionalize.regression.least_squares import Errors, solve
from regionalize.regression.leave_one_out import leave_one_out


def problem(seed, count=40, model_error=0.2):
    random = np.random.default_rng(seed)
    design = np.column_stack([np.ones(count), random.normal(size=(count, 2)) * [1, 500]])
    root = random.normal(size=(count, count)) * random.uniform(0.01, 0.04, (count, 1))
    errors = root @ random.normal(size=count) + random.normal(0, model_error, count)
    return design, design @ [2, 0.7, 0.001] + errors, root @ root.T


@given(st.integers(0, 10_000))
def test_gls_agrees_with_statsmodels_inside_a_root_finder(seed):
    design, response, sampling = problem(seed)

    def peer(variance):
        return sm.GLS(response, design, sampling + variance * np.eye(40)).fit()

    variance = brentq(lambda v: peer(v).scale - 1, 1e-9, 10, xtol=1e-14)
    found = solve(design, response, Errors(sampling))
    assert found.model_error_variance == pytest.approx(variance, rel=1e-7)
    np.testing.assert_allclose(found.coefficients, peer(variance).params, rtol=1e-7)
    np.testing.assert_allclose(found.covariance, peer(variance).cov_params(), rtol=1e-6)


def test_relative_weights_agree_with_statsmodels_at_any_scale():
    design, response, sampling = problem(1)
    weights = 1 / np.diag(sampling)
    peer = sm.WLS(response, design, weights / weights.mean()).fit()
    found = solve(design, response, Errors(weights=1000 * weights))
    np.testing.assert_allclose(found.coefficients, peer.params)
    np.testing.assert_allclose(found.covariance, peer.cov_params())
    assert found.model_error_variance == pytest.approx(peer.scale)


def test_model_error_is_zero_when_sampling_error_explains_the_scatter():
    design, response, _ = problem(2, model_error=0)
    found = solve(design, response, Errors(np.eye(40)))
    assert found.model_error_variance == 0
    np.testing.assert_allclose(found.covariance, np.linalg.inv(design.T @ design), rtol=1e-6)


def test_300_gages_with_a_small_covariance_fit():
    design, response, _ = problem(3, count=300)
    ordinary = solve(design, response)
    found = solve(design, response, Errors(0.03 * np.eye(300)))
    assert found.model_error_variance == pytest.approx(ordinary.model_error_variance - 0.03)
    np.testing.assert_allclose(found.coefficients, ordinary.coefficients)


def test_a_singular_matrix_names_its_gages():
    design, response, _ = problem(4, model_error=0)
    sampling = np.eye(40)
    design[7], response[7], sampling[3, 7], sampling[7, 3] = design[3], response[3], 1, 1
    with pytest.raises(FitError, match="g3, g7 repeat"):
        solve(design, response, Errors(sampling), names=[f"g{row}" for row in range(40)])


KINDS = {
    "ols": lambda sampling, rows: Errors(),
    "weights": lambda sampling, rows: Errors(weights=1 / np.diag(sampling)[rows]),
    "variances": lambda sampling, rows: Errors(np.diag(sampling)[rows]),
    "tasker": lambda sampling, rows: Errors(np.diag(sampling)[rows], by_subtraction=True),
    "gls": lambda sampling, rows: Errors(sampling[np.ix_(rows, rows)]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model_error", [0.0, 0.2])
def test_leave_one_out_equals_refitting(kind, model_error):
    design, response, sampling = problem(5, model_error=model_error)
    rows = np.arange(40)
    found = leave_one_out(design, response, KINDS[kind](sampling, rows))
    for row in rows:
        others = rows[rows != row]
        refit = solve(design[others], response[others], KINDS[kind](sampling, others))
        variance = refit.model_error_variance + design[row] @ refit.covariance @ design[row]
        assert found.mean[row] == pytest.approx(design[row] @ refit.coefficients, abs=1e-6)
        assert found.variance[row] == pytest.approx(variance, rel=1e-5)


@pytest.mark.parametrize(("model_error", "interpolated"), [(1.0, True), (0.0, False)])
def test_the_shortcut_for_large_networks_equals_the_exact_form(
    monkeypatch, model_error, interpolated
):
    design, response, sampling = problem(7, count=500, model_error=model_error)
    exact = leave_one_out(design, response, Errors(sampling))
    monkeypatch.setattr("regionalize.regression.leave_one_out.INTERPOLATE_FROM_GAGES", 500)
    found = leave_one_out(design, response, Errors(sampling))
    assert (found.variance != exact.variance).any() == interpolated
    np.testing.assert_allclose(found.mean, exact.mean, atol=1e-7)
    np.testing.assert_allclose(found.variance, exact.variance, rtol=1e-5)


def test_a_gage_that_alone_supports_a_term_has_no_leave_one_out_estimate():
    design, response, sampling = problem(6)
    design[:, 2] = np.arange(40) == 9
    missing = np.isnan(leave_one_out(design, response, Errors(sampling)).mean)
    assert np.flatnonzero(missing).tolist() == [9]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["log10(forest)"], r"2 gages where forest is 0 \(g0, g3\). Use log10\(forest \+ 0.01\)"),
        (["slope"], r"1 gage where slope is missing \(g1\)"),
        (["area", "2 * area + 1"], r"area, 2 \* area \+ 1 are exact combinations"),
        (["area", "flat"], "flat has the same value"),
        (["area", "area^2", "area^3", "forest"], "5 gages cannot support 5 coefficients"),
    ],
)
def test_a_design_that_cannot_be_fitted_is_explained(terms, message):
    columns = {"area": [1, 2, 4, 8, 9], "forest": [0, 1, 2, 0, 3], "slope": [1, None, 3, 1, 2]}
    gages = pd.DataFrame(columns, [f"g{row}" for row in range(5)]).assign(flat=3.0)
    with pytest.raises(InputError, match=message):
        checked_design(gages, terms)
