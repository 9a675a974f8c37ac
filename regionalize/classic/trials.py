"""Choosing among forecasting equations: Ford's trial forms, screening and hindcasts."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy import special

from regionalize.classic.seasonal import SeasonalEquation, fit_seasonal
from regionalize.classic.variables import label, term_values
from regionalize.errors import FitError
from regionalize.regression.design import INTERCEPT
from regionalize.regression.transform import untransformed


def correlation_difference(first: float, second: float, freedoms: tuple[int, int]) -> float:
    """The chance of so large a difference between two correlations, by Fisher's z.

    `freedoms` are years less constants. The test treats the two samples as independent.

    >>> round(correlation_difference(0.80, 0.55, (13, 13)), 2)
    0.22
    """
    if first == second:
        return 1.0
    with np.errstate(divide="ignore"):
        difference = abs(np.arctanh(first) - np.arctanh(second))
    return float(2 * special.ndtr(-difference / math.sqrt(1 / freedoms[0] + 1 / freedoms[1])))


def slope_p_values(equation: SeasonalEquation) -> list[float]:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.abs(equation.slopes / equation.slope_errors)
    return list(2 * special.stdtr(equation.solution.degrees_of_freedom, -ratios))


def trial_table(equations: Sequence[SeasonalEquation]) -> pd.DataFrame:
    """Form D: a row for each equation, with its correlation tested against the first one's."""
    first = equations[0]
    rows = []
    for number, equation in enumerate(equations):
        freedoms = first.solution.degrees_of_freedom, equation.solution.degrees_of_freedom
        difference = correlation_difference(
            first.adjusted_correlation, equation.adjusted_correlation, freedoms
        )
        row = {
            "trial": number,
            "r_bar": equation.adjusted_correlation,
            "standard_error": equation.standard_error,
            "difference_p_value": difference if number else math.nan,
            INTERCEPT: equation.constant,
        }
        for term, slope, error in zip(
            equation.predictors, equation.slopes, equation.slope_errors, strict=True
        ):
            row |= {f"b({term})": slope, f"se({term})": error}
        rows.append(row)
    return pd.DataFrame(rows)


def screening_table(equation: SeasonalEquation, candidates: Sequence[str]) -> pd.DataFrame:
    """How each candidate goes with the residuals (figure 2b), and how it fares if it is added."""
    rows = []
    for candidate in candidates:
        enlarged = fit_seasonal(equation.years, equation.response, (*equation.terms, candidate))
        values = term_values(equation.years, [candidate]).iloc[:, 0]
        rows.append(
            {
                "candidate": label(candidate),
                "residual_correlation": np.corrcoef(values, equation.solution.residuals)[0, 1],
                "estimate": enlarged.slopes[-1],
                "p_value": slope_p_values(enlarged)[-1],
                "r_bar": enlarged.adjusted_correlation,
                "standard_error": enlarged.standard_error,
            }
        )
    return pd.DataFrame(rows)


def hindcast_table(
    equation: SeasonalEquation, known: Collection[str], level: float
) -> pd.DataFrame:
    """Each year forecast from the others, from its `known` variables alone.

    The normals of the unknown variables come from the other years too, which is why this
    refits rather than using leverages. A year without which there is no fit has no forecast.
    """
    rows = []
    for year, values in equation.years[list(known)].iterrows():
        try:
            others = fit_seasonal(equation.years.drop(year), equation.response, equation.terms)
        except FitError:
            rows.append(np.full(3, np.nan))
        else:
            outlook = others.outlook(values.to_dict())
            rows.append(outlook.exceeded([0.5, (1 + level) / 2, (1 - level) / 2]))
    table = pd.DataFrame(rows, columns=["forecast", "lower", "upper"])
    table.insert(0, "observed", untransformed(equation.observed, equation.transform))
    table.insert(0, "year", equation.years.index)
    return table


def hindcast_skill(hindcast: pd.DataFrame) -> dict[str, float]:
    """The error, the share of years within the limits, and the gain over forecasting the mean."""
    size = len(hindcast)
    normal_errors = (hindcast["observed"] - hindcast["observed"].mean()) * size / (size - 1)
    made = hindcast.dropna()
    mean_square = ((made["observed"] - made["forecast"]) ** 2).mean()
    return {
        "years": len(made),
        "rmse": math.sqrt(mean_square),
        "coverage": made["observed"].between(made["lower"], made["upper"]).mean(),
        "skill": 1 - mean_square / (normal_errors[made.index] ** 2).mean(),
    }
