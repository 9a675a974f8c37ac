"""Equations in the form of the USGS National Streamflow Statistics program (NSS)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from regionalize.arrays import FloatArray
from regionalize.prediction.model import DEFAULT_LEVEL
from regionalize.regression.design import design_matrix
from regionalize.regression.terms import parse_term, variables_of
from regionalize.regression.transform import untransformed

FLOW_COLUMNS = ("estimate", "lower", "upper", "confidence_lower", "confidence_upper")
UPPER_PROBABILITY = 0.95
"""That of the t value which NSS stores, for a 90% interval."""


@dataclass(frozen=True)
class Interval:
    """What a prediction interval needs, in log10 units."""

    terms: tuple[str, ...]
    covariance: FloatArray
    """Of the coefficients: the intercept, then the terms."""
    model_error_variance: float
    student_t: float
    bias_factor: float = 1.0
    """Already part of the equation, and so taken out again for the bounds."""

    def line_variance(self, sites: pd.DataFrame) -> FloatArray:
        """Equation 47. NaN where a matrix that was rounded for print gives a negative variance."""
        design = design_matrix(sites, self.terms)
        variance = np.einsum("ij,ij->i", design @ self.covariance, design)
        return np.where(variance >= 0, variance, np.nan)

    def deviate(self, level: float) -> float:
        """The t value at another level, with the degrees of freedom that the stored one implies.

        >>> round(Interval((), np.zeros((1, 1)), 0.04, student_t=1.8125).deviate(0.95), 3)
        2.228
        """
        normal = self.student_t <= special.ndtri(UPPER_PROBABILITY)
        freedom = np.inf if normal else special.stdtridf(UPPER_PROBABILITY, self.student_t)
        wanted, stored = special.stdtrit(freedom, [(1 + level) / 2, UPPER_PROBABILITY])
        return float(self.student_t * wanted / stored)


@dataclass(frozen=True)
class PublishedEquation:
    region: str
    statistic: str
    formula: str
    """Gives the flow itself, not its logarithm."""
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    interval: Interval | None = None
    units: str = ""

    @property
    def terms(self) -> tuple[str, ...]:
        return (self.formula, *(self.interval.terms if self.interval else ()))

    def evaluate(self, sites: pd.DataFrame, level: float = DEFAULT_LEVEL) -> pd.DataFrame:
        """The `FLOW_COLUMNS` and standard_error at each site (equations 48-50)."""
        flow = parse_term(self.formula).evaluate(sites)
        flow[flow < 0] = np.nan
        columns = {"estimate": flow}
        if interval := self.interval:
            line = np.where(np.isnan(flow), np.nan, interval.line_variance(sites))
            columns["standard_error"] = np.sqrt(interval.model_error_variance + line)
            median, deviate = flow / interval.bias_factor, interval.deviate(level)
            for kind, error in (("", columns["standard_error"]), ("confidence_", np.sqrt(line))):
                spread = untransformed(deviate * error, "log10")
                columns |= {f"{kind}lower": median / spread, f"{kind}upper": median * spread}
        return pd.DataFrame(columns, sites.index).reindex(columns=[*FLOW_COLUMNS, "standard_error"])


@dataclass(frozen=True)
class PublishedEquations:
    """The region `all` serves any land that has no equation of its own."""

    name: str
    equations: tuple[PublishedEquation, ...]
    variable_units: Mapping[str, str] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_of(term for equation in self.equations for term in equation.terms)

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(equation.region for equation in self.equations))

    @property
    def statistics(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(equation.statistic for equation in self.equations))
