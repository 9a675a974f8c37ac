"""The result of fitting one statistic, whatever the kind of model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

import pandas as pd

from regionalize.regression.estimates import Estimates

ALL_REGIONS = "all"


class Predictor(Protocol):
    """The part of a fit that estimates at new sites, and that `model.json` stores."""

    kind: ClassVar[str]

    @property
    def terms(self) -> tuple[str, ...]: ...

    def estimate(self, sites: pd.DataFrame) -> Estimates:
        """NaN, with a flag, at a site that lacks what the model needs."""

    def explain(self, sites: pd.DataFrame) -> list[str]:
        """For each site, how its estimate came about where an equation does not say it all."""

    def to_json(self) -> dict[str, Any]:
        """Plain values and arrays, which `from_json` reads back."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self: ...


@dataclass(frozen=True)
class Fit:
    predictor: Predictor
    coefficients: pd.DataFrame
    """region, term, estimate, standard_error, t_value, p_value, vif."""
    performance: Mapping[str, float]
    """n, and those of the other columns of performance.csv that apply to the method."""
    residuals: pd.DataFrame
    """By site id, in transformed units: observed, fitted, residual, and diagnostics."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """What was tried on the way, such as the ranking of a search, by the name of its file."""
    notes: tuple[str, ...] = ()
    """Whatever a reviewer should know of this fit, in plain sentences."""
