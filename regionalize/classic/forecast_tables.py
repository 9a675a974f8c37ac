"""The tables that describe one forecasting equation and its forecasts."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from regionalize.classic.seasonal import Outlook, SeasonalEquation, fit_seasonal
from regionalize.classic.trials import slope_p_values
from regionalize.classic.variables import label, term_values
from regionalize.regression.design import INTERCEPT
from regionalize.regression.terms import variables_of
from regionalize.regression.transform import untransformed

_EXCEEDANCE_PERCENT = np.array([90, 70, 50, 30, 10])


def summary(equation: SeasonalEquation) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "years": [len(equation.years)],
            "r": equation.correlation,
            "r_bar": equation.adjusted_correlation,
            "standard_error": equation.standard_error,
        }
    )


def coefficients(equation: SeasonalEquation) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "term": [INTERCEPT, *equation.predictors],
            "estimate": [equation.constant, *equation.slopes],
            "standard_error": [math.nan, *equation.slope_errors],
            "p_value": [math.nan, *slope_p_values(equation)],
            "mean": [math.nan, *equation.predictors.mean()],
            "standard_deviation": [math.nan, *equation.predictors.std()],
        }
    )


def limits(outlook: Outlook, revision: int, unknown: Sequence[str], level: float) -> pd.DataFrame:
    row = {
        "revision": revision,
        **_limits(outlook, level),
        "standard_error": outlook.standard_error,
        "unknown": " ".join(unknown),
    }
    return pd.DataFrame([row])


def _limits(outlook: Outlook, level: float) -> dict[str, float]:
    probabilities = [0.5, (1 + level) / 2, (1 - level) / 2]
    forecast, lower, upper = outlook.exceeded(probabilities)
    _, ford_lower, ford_upper = outlook.ford_exceeded(probabilities)
    return {
        "forecast": forecast,
        "ford_error": outlook.ford_error * special.ndtri((1 + level) / 2),
        "ford_lower": ford_lower,
        "ford_upper": ford_upper,
        "lower": lower,
        "upper": upper,
    }


def exceedance(outlook: Outlook, revision: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "revision": revision,
            "exceedance_percent": _EXCEEDANCE_PERCENT,
            "runoff": outlook.exceeded(_EXCEEDANCE_PERCENT / 100),
            "ford_runoff": outlook.ford_exceeded(_EXCEEDANCE_PERCENT / 100),
        }
    )


def fitted(
    equation: SeasonalEquation, known: Sequence[str], candidates: Sequence[str], level: float
) -> pd.DataFrame:
    """Each year's estimate from all its values, and its forecast from the known ones."""
    rows = equation.years[list(known)].iterrows()
    forecasts = [_limits(equation.outlook(values.to_dict()), level) for _, values in rows]
    residuals = equation.solution.residuals
    screened = term_values(equation.years, candidates).reset_index(drop=True)
    return pd.DataFrame(
        {
            "year": equation.years.index,
            "observed": untransformed(equation.observed, equation.transform),
            "estimate": untransformed(equation.observed - residuals, equation.transform),
            "residual": residuals,
        }
    ).join([pd.DataFrame(forecasts), screened.rename(columns="candidate({})".format)])


def comparison(
    equation: SeasonalEquation,
    known: Sequence[str],
    season: Mapping[str, float] | None,
    level: float,
) -> pd.DataFrame:
    """Equation 13a beside Ford's "biased" equation, which is fitted without the unknown terms."""
    kept = equation.known_terms(known)
    omitting = fit_seasonal(equation.years, equation.response, kept)
    return pd.DataFrame(
        {
            "item": list(_compared(equation, kept, season, level)),
            "unknown_at_normal": _compared(equation, kept, season, level).values(),
            "unknown_omitted": _compared(omitting, kept, season, level).values(),
        }
    )


def _compared(
    equation: SeasonalEquation,
    kept: Sequence[str],
    season: Mapping[str, float] | None,
    level: float,
) -> dict[str, float]:
    positions = [equation.terms.index(term) for term in kept]
    remainder = (
        equation.observed - equation.predictors.iloc[:, positions] @ equation.slopes[positions]
    )
    items = {INTERCEPT: remainder.mean()}
    for term, position in zip(kept, positions, strict=True):
        items[f"b({label(term)})"] = equation.slopes[position]
        items[f"se({label(term)})"] = equation.slope_errors[position]
    # Equation 19.
    items["standard_error"] = remainder.std(ddof=len(kept) + 1)
    if season is not None:
        values = {name: season[name] for name in variables_of(kept)}
        items |= _limits(equation.outlook(values), level)
    return items
