"""A model's settings, and the choice of the method that fits them."""

from collections.abc import Sequence
from dataclasses import dataclass

from regionalize.regression.equation import Equation, fit_equation
from regionalize.regression.fit import Fit
from regionalize.regression.sample import Sample
from regionalize.regression.terms import variables_of
from regionalize.regression.transform import Transform
from regionalize.regression.weighting import LeastSquares, Weighting

PREDICTORS = {predictor.kind: predictor for predictor in (Equation,)}
"""The classes that read `model.json`, by the kind stored there."""


@dataclass(frozen=True)
class ModelSpec:
    """The fields are the keys of a study file's [models.NAME]."""

    method: LeastSquares = "gls"
    terms: tuple[str, ...] = ()
    weights: str | None = None
    response: Transform = "log10"

    @property
    def all_terms(self) -> tuple[str, ...]:
        """Every term that the model may use, candidates included."""
        return self.terms

    @property
    def variables(self) -> tuple[str, ...]:
        """Every attribute that a gage needs to take part."""
        named = self.weights in (None, "tasker", "variance", "record-length")
        return variables_of(self.all_terms if named else (*self.all_terms, str(self.weights)))


def fit_model(spec: ModelSpec, samples: Sequence[Sample]) -> dict[str, Fit]:
    """Fit the model to each statistic. The samples hold the same gages in the same order."""
    weighting = Weighting(spec.method, spec.weights)
    return {sample.statistic: fit_equation(sample, spec.terms, weighting) for sample in samples}
