"""The text of column names, and of values from sources that store them typed."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


@lru_cache(maxsize=2**14)
def loose_name(name: str) -> str:
    """A name without case, spaces or punctuation, except between digits.

    >>> [loose_name(name) for name in ("Site No.", "site_no", "Q1.5", "Q15")]
    ['siteno', 'siteno', 'q1.5', 'q15']
    """
    pieces = re.split(r"(?<=\d)[\W_]+(?=\d)", name.casefold())
    return ".".join(re.sub(r"[\W_]+", "", piece) for piece in pieces) or name


def value_text(value: object, decimal: str) -> str:
    """One typed value as a cell.

    >>> [value_text(value, ".") for value in (1646500.0, 0.1, None, date(1995, 10, 2))]
    ['1646500', '0.1', '', '1995-10-02']
    """
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="replace")
    return str(value)


def column_text(column: pd.Series, decimal: str) -> pd.Series:
    """A typed column as cells. True and false become 1 and 0, so that a model can use them."""
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype("str").fillna("").str.strip()
    if column.dtype.kind in "iub":
        integers = pa.array(column.astype("Int8") if column.dtype.kind == "b" else column)
        return pd.Series(pc.cast(integers, pa.string()), dtype="str").fillna("")
    if column.dtype == object:
        return pd.Series([value_text(value, decimal) for value in column], dtype="str")
    codes, values = pd.factorize(column)
    distinct = values.to_numpy() if column.dtype == np.float32 else values.tolist()
    texts = pd.array([*(value_text(value, decimal) for value in distinct), ""], dtype="str")
    return pd.Series(texts.take(codes))


def unique_columns(
    columns: Iterable[tuple[str, pd.Series]],
) -> tuple[dict[str, pd.Series], frozenset[str]]:
    """The first column of each name, and the names that a different column also has."""
    first: dict[str, pd.Series] = {}
    repeated = {name for name, cells in columns if not first.setdefault(name, cells).equals(cells)}
    return first, frozenset(repeated)
