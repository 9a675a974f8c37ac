from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from statsmodels.stats.diagnostic import het_breuschpagan

from regionalize.regression.equation import fit_equation
from regionalize.regression.residual_checks import check_residuals, morans_i
from regionalize.regression.weighting import Weighting


def checks(sample):
    fit = fit_equation(sample, ["x0"], Weighting("ols"))
    return check_residuals(sample, fit).set_index("check"), fit


@pytest.mark.parametrize(
    ("failing", "errors"),
    [
        ([], lambda gages, noise: noise),
        (["normality"], lambda gages, noise: noise**2),
        (["constant variance"], lambda gages, noise: noise * (1 + 0.25 * gages.x0)),
        (["spatial autocorrelation"], lambda gages, noise: noise + np.sin(2 * gages.latitude)),
    ],
)
def test_each_fault_is_found_by_its_own_check(synthetic_sample, failing, errors):
    sample = synthetic_sample(lambda g: g.x0, count=200)
    noise = np.random.default_rng(3).normal(size=200)
    flows = 10 ** (sample.gages.x0 + 0.2 * errors(sample.gages, noise)).to_numpy()
    table = checks(replace(sample, flows=flows))[0]
    assert list(table.index[table.p_value < 0.01]) == failing


def test_breusch_pagan_agrees_with_statsmodels(synthetic_sample):
    table, fit = checks(synthetic_sample(lambda g: g.x0))
    design = fit.residuals[["fitted"]].assign(constant=1.0)
    expected = het_breuschpagan(fit.residuals.standardized_residual, design)[:2]
    assert list(table.loc["constant variance", ["statistic", "p_value"]]) == pytest.approx(expected)


def test_morans_p_value_is_that_of_shuffling():
    random = np.random.default_rng(2)
    weights = (random.random((80, 80)) < 0.1) * (1 - np.eye(80))
    values = random.normal(size=80)
    values += 0.06 * weights @ values
    index, p_value = morans_i(values, csr_array(weights))
    shuffled = random.permuted(np.tile(values - values.mean(), (20_000, 1)), axis=1)
    indices = ((shuffled @ weights) * shuffled).sum(axis=1) / weights.sum() / values.var()
    assert 0.02 < p_value == pytest.approx((indices >= index).mean(), abs=0.015)


def test_what_cannot_be_tested_says_so(synthetic_sample):
    sample = synthetic_sample(lambda g: g.x0)
    unplaced = checks(replace(sample, gages=sample.gages[["x0"]]))[0]
    assert list(unplaced.finding.str.startswith("Not tested")) == [False, False, True]
    assert checks(sample.take(np.arange(5)))[0].p_value.isna().all()
