"""CSV files that keep full precision and open properly in a spreadsheet."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"^('*[-=+@#])"
_SIGNED_NUMBER = r"[-+](?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def csv_text(frame: pd.DataFrame) -> str:
    """The frame as CSV, without its index.

    Text that a spreadsheet would run as a formula, or a reader skip as a comment, gets a leading
    apostrophe, which `read_table` takes off again.

    >>> print(csv_text(pd.DataFrame({"name": ["=A1"], "skew": [-0.1]})), end="")
    name,skew
    '=A1,-0.1
    """
    escaped = pd.DataFrame(frame).set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    for position, column in escaped.items():
        if column.dtype.kind not in "iufbM":
            escaped[position] = _escape_formulas(column)
    header = _escape_formulas(pd.Series(frame.columns)).tolist()
    return escaped.to_csv(index=False, header=header, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write `csv_text` as UTF-8, with the byte-order mark where Excel needs it."""
    text = csv_text(frame)
    Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def unescape_formulas(cells: pa.Array) -> pa.Array:
    """The cells without the apostrophes that `csv_text` adds."""
    return pc.replace_substring_regex(cells, f"^'{_FORMULA[1:]}", r"\1")


def _escape_formulas(column: pd.Series) -> pd.Series:
    text = column.astype("str").str.replace("\r\n?", "\n", regex=True).str.strip()
    escaped = text.str.replace(_FORMULA, r"'\1", regex=True)
    return text.where(text.str.fullmatch(_SIGNED_NUMBER), escaped)
