"""Fitting a model: choosing its terms and regions, and then the method that its settings name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from regionalize.arrays import IntArray
from regionalize.errors import InputError, suggestion
from regionalize.regression.design import design_matrix
from regionalize.regression.equation import Equation, fit_equation
from regionalize.regression.estimates import Estimates
from regionalize.regression.fit import Fit, Predictor
from regionalize.regression.index_flood import fit_index_flood
from regionalize.regression.kendall_theil import fit_kendall_theil
from regionalize.regression.leave_one_out import leave_one_out
from regionalize.regression.local.influence import InfluenceRegression, fit_influence
from regionalize.regression.local.spatial import SpatialEquation, fit_spatial
from regionalize.regression.regions.region_proposal import propose_regions
from regionalize.regression.regions.regional_equations import RegionalEquations
from regionalize.regression.regions.subregions import (
    Subregions,
    fit_subregions,
    subregions_leave_one_out,
)
from regionalize.regression.sample import Sample
from regionalize.regression.search.selection import Choice, select_terms
from regionalize.regression.spec import DEFAULT_INDEX, ModelSpec
from regionalize.regression.zeros import CensoredEquation, TwoStep, fit_tobit, fit_two_step, flowing

__all__ = ["PREDICTORS", "ModelSpec", "fit_model", "leave_one_out_of"]

PREDICTORS: dict[str, type[Predictor]] = {
    Equation.kind: Equation,
    RegionalEquations.kind: RegionalEquations,
    CensoredEquation.kind: CensoredEquation,
    TwoStep.kind: TwoStep,
    InfluenceRegression.kind: InfluenceRegression,
    SpatialEquation.kind: SpatialEquation,
}
"""The classes that read `model.json`, by the kind stored there."""


def fit_model(
    spec: ModelSpec, samples: Sequence[Sample], *, diagnostics: bool = True
) -> dict[str, Fit]:
    """Fit the model to each statistic. The samples hold the same gages in the same order.

    Everything that depends on the responses is chosen here, so calling this on the training gages
    of each fold is an honest validation. Without `diagnostics` the predictors are the same, but
    the runners-up and the tests of regions are left out.
    """
    if not samples:
        return {}
    if other := {sample.transform for sample in samples} - {spec.response}:
        raise InputError(
            f"The model's response is {spec.response}, but a sample's is {min(other)}."
        )
    if any(not sample.gages.index.equals(samples[0].gages.index) for sample in samples):
        raise InputError("A model's statistics must be given for the same gages, in one order.")
    index = _index_sample(spec, samples)
    choices = _choose_terms(spec, samples, index, diagnostics=diagnostics)
    terms = {
        sample.statistic: choices[sample.statistic].terms if choices else spec.terms
        for sample in samples
    }
    subregions = _subregions(spec, samples, terms)
    fits = {}
    for sample in samples:
        name = sample.statistic
        fit = _fit_statistic(spec, sample, terms[name], index, subregions, diagnostics=diagnostics)
        if choice := choices.get(name):
            tables = {"selection": choice.ranking, **fit.tables}
            fit = replace(fit, tables=tables, notes=(*choice.notes, *fit.notes))
        fits[name] = fit
    return fits


def leave_one_out_of(spec: ModelSpec, sample: Sample, fit: Fit) -> Estimates | None:
    """Each gage's estimate without it, under the fit's terms; None where that takes refitting."""
    predictor = fit.predictor
    if not spec.is_least_squares or spec.propose_regions:
        return None
    weighting = spec.weighting(sample)
    if spec.regions and isinstance(predictor, RegionalEquations):
        return subregions_leave_one_out(sample, predictor, spec.regions, weighting)
    if isinstance(predictor, Equation):
        design = design_matrix(sample.gages, predictor.terms)
        return leave_one_out(design, sample.response, weighting.errors(sample, design)[0])
    return None


def _index_sample(spec: ModelSpec, samples: Sequence[Sample]) -> Sample | None:
    if spec.method != "index-flood":
        return None
    name, by_name = spec.index_statistic or DEFAULT_INDEX, {s.statistic: s for s in samples}
    if name not in by_name:
        raise InputError(
            f"The index flood, {name}, is not one of the model's statistics. Add it, or set "
            f"index_statistic. {suggestion(name, by_name)}"
        )
    return by_name[name]


def _choose_terms(
    spec: ModelSpec, samples: Sequence[Sample], index: Sample | None, *, diagnostics: bool
) -> dict[str, Choice]:
    if spec.select is None:
        return {}
    selection = spec.select if diagnostics else replace(spec.select, runners_up=0)
    if index is not None:
        found = select_terms([index], spec.terms, spec.weighting, selection)
        return {sample.statistic: found[index.statistic] for sample in samples}
    if spec.zeros:
        threshold = spec.censoring_threshold
        samples = [sample.take(np.flatnonzero(flowing(sample, threshold))) for sample in samples]
    return select_terms(samples, spec.terms, spec.weighting, selection)


def _subregions(
    spec: ModelSpec, samples: Sequence[Sample], terms: Mapping[str, tuple[str, ...]]
) -> Subregions | None:
    """One set of regions serves all statistics, so that a site does not change region with AEP."""
    if spec.regions is None:
        return None
    subregions = Subregions(spec.regions, spec.min_region_gages)
    if spec.propose_regions is None:
        return subregions
    fits = [fit_equation(one, terms[one.statistic], spec.weighting(one)) for one in samples]
    scores = [fit.residuals["standardized_residual"].fillna(0) for fit in fits]
    proposed = propose_regions(
        samples[0].gages,
        np.mean(scores, axis=0),
        most=spec.propose_regions,
        min_gages=subregions.gages_needed(max(map(len, terms.values()))),
    )
    return replace(subregions, proposed=proposed)


def _fit_statistic(
    spec: ModelSpec,
    sample: Sample,
    terms: tuple[str, ...],
    index: Sample | None,
    subregions: Subregions | None,
    *,
    diagnostics: bool,
) -> Fit:
    weighting, threshold = spec.weighting(sample), spec.censoring_threshold

    def fit_rows(rows: IntArray) -> Fit:
        if index is not None:
            return fit_index_flood(sample.take(rows), index.take(rows), terms, spec.weighting)
        if spec.method == "kendall-theil":
            return fit_kendall_theil(sample.take(rows), terms[0])
        return fit_equation(sample.take(rows), terms, weighting)

    if spec.method == "spatial-gls":
        return fit_spatial(sample, terms)
    if spec.influence:
        return fit_influence(sample, terms, weighting, spec.influence)
    if spec.zeros == "tobit":
        return fit_tobit(sample, terms, threshold=threshold)
    if spec.zeros == "logistic":
        return fit_two_step(
            sample, terms, weighting, logistic_terms=spec.logistic_terms, threshold=threshold
        )
    if subregions:
        tests = diagnostics and spec.is_least_squares
        return fit_subregions(sample, subregions, weighting, fit_rows, tests=tests)
    return fit_rows(np.arange(len(sample)))
