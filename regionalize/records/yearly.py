"""The one check on an annual series that a caller hands in."""

import numpy as np
import pandas as pd

from regionalize.arrays import FloatArray, IntArray
from regionalize.errors import InputError, listing


def year_arrays(series: pd.Series, what: str = "The series") -> tuple[IntArray, FloatArray]:
    """The years that have a value, in order, and those values."""
    if not isinstance(series, pd.Series) or (series.size and series.index.dtype.kind not in "iu"):
        raise InputError(f"{what} must be a pandas Series indexed by whole years.")
    years, values = series.index.to_numpy(int), series.to_numpy(float)
    order = np.argsort(years)
    order = order[~np.isnan(values[order])]
    years, values = years[order], values[order]
    if (repeated := np.unique(years[1:][np.diff(years) == 0])).size:
        raise InputError(f"{what} has more than one value in {listing(repeated)}. Keep one a year.")
    if (infinite := years[np.isinf(values)]).size:
        raise InputError(f"{what} is infinite in {listing(infinite)}.")
    return years, values


def by_year(series: pd.Series, what: str = "The series") -> pd.Series:
    """The same as a Series.

    >>> by_year(pd.Series({2002: 5, 2000: 7, 2001: None})).to_dict()
    {2000: 7.0, 2002: 5.0}
    """
    years, values = year_arrays(series, what)
    return pd.Series(values, pd.Index(years, name="year"), name=series.name)
