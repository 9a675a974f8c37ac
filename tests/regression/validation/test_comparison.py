from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from regionalize.regression.local.neighbours import Influence
from regionalize.regression.model import ModelSpec
from regionalize.regression.validation.comparison import compare_models, scores
from regionalize.regression.validation.cross_validation import cross_validate

PLAIN = ModelSpec("gls", ("x0",))


def validated(sample, **specs):
    return {
        name: cross_validate(spec, [replace(sample, transform=spec.response)])
        for name, spec in specs.items()
    }


def test_press_agrees_with_statsmodels(synthetic_sample):
    sample = synthetic_sample(lambda g: 2 + g.x0)
    peer = sm.OLS(sample.response, sm.add_constant(sample.gages[["x0"]])).fit()
    influence = peer.get_influence()
    found = scores(cross_validate(ModelSpec("ols", ("x0",)), [sample])).iloc[0]
    assert found.press == pytest.approx(influence.ess_press)
    assert found.cv_rmse == pytest.approx(np.sqrt(influence.ess_press / 90))
    assert found.cv_bias == pytest.approx(-influence.resid_press.mean())
    assert found.r2_predicted == pytest.approx(1 - influence.ess_press / peer.centered_tss)


@pytest.mark.parametrize(("pattern", "expected"), [(0.0, "plain"), (0.5, "nearby")])
def test_a_local_model_is_recommended_only_for_a_real_gain(synthetic_sample, pattern, expected):
    sample = synthetic_sample(lambda g: 2 + g.x0 + pattern * np.sin(g.longitude))
    nearby = replace(PLAIN, influence=Influence(size=(15, 60)))
    found = compare_models(validated(sample, nearby=nearby, plain=PLAIN))
    assert found.recommended == expected
    assert found.table.loc[found.table["recommended"], "model"].tolist() == [expected]


def test_a_gain_within_noise_does_not_pay_for_another_term(synthetic_sample):
    plain = validated(synthetic_sample(lambda g: 2 + g.x0), plain=PLAIN)["plain"]
    table = plain.table.copy()
    table.loc[:1, "estimate"] = table.loc[:1, "observed"]
    found = compare_models({"longer": replace(plain, table=table, term_count=2), "plain": plain})
    assert found.table["relative_rmse"].idxmin() == 0
    assert found.recommended == "plain"
    assert "within noise" in found.reason


@pytest.mark.parametrize(("share", "expected"), [(0.01, "plain"), (0.05, "longer")])
def test_even_a_steady_gain_must_be_worth_having(synthetic_sample, share, expected):
    plain = validated(synthetic_sample(lambda g: 2 + g.x0), plain=PLAIN)["plain"]
    table = plain.table.assign(estimate=lambda t: t.estimate ** (1 - share) * t.observed**share)
    found = compare_models({"longer": replace(plain, table=table, term_count=2), "plain": plain})
    assert found.recommended == expected


@pytest.mark.parametrize(("skipped", "note"), [(5, "85 held-out estimates"), (30, "Not ranked")])
def test_a_model_gains_nothing_by_skipping_the_hard_gages(synthetic_sample, skipped, note):
    whole = validated(synthetic_sample(lambda g: 2 + g.x0), whole=PLAIN)["whole"]
    table = whole.table.copy()
    table.loc[table["residual"].abs().nlargest(skipped).index, ["estimate", "residual"]] = np.nan
    found = compare_models({"choosy": replace(whole, table=table, term_count=2), "whole": whole})
    assert found.table["cv_rmse"].idxmin() == 0
    assert found.recommended == "whole"
    assert note in " ".join(found.notes)


def test_models_with_different_responses_are_ranked_on_one_scale(synthetic_sample):
    sample = synthetic_sample(lambda g: 2 + g.x0)
    models = validated(sample, common=PLAIN, natural=replace(PLAIN, response="ln"))
    table = compare_models(models).table
    assert table["cv_rmse"][1] == pytest.approx(np.log(10) * table["cv_rmse"][0])
    assert table["relative_rmse"].tolist() == pytest.approx([1, 1])


def test_a_single_model_is_recommended(synthetic_sample):
    found = compare_models(validated(synthetic_sample(lambda g: g.x0), only=PLAIN))
    assert (found.recommended, len(found.table)) == ("only", 1)
