"""Numbers as people and spreadsheets write them in the cells of a table."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from regionalize.arrays import FloatArray

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "<null>", "nodata"}
    | {"-", "--", "---", ".", "\N{EN DASH}", "\N{EM DASH}"}
)

_SPACERS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
_SIGN = "[-+\N{MINUS SIGN}]?"
_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[decimal]}{_SPACERS}][0-9]{{3}})+"
    digits = rf"(?:(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return rf"{_SIGN}{digits}(?:[eE][-+]?[0-9]+)?"


NUMBER = {mark: _number_pattern(mark) for mark in ".,"}
# A thousand and more in one convention, and a little over one in the other.
EITHER_WAY = _SIGN + r"[1-9][0-9]{0,2}[.,][0-9]{3}"


def is_missing(cells: pd.Series, words: Iterable[str] = ()) -> pd.Series:
    """Which cells are blank, or hold a word that stands for no value."""
    return cells.str.lower().isin(MISSING_WORDS | {word.strip().lower() for word in words})


def plain_numbers(cells: pd.Series) -> FloatArray | None:
    """The values, if every cell is null or a number as a program would write it."""
    try:
        return np.array(pc.cast(pa.array(cells), pa.float64()), dtype=float)
    except pa.ArrowInvalid:
        return None


def parse_numbers(cells: pd.Series, decimal: str) -> FloatArray:
    """The values under one decimal mark, with NaN for cells that are not numbers.

    >>> parse_numbers(pd.Series(["1.234,5", "2 000", "1.5"]), ",").tolist()
    [1234.5, 2000.0, nan]
    """
    digits = (
        cells.where(cells.str.fullmatch(NUMBER[decimal]))
        .str.replace(f"[{_OTHER_MARK[decimal]}{_SPACERS}]", "", regex=True)
        .str.replace(",", ".")
        .str.replace("\N{MINUS SIGN}", "-")
    )
    return np.array(pc.cast(pa.array(digits), pa.float64()), dtype=float)


def could_be_grouped(cells: pd.Series) -> bool:
    """Whether points in the cells might separate thousands, judging by the first that has one."""
    pointed = cells[cells.str.contains(".", regex=False)]
    return bool(len(pointed) and re.fullmatch(EITHER_WAY, pointed.iloc[0]))


def seems_grouped(cells: pd.Series, *, has_decimals_elsewhere: bool) -> bool:
    """Whether numbers such as 1.230 look more like rounded thousands than like decimals."""
    ends_in_zero = cells[cells.str.contains(".", regex=False)].str.endswith("0")
    # A format that pads 1.23 to 1.230 would not write 950 without a point.
    if ends_in_zero.any() and cells.str.fullmatch("[1-9][0-9]{0,2}").any():
        return True
    return len(ends_in_zero) >= 5 and ends_in_zero.all() and not has_decimals_elsewhere


def mark_votes(cells: pd.Series) -> dict[str, int]:
    """For each decimal mark, how many cells are numbers under it and not under the other."""
    point, comma = (cells.str.fullmatch(NUMBER[mark]) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def likely_sentinels(values: FloatArray) -> tuple[float, ...]:
    """The values that programs write in place of a missing one.

    >>> likely_sentinels(np.array([3.0, -9999.0, -99.5, 999.0]))
    (-9999.0,)
    """
    suspects = np.unique(values[(values <= -99) | (values >= 1e20)])
    nines = [-(10.0**digits - last) for digits in range(3, 10) for last in (1, 0.1, 0.01)]
    known = np.array([*nines, -32768, -32767, -(2**31), 1 - 2**31])
    # These three are also longitudes, so they count only where no other value is near.
    short = [-99, -99.9, -99.99]
    if np.isin(values[values < -60], [*short, *known]).all():
        known = np.append(known, short)
    close = np.isclose(suspects[:, None], known, rtol=1e-7, atol=0).any(axis=1)
    return tuple(suspects[close | (np.abs(suspects) >= 1e20)].tolist())
