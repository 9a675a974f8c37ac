"""The one check on an annual series that a caller hands in."""

import numpy as np
import pandas as pd

from regionalize.errors import InputError, listing


def by_year(series: pd.Series, what: str = "The series") -> pd.Series:
    """The known values in order of year.

    >>> by_year(pd.Series({2002: 5, 2000: 7, 2001: None})).to_dict()
    {2000: 7.0, 2002: 5.0}
    """
    if not isinstance(series, pd.Series) or (series.size and series.index.dtype.kind not in "iu"):
        raise InputError(f"{what} must be a pandas Series indexed by whole years.")
    known = series.astype(float).dropna().sort_index()
    if not known.index.is_unique:
        repeated = known.index[known.index.duplicated()].unique()
        raise InputError(f"{what} has more than one value in {listing(repeated)}. Keep one a year.")
    if (infinite := np.isinf(known.to_numpy())).any():
        raise InputError(f"{what} is infinite in {listing(known.index[infinite])}.")
    return known
