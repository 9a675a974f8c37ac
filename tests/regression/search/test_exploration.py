from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from regionalize.regression.design import design_matrix
from regionalize.regression.equation import fit_equation
from regionalize.regression.search.exploration import (
    box_cox,
    ladder_of_powers,
    partial_regression,
    screen_attributes,
    term_correlations,
)
from regionalize.regression.weighting import Weighting

OLS = Weighting("ols")


@pytest.fixture
def sample(synthetic_sample):
    return synthetic_sample(lambda g: 2 + 0.6 * g.x0 + 0.3 * g.x1 - 0.15 * g.x4)


def test_correlations_single_out_redundant_terms(sample):
    table = term_correlations(sample, ["x0", "x1", "x0 + 0.1 * x2"])
    assert len(table) == 6 and list(table.redundant) == [True] + [False] * 5
    row = table.query("term == 'PK1AEP' and other == 'x1'").iloc[0]
    assert row.correlation == pytest.approx(stats.pearsonr(sample.response, sample.gages.x1)[0])
    assert row.rank_correlation == pytest.approx(stats.spearmanr(sample.flows, sample.gages.x1)[0])


def test_box_cox_without_terms_is_scipys(sample):
    _, power, interval = stats.boxcox(sample.flows, alpha=0.05)
    row = box_cox(sample, []).iloc[0]
    assert (row.power, row.lower, row.upper) == pytest.approx((power, *interval), abs=0.011)


def test_box_cox_finds_the_true_scale_and_leaves_out_zeros(sample):
    terms = ["x0", "x1", "x4"]
    assert box_cox(sample, terms).suggested[0] == "log10"
    squares = np.append(0, (sample.response[1:] + 0.5) ** 2)
    row = box_cox(replace(sample, flows=squares), terms).iloc[0]
    assert (row.suggested, row.n) == ("sqrt", 89) and row.lower <= 0.5 <= row.upper


def test_the_ladder_finds_the_power_that_straightens(sample):
    sample.gages["area"] = 10**sample.gages.x0
    sample.gages["forest share"] = (sample.gages.x1 - sample.gages.x1.min()) ** 2
    table = ladder_of_powers(sample, ["area", "`forest share`", "x4"])
    assert list(table.term[table.suggested]) == ["log10(area)", "sqrt(`forest share`)", "x4"]
    assert list(table.power[table.variable == "forest share"]) == [0.5, 1, 2]
    expected = fit_equation(sample, ["log10(area)", "`forest share`", "x4"], OLS)
    assert table.rmse[table.suggested].iloc[0] ** 2 == pytest.approx(expected.performance["mse"])


def test_too_few_gages_give_no_suggestion(sample):
    few, terms = sample.take(np.arange(4)), ["x0", "x1"]
    assert box_cox(few, terms).power.isna().all() and ladder_of_powers(few, terms).empty
    assert screen_attributes(few, fit_equation(few, terms, OLS)).p_value.isna().all()


def test_partial_regression_has_the_slope_and_residuals_of_the_whole_fit(sample):
    fit = fit_equation(sample, ["x0", "x1"], OLS)
    points = partial_regression(sample, fit).query("term == 'x1'")
    left = points.partial_residual - fit.coefficients.estimate[2] * points.adjusted_term
    np.testing.assert_allclose(left, fit.residuals.residual, atol=1e-12)


def test_screening_finds_the_omitted_attribute_with_the_p_value_of_adding_it(sample):
    sample.gages["constant"], sample.gages["copy"] = 1.0, 2 * sample.gages.x0
    sample.gages.loc["0000", "x5"] = np.nan
    fit = fit_equation(sample, ["x0", "x1"], OLS)
    table = screen_attributes(sample, fit).set_index("attribute")
    added = sm.OLS(sample.response, design_matrix(sample.gages, ["x0", "x1", "x4"])).fit()
    assert table.index[0] == "x4" and "x0" not in table.index
    assert table.p_value["x4"] == pytest.approx(added.pvalues[-1], rel=1e-6, abs=0)
    assert table.correlation["x4"] == pytest.approx(fit.residuals.residual.corr(sample.gages.x4))
    assert table.n["x5"] == 89 and table.p_value[["constant", "copy"]].isna().all()
    assert screen_attributes(sample, fit, []).empty
