"""A table of observations or past years, for the regression tools that need no study."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from regionalize.errors import InputError
from regionalize.io.tables.table import Table

YEAR_COLUMNS = ("water_year", "year", "wy")


def observations(table: Table, variables: Sequence[str], *, id_column: str | None) -> pd.DataFrame:
    """The variables as numbers, under the names given, indexed by id or else by line."""
    refuse_summary_rows(table)
    frame = pd.DataFrame({name: checked_numbers(table, name) for name in variables})
    if id_column is None:
        # Padded, so that the labels sort as the lines do.
        width = len(str(table.lines.max(initial=0)))
        return frame.set_axis([f"line {line:0{width}}" for line in table.lines])
    return frame.set_axis(pd.Index(table.ids(id_column), name=None))


def checked_numbers(table: Table, name: str) -> pd.Series:
    table.refuse_sentinels(name)
    return table.numbers(name)


def refuse_summary_rows(table: Table) -> None:
    """Stop at a row of totals or means, which would otherwise be fitted as an observation."""
    labels = table.cells.iloc[:, 0]
    found = np.flatnonzero(labels.str.fullmatch(r"(?i)(totals?|sums?|means?|average|avg)\W*"))
    if found.size:
        raise InputError(
            f'{table.place(found[0])}: "{labels.iloc[found[0]]}" is a summary, not an '
            "observation. Remove the row."
        )
