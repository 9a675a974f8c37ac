"""The words that the report uses for units, terms and models."""

import re
from collections.abc import Iterator

from regionalize.regression.terms import parse_term
from regionalize.regression.transform import LOG_BASES, Transform
from regionalize.report.contents import Contents, StudyModel

UNSTATED_UNITS = "input units"

_POWERS = str.maketrans("23", "²³")
_METHODS = {
    "ols": "ordinary least squares",
    "wls": "weighted least squares",
    "gls": "generalized least squares",
    "gls-skew": "generalized least squares with uncertain skew",
    "spatial-gls": "spatial generalized least squares",
    "kendall-theil": "the Kendall-Theil line",
    "index-flood": "the index-flood method",
}
_FEATURES: dict[str | None, str] = {
    "intercepts": "a constant for each region",
    "slopes": "a constant and slopes for each region",
    "separate": "a separate equation for each region",
    "geographic": "an equation for each site from the nearest gages",
    "predictor": "an equation for each site from the most similar gages",
    "hybrid": "an equation for each site from similar gages nearby",
    "logistic": "a logistic equation for the chance of zero flow",
    "parametric": "a parametric correction from the median to the mean",
    "smearing": "a smearing correction from the median to the mean",
}


def typeset_units(units: str) -> str:
    """Units with raised powers.

    >>> typeset_units("m3/s"), typeset_units("km/km2"), typeset_units("")
    ('m³/s', 'km/km²', 'input units')
    """
    raised = re.sub(
        r"\b(m|km|ft|mi)([23])\b", lambda match: match[1] + match[2].translate(_POWERS), units
    )
    return raised or UNSTATED_UNITS


def response_units(transform: Transform, units: str) -> str:
    """The units of residuals and standard errors."""
    if transform in LOG_BASES:
        return f"{transform} units"
    return typeset_units(units) if transform == "none" else f"{transform} of {typeset_units(units)}"


def response_name(statistic: str, transform: Transform) -> str:
    return statistic if transform == "none" else f"{transform}({statistic})"


def response_label(statistic: str, transform: Transform, units: str) -> str:
    """An axis label.

    >>> response_label("PK1AEP", "log10", "m3/s")
    'log10(PK1AEP), in m³/s'
    """
    return f"{response_name(statistic, transform)}, in {typeset_units(units)}"


def term_label(term: str, contents: Contents) -> str:
    """An axis label, with the units that the term's variables are in."""
    parsed = parse_term(term)
    each = (typeset_units(contents.variables[name].units) for name in parsed.variables)
    units = " and ".join(dict.fromkeys(each))
    return f"{term} ({units})" if len(parsed.steps) == 1 else f"{term}, in {units}"


def describe_model(model: StudyModel) -> str:
    """How the model was fitted, as a phrase."""
    methods = " or ".join(_METHODS[method] for method in dict.fromkeys(model.methods.values()))
    if model.spec.zeros == "tobit":
        methods = "censored (Tobit) regression"
    features = " and ".join(_features(model))
    return f"{methods}, with {features}" if features else methods


def _features(model: StudyModel) -> Iterator[str]:
    spec = model.spec
    if spec.select:
        yield "terms chosen by a search"
    if spec.propose_regions:
        yield "regions drawn from the residuals"
    kinds = (spec.regions, spec.influence and spec.influence.kind, spec.zeros, spec.bias_correction)
    yield from (_FEATURES[kind] for kind in kinds if kind in _FEATURES)
    if spec.response not in LOG_BASES:
        yield "flows untransformed" if spec.response == "none" else f"{spec.response} of flow"
