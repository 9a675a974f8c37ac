"""The forecast for a large basin as the sum of its subbasins' forecasts."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from regionalize.arrays import FloatArray
from regionalize.classic.seasonal import Outlook, SeasonalEquation
from regionalize.errors import FitError, InputError
from regionalize.regression.terms import parse_term

_FEWEST_SHARED_YEARS = 5


def total_outlook(equations: Sequence[SeasonalEquation], known: Mapping[str, float]) -> Outlook:
    """The sum, with errors that are correlated as they were in the years the subbasins share.

    Residuals and the effects of the weather to come each have their own correlations. Where
    the subbasins have the same terms and years, this equals a regression of their sum.
    """
    steps = (step for equation in equations for step in parse_term(equation.response).steps)
    if len(equations) < 2 or any(kind == "apply" and name.isalnum() for kind, name in steps):
        raise InputError("A total needs two or more responses, none under a logarithm or a root.")
    outlooks = [equation.outlook(known) for equation in equations]
    residuals = _shared([(one, one.solution.residuals) for one in equations])
    weather = _shared([(one, one.scenarios(known) @ one.slopes) for one in equations])
    return Outlook(
        mean=sum(outlook.mean for outlook in outlooks),
        ford_error=math.nan,
        regression_error=_error_of_sum([one.regression_error for one in outlooks], residuals),
        weather_error=_error_of_sum([one.weather_error for one in outlooks], weather),
        degrees_of_freedom=min(outlook.degrees_of_freedom for outlook in outlooks),
        transform="none",
    )


def _shared(series: Sequence[tuple[SeasonalEquation, FloatArray]]) -> FloatArray:
    columns = [pd.Series(values, index=equation.years.index) for equation, values in series]
    shared = pd.concat(columns, axis=1, join="inner")
    if len(shared) < _FEWEST_SHARED_YEARS:
        raise FitError(
            f"The subbasins share {len(shared)} years. A total needs at least "
            f"{_FEWEST_SHARED_YEARS}, to tell how their errors go together."
        )
    return shared.to_numpy()


def _error_of_sum(errors: Sequence[float], history: FloatArray) -> float:
    """The root of e' R e, where R is the correlation matrix of the columns of `history`."""
    departures = history - history.mean(axis=0)
    lengths = np.linalg.norm(departures, axis=0)
    return float(np.linalg.norm(departures @ (errors / np.where(lengths > 0, lengths, 1))))
