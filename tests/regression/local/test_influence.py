from dataclasses import replace

import numpy as np
import pyproj
import pytest

from regionalize.errors import InputError
from regionalize.regression.equation import fit_equation
from regionalize.regression.estimates import Flag
from regionalize.regression.local import local_fits
from regionalize.regression.local.influence import fit_influence
from regionalize.regression.local.neighbours import Influence
from regionalize.regression.weighting import Weighting

TERMS = ("x0", "x1")
GLS = Weighting("gls")
RULES = [Influence("geographic", 14), Influence("predictor", 14), Influence("hybrid", 14, 150)]
WEIGHTINGS = [
    Weighting("ols"),
    *(Weighting("wls", kind) for kind in ("tasker", "variance", "record-length", "exp(x4)")),
    GLS,
    Weighting("gls-skew"),
]


@pytest.fixture
def sample(synthetic_sample):
    return synthetic_sample(lambda g: 2 + 0.6 * g.x0 + 0.1 * (g.longitude + 97) * g.x1)


@pytest.fixture
def sites(synthetic_sample):
    return synthetic_sample(lambda g: g.x0, count=6, seed=5).gages


def neighbours(gages, site, rule):
    """By brute force, with true geodesics."""
    here = np.broadcast_to([site.longitude, site.latitude], (len(gages), 2)).T
    km = pyproj.Geod(ellps="WGS84").inv(*here, gages.longitude, gages.latitude)[2] / 1000
    unlike = sum(((gages[x] - site[x]) / gages[x].std()) ** 2 for x in TERMS).to_numpy()
    within = km <= (rule.radius_km or np.inf)
    by_ground = rule.kind == "geographic" or within.sum() < rule.size
    return np.argsort(km if by_ground else np.where(within, unlike, np.inf))[: rule.size]


@pytest.mark.parametrize("weighting", WEIGHTINGS, ids=lambda w: w.weights or w.method)
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.kind)
def test_equals_a_direct_fit_on_the_neighbours(sample, sites, rule, weighting, through_json):
    predictor = through_json(fit_influence(sample, TERMS, weighting, rule).predictor)
    found, texts = predictor.estimate(sites), predictor.explain(sites)
    for row in range(len(sites)):
        near = sample.take(neighbours(sample.gages, sites.iloc[row], rule))
        direct = fit_equation(near, TERMS, weighting).predictor.estimate(sites)
        for name in ("mean", "variance", "line_variance", "degrees_of_freedom"):
            assert getattr(found, name)[row] == pytest.approx(getattr(direct, name)[row], rel=1e-6)
        assert texts[row] == f"Fitted to 14 gages: {', '.join(sorted(near.gages.index))}"


@pytest.mark.parametrize("weighting", [GLS, *WEIGHTINGS[1:3]], ids=lambda w: w.weights or w.method)
def test_equals_a_direct_fit_for_a_root_with_zero_flows(sample, sites, weighting):
    sample = replace(sample, flows=np.where(sample.flows < 30, 0, sample.flows), transform="sqrt")
    found = fit_influence(sample, TERMS, weighting, RULES[0]).predictor.estimate(sites)
    for row in range(len(sites)):
        near = sample.take(neighbours(sample.gages, sites.iloc[row], RULES[0]))
        direct = fit_equation(near, TERMS, weighting).predictor.estimate(sites)
        assert found.mean[row] == pytest.approx(direct.mean[row])


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.kind)
def test_a_gages_residual_is_from_its_region_without_it(sample, rule):
    fit = fit_influence(sample, TERMS, GLS, rule)
    for row in (0, 41):
        others, site = sample.take(np.delete(np.arange(90), row)), sample.gages.iloc[[row]]
        near = others.take(neighbours(others.gages, site.iloc[0], rule))
        direct = fit_equation(near, TERMS, GLS).predictor.estimate(site).mean[0]
        assert fit.residuals["fitted"].iloc[row] == pytest.approx(direct)


def test_a_radius_with_too_few_gages_is_flagged(sample, sites):
    sites = sites.iloc[:2].assign(longitude=[-97, -100.5], latitude=[40.5, 37.5])
    fit = fit_influence(sample, TERMS, GLS, Influence("hybrid", 10, 160))
    flags = fit.predictor.estimate(sites).flags
    assert (flags & Flag.RADIUS_FALLBACK).astype(bool).tolist() == [False, True]


def test_a_region_where_a_term_is_constant_is_widened(sample, sites):
    sample = replace(sample, gages=sample.gages.assign(x1=lambda g: g.x1 * (g.longitude > -97)))
    site = sites.iloc[:1].assign(longitude=-100.0, latitude=40.0)
    predictor = fit_influence(sample, TERMS, GLS, Influence(size=10)).predictor
    used = predictor.explain(site)[0].split(": ")[1].split(", ")
    direct = fit_equation(sample.take(sample.gages.index.get_indexer(used)), TERMS, GLS)
    found = predictor.estimate(site)
    assert len(used) in (40, 80)
    assert found.flags[0] & Flag.RADIUS_FALLBACK
    assert found.mean == pytest.approx(direct.predictor.estimate(site).mean)


def test_a_site_unlike_its_own_region_is_flagged(sample, sites):
    sites = sites.iloc[:2].assign(x0=[0.0, 5.0], x1=0.0)
    flags = fit_influence(sample, TERMS, GLS, RULES[0]).predictor.estimate(sites).flags
    assert flags.tolist() == [0, Flag.OUTSIDE_JOINT_RANGE]


def test_sites_that_lack_a_location_or_a_term_have_no_estimate(sample, sites):
    sites = sites.iloc[:3].assign(latitude=[np.nan, 40, 40], x0=[0, np.nan, 0])
    predictor = fit_influence(sample, TERMS, GLS, RULES[0]).predictor
    found = predictor.estimate(sites)
    assert np.isnan(found.mean).tolist() == [True, True, False]
    assert found.flags[:2].tolist() == [Flag.NO_LOCATION | Flag.NO_ESTIMATE, Flag.NO_ESTIMATE]
    assert predictor.explain(sites)[:2] == ["", ""]
    assert len(predictor.estimate(sites.iloc[:0]).mean) == 0
    by_terms = fit_influence(sample, TERMS, GLS, RULES[1]).predictor
    assert np.isfinite(by_terms.estimate(sites[list(TERMS)]).mean[0])


def test_the_size_follows_how_fast_the_truth_changes(synthetic_sample):
    truths = (lambda g: g.x0 + np.sin(g.longitude) + np.sin(g.latitude), lambda g: g.x0)
    rule = Influence(size=(10, 80))
    fits = [fit_influence(synthetic_sample(truth), TERMS, GLS, rule) for truth in truths]
    assert [fit.predictor.size for fit in fits] == [10, 80]
    assert fits[0].tables["influence_sizes"]["chosen"].tolist() == [True, False]


def test_row_order_and_batching_change_nothing(sample, sites, monkeypatch):
    rule = Influence("hybrid")
    expected = fit_influence(sample, TERMS, GLS, rule).predictor
    mean = expected.estimate(sites).mean
    monkeypatch.setattr(local_fits, "_POOL_GAGES", 50)
    rule = Influence("hybrid", expected.size, expected.radius_km)
    shuffled = fit_influence(sample.take(np.arange(90)[::-1]), TERMS, GLS, rule).predictor
    assert shuffled.estimate(sites.iloc[::-1]).mean[::-1] == pytest.approx(mean, rel=1e-8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "geographical"}, "Did you mean geographic"),
        ({"radius_km": 50}, "has no radius"),
        ({"size": ()}, "whole number"),
        ({"size": (30, 0)}, "whole number"),
        ({"kind": "hybrid", "radius_km": float("nan")}, "positive distance"),
        ({"size": 3}, "at least 4"),
        ({"size": 91}, "more than the 90"),
    ],
)
def test_impossible_settings_are_refused(sample, settings, message):
    with pytest.raises(InputError, match=message):
        fit_influence(sample, TERMS, GLS, Influence(**settings))
