"""Leave-one-out estimates for each kind of model, without fitting it afresh for every gage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from regionalize.arrays import BoolArray, FloatArray, IntArray
from regionalize.regression.design import design_matrix
from regionalize.regression.equation import Equation
from regionalize.regression.estimates import Estimates, Flag
from regionalize.regression.fit import Fit
from regionalize.regression.leave_one_out import leave_one_out
from regionalize.regression.likelihood import solve_censored, solve_logistic
from regionalize.regression.local.influence import InfluenceRegression
from regionalize.regression.local.spatial import SpatialEquation
from regionalize.regression.model import leave_one_out_of
from regionalize.regression.sample import Sample
from regionalize.regression.spec import DEFAULT_INDEX, ModelSpec
from regionalize.regression.transform import transformed
from regionalize.regression.weighting import Weighting
from regionalize.regression.zeros import CensoredEquation, TwoStep, flowing

_BLOCK_CELLS = 500_000
_NEWTON_STEPS = 8


def has_shortcut(spec: ModelSpec) -> bool:
    """Regions drawn from the residuals have none: they would remember the gage left out."""
    return spec.propose_regions is None and (spec.is_least_squares or spec.regions is None)


def held_fixed(spec: ModelSpec, samples: Sequence[Sample], fits: Sequence[Fit]) -> list[str]:
    """What `without_each_gage` keeps from the fit to all gages."""
    sample = samples[0]
    correlated = spec.weighting(sample).method.startswith("gls") and sample.sampling.concurrency
    tuned = any(len(fit.tables.get("influence_sizes", ())) > 1 for fit in fits)
    parts = {
        "the chosen terms": spec.select,
        "the size of the regions of influence": tuned,
        "the parameters of the spatial covariance": spec.method == "spatial-gls",
        "the sampling covariance": correlated and not spec.influence,
        "the correlation curve": correlated and spec.influence,
        "the censoring threshold": spec.zeros == "tobit" and not spec.censoring_threshold,
        "the variance of prediction": spec.method in ("kendall-theil", "index-flood"),
    }
    return [part for part, applies in parts.items() if applies]


def without_each_gage(
    spec: ModelSpec, sample: Sample, fit: Fit, samples: Sequence[Sample]
) -> Estimates:
    """Each gage's estimate from all the others, for a model that `has_shortcut`."""
    predictor, weighting = fit.predictor, spec.weighting(sample)
    if isinstance(predictor, InfluenceRegression | SpatialEquation):
        return predictor.estimate_without(sample.gages, list(sample.gages.index))
    if isinstance(predictor, CensoredEquation):
        return _censored(sample, predictor, flowing(sample, spec.censoring_threshold))
    if isinstance(predictor, TwoStep):
        return _two_step(sample, predictor, flowing(sample, spec.censoring_threshold), weighting)
    if found := leave_one_out_of(spec, sample, fit):
        return found
    design = design_matrix(sample.gages, predictor.terms)
    if spec.method == "kendall-theil":
        mean = _kendall_theil(design[:, 1], sample.response)
    else:
        index = {one.statistic: one for one in samples}[spec.index_statistic or DEFAULT_INDEX]
        mean = _index_flood(sample, index, design, spec.weighting(index))
    return _with_mean(predictor.estimate(sample.gages), mean)


def _with_mean(estimates: Estimates, mean: FloatArray) -> Estimates:
    return replace(estimates, mean=mean, flags=np.where(np.isnan(mean), Flag.NO_ESTIMATE, 0))


def _index_flood(
    sample: Sample, index: Sample, design: FloatArray, weighting: Weighting
) -> FloatArray:
    years = sample.sampling.years
    weights = years if (years > 0).all() else np.ones(len(sample))
    shares = weights * (sample.response - index.response)
    growth = (shares.sum() - shares) / (weights.sum() - weights)
    return leave_one_out(design, index.response, weighting.errors(index, design)[0]).mean + growth


def _kendall_theil(values: FloatArray, response: FloatArray) -> FloatArray:
    """Dropping a gage moves the median slope by fewer places than there are gages."""
    count = len(values)
    high, low = np.nonzero(values[:, None] > values)
    slopes = (response[high] - response[low]) / (values[high] - values[low])
    order = np.argsort(slopes)
    start = max(len(slopes) // 2 - 2 * count, 0)
    below, middle = order[:start], order[start : start + 4 * count]
    ranked_below = start - np.bincount(np.append(high[below], low[below]), minlength=count)
    remaining = len(slopes) - np.bincount(np.append(high, low), minlength=count)
    mean = np.full(count, np.nan)
    for gage in np.flatnonzero(remaining):
        kept = slopes[middle[(high[middle] != gage) & (low[middle] != gage)]]
        central = np.array([remaining[gage] - 1, remaining[gage]]) // 2
        offset = values[gage] - np.median(np.delete(values, gage))
        slope = kept[central - ranked_below[gage]].mean()
        mean[gage] = np.median(np.delete(response, gage)) + slope * offset
    return mean


def _flowing_equation(
    sample: Sample, equation: Equation, flows: BoolArray, weighting: Weighting
) -> Estimates:
    """A gage with no flow has no part in the linear equation, so nothing changes without it."""
    whole, part = equation.estimate(sample.gages), sample.take(np.flatnonzero(flows))
    design = design_matrix(part.gages, equation.terms)
    found = leave_one_out(design, part.response, weighting.errors(part, design)[0])
    for name in ("mean", "variance", "line_variance", "degrees_of_freedom", "flags"):
        getattr(whole, name)[flows] = getattr(found, name)
    return whole


def _censored(sample: Sample, predictor: CensoredEquation, flows: BoolArray) -> Estimates:
    design, limit = design_matrix(sample.gages, predictor.terms), predictor.censored_below
    response = np.where(flows, transformed(sample.flows, sample.transform), limit)
    found = _flowing_equation(sample, predictor.equation, flows, Weighting("ols"))
    for gage in np.flatnonzero(np.isfinite(found.mean)):
        others, row = np.arange(len(sample)) != gage, design[gage]
        solution = solve_censored(design[others], response[others], ~flows[others])
        found.mean[gage] = row @ solution.coefficients
        found.line_variance[gage] = row @ solution.covariance @ row
        found.variance[gage] = found.line_variance[gage] + solution.variance
    flags = found.flags | np.where(found.mean < limit, Flag.LIKELY_ZERO, 0)
    return replace(found, flags=flags, censored_below=limit)


def _two_step(
    sample: Sample, predictor: TwoStep, flows: BoolArray, weighting: Weighting
) -> Estimates:
    found = _flowing_equation(sample, predictor.equation, flows, weighting)
    design = design_matrix(sample.gages, predictor.logistic.terms)
    start = design @ predictor.logistic.coefficients
    blocks = np.array_split(np.arange(len(sample)), len(sample) ** 2 // _BLOCK_CELLS + 1)
    log_odds = np.concatenate([_newton(design, ~flows, start, gages) for gages in blocks])
    for gage in np.flatnonzero(np.isnan(log_odds)):
        others = np.arange(len(sample)) != gage
        if flows[others].all():
            log_odds[gage] = -np.inf
        elif np.linalg.matrix_rank(design[others]) == design.shape[1]:
            solution = solve_logistic(design[others], ~flows[others])
            log_odds[gage] = design[gage] @ solution.coefficients
    chance = special.expit(log_odds)
    found = _with_mean(found, found.mean + 0 * chance)
    flags = found.flags | np.where(chance >= 0.5, Flag.LIKELY_ZERO, 0)
    return replace(found, flags=flags, zero_probability=chance + 0 * found.mean)


def _newton(design: FloatArray, dry: BoolArray, start: FloatArray, gages: IntArray) -> FloatArray:
    """Each gage's log odds from a logistic fit to the others; NaN where that does not settle."""
    basis, width = np.linalg.qr(design)[0], design.shape[1]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    others = gages[:, None] != np.arange(len(basis))
    log_odds = np.tile(start, (len(gages), 1))
    for _ in range(_NEWTON_STEPS):
        chance = special.expit(log_odds)
        information = ((others * chance * (1 - chance)) @ products).reshape(-1, width, width)
        score = (others * (dry - chance)) @ basis
        step = np.linalg.solve(information + 1e-12 * np.eye(width), score[:, :, None])[:, :, 0]
        log_odds += step @ basis.T
        settled = (np.abs(step).max(axis=1) < 1e-6) & (np.linalg.eigvalsh(information)[:, 0] > 1e-9)
        if settled.all():
            break
    return np.where(settled, log_odds[~others], np.nan)
