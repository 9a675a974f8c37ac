"""The values of a response and its terms, row by row, as the classic tools need them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from regionalize.errors import FitError, InputError, listing, suggestion
from regionalize.formatting import counted
from regionalize.regression.design import INTERCEPT, require_estimable
from regionalize.regression.least_squares import Solution, solve
from regionalize.regression.terms import parse_term, variables_of


def label(term: str) -> str:
    """A term as it is printed, without the backticks around its names."""
    return term.replace("`", "").strip()


def term_list(response: str, terms: str | Sequence[str]) -> tuple[str, ...]:
    """The terms, if there are any, and each differs from the others and from the response."""
    found = (terms,) if isinstance(terms, str) else tuple(terms)
    if not found:
        raise InputError(f"{label(response)} has no terms. Name at least one predictor.")
    labels = [label(term) for term in (response, *found)]
    if repeated := sorted({name for name in labels if labels.count(name) > 1}):
        raise InputError(f"{listing(repeated)} is in the equation twice. Name it once.")
    return found


def complete_rows(table: pd.DataFrame, terms: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The variables of the terms, in the rows that have them all, and a note of the others."""
    names = list(variables_of(terms))
    for name in names:
        if name not in table:
            hint = suggestion(name, map(str, table.columns))
            raise InputError(f"The table has no column {name}. {hint}")
    missing = table[names].isna()
    lacking = missing.any(axis=1).to_numpy()
    if len(table) and lacking.all():
        empty = missing.columns[missing.all() if missing.all().any() else missing.any()]
        raise InputError(f"No row has every variable: {listing(empty)} lacks values. Fill them in.")
    notes = []
    if lacking.any():
        notes.append(
            f"{counted(int(lacking.sum()), 'row')} left out ({listing(table.index[lacking])}) "
            f"for want of {listing(missing.columns[missing.any()])}."
        )
    return table.loc[~lacking, names], notes


def term_values(rows: pd.DataFrame, terms: Sequence[str]) -> pd.DataFrame:
    """A column for each term, under its label. Every term must be defined in every row."""
    values = pd.DataFrame(
        {label(term): parse_term(term).evaluate(rows) for term in terms}, index=rows.index
    )
    for name, column in values.items():
        unusable = ~(column.abs() < 1e100).to_numpy()
        if unusable.any():
            raise InputError(
                f"{name} is undefined or too large at {listing(rows.index[unusable])}. Correct "
                "the values, or add a constant under a logarithm or a root."
            )
    return values


def regress(predictors: pd.DataFrame, response: pd.Series) -> Solution:
    """Least squares on departures from the means, so the first coefficient is a mean."""
    rows, constants = len(response), predictors.shape[1] + 1
    if rows <= constants:
        raise FitError(
            f"{counted(rows, 'observation')} cannot support {counted(constants, 'coefficient')}. "
            "Use fewer terms, or more observations."
        )
    values = predictors.to_numpy(float)
    columns = np.column_stack([response, values])
    constant = np.ptp(columns, axis=0) <= 1e-12 * np.abs(columns).max(axis=0)
    if constant.any():
        name = [response.name, *predictors.columns][constant.argmax()]
        raise FitError(f"{name} has the same value in every observation, so it cannot be used.")
    design = np.column_stack([np.ones(rows), values - values.mean(axis=0)])
    require_estimable(design, (INTERCEPT, *predictors.columns))
    return solve(design, response.to_numpy(float))
