"""A data table as rows of text for people."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from regionalize.formatting import significant
from regionalize.report.columns import Column, column_named, number_text

MOST_ROWS = 1500
_LONG_TEXT = 45


@dataclass(frozen=True)
class Table:
    headings: tuple[str, ...]
    kinds: tuple[str, ...]
    """For each column: "number", "text" or "prose"."""
    rows: list[tuple[str, ...]]
    total: int


def tabulate(
    frame: pd.DataFrame,
    columns: Sequence[str | tuple[str, str]],
    words: Mapping[str, str],
    *,
    most: int | None = MOST_ROWS,
    number: Callable[[float], str] = significant,
) -> Table:
    """The named columns, leaving out any that the frame lacks or that say nothing.

    A pair is a column and a heading, which is then used as it is, with `number` as its format.
    `words` fills the standard headings in.
    """
    shown = frame.iloc[:most]
    headings, kinds, cells = [], [], []
    for wanted in columns:
        name = wanted if isinstance(wanted, str) else wanted[0]
        if name not in frame:
            continue
        values = shown[name].infer_objects()
        column = column_named(name, integer=values.dtype.kind in "iu")
        if isinstance(wanted, str):
            column = replace(column, heading=column.heading.format_map(words))
        else:
            column = Column(wanted[1], number)
        texts = _texts(values, column)
        if any(texts):
            headings.append(column.heading)
            kinds.append(_kind(values, texts))
            cells.append(texts)
    return Table(tuple(headings), tuple(kinds), list(zip(*cells, strict=True)), len(frame))


def _texts(values: pd.Series, column: Column) -> list[str]:
    if values.dtype.kind in "iuf":
        numbers = values.astype(float).tolist()
        return [number_text(value, column.number) for value in numbers]
    return [_word(value) for value in values.tolist()]


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else str(value)


def _kind(values: pd.Series, texts: list[str]) -> str:
    if values.dtype.kind in "iuf":
        return "number"
    return "prose" if max(map(len, texts)) > _LONG_TEXT else "text"
