"""An Excel workbook of tables, in which text stays text and numbers keep their precision."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

MOST_ROWS = 1_048_575
"""Below the headings."""
MOST_COLUMNS = 16_384
MOST_CHARACTERS = 32_767
CONTENTS_SHEET = "Contents"

_NAME_LENGTH = 31
# Excel keeps "History" for itself.
_RESERVED = (CONTENTS_SHEET.lower(), "history")
_WIDTHS = (10, 50)
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class _Sheet:
    name: str
    table: str
    frame: pd.DataFrame
    note: str


def workbook_of(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table, after one that lists them and says where Excel's limits were met.

    A table that is too long or wide continues on further sheets.
    """
    sheets = _sheets(tables)
    contents = pd.DataFrame(
        [(sheet.name, sheet.table, len(sheet.frame), sheet.note) for sheet in sheets],
        columns=["sheet", "table", "rows", "note"],
    )
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": True}) as workbook:
        heading = workbook.add_format({"bold": True, "bottom": 1})
        for sheet in (_Sheet(CONTENTS_SHEET, "", contents, ""), *sheets):
            _write_sheet(workbook.add_worksheet(sheet.name), sheet.frame, heading)
    return file.getvalue()


def sheet_name(table: str, taken: Iterable[str]) -> str:
    """A name that Excel accepts, and that differs from those taken in more than case.

    >>> sheet_name("predictions_bridges_on_state_highways", ["Predictions_bridges_on_state_hi"])
    'predictions_bridges_on_stat (2)'
    """
    used = {*_RESERVED, *(name.lower() for name in taken)}
    stem = re.sub(r"[\[\]:*?/\\']", "_", table) or "table"
    name, number = stem[:_NAME_LENGTH], 1
    while name.lower() in used:
        number += 1
        name = f"{stem[: _NAME_LENGTH - len(f' ({number})')]} ({number})"
    return name


def _sheets(tables: Mapping[str, pd.DataFrame]) -> list[_Sheet]:
    sheets: list[_Sheet] = []
    for table, frame in tables.items():
        for top in range(0, max(len(frame), 1), MOST_ROWS):
            for left in range(0, max(frame.shape[1], 1), MOST_COLUMNS):
                part = frame.iloc[top : top + MOST_ROWS, left : left + MOST_COLUMNS]
                notes = []
                if len(part) < len(frame):
                    notes.append(f"Rows {top + 1:,} to {top + len(part):,} of {len(frame):,}.")
                if part.shape[1] < frame.shape[1]:
                    notes.append(f"Columns from {left + 1:,}, of {frame.shape[1]:,}.")
                if any(_longest(column) > MOST_CHARACTERS for _, column in part.items()):
                    notes.append(f"Text is cut at {MOST_CHARACTERS:,} characters; the CSV has all.")
                name = sheet_name(table, (sheet.name for sheet in sheets))
                sheets.append(_Sheet(name, table, part, " ".join(notes)))
    return sheets


def _longest(column: pd.Series) -> int:
    if column.dtype.kind in "biuf" or not column.notna().any():
        return 0
    return int(column.astype("str").str.len().max())


def _write_sheet(sheet: Worksheet, frame: pd.DataFrame, heading: object) -> None:
    for place, (name, column) in enumerate(frame.items()):
        width = max(len(str(name)) + 4, _longest(column) + 1, _WIDTHS[0])
        sheet.set_column(place, place, min(width, _WIDTHS[1]))
        _write_text(sheet, 0, place, str(name), heading)
    sheet.freeze_panes(1, 0)
    if frame.size:
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    for top in range(0, len(frame), _ROWS_AT_ONCE):
        columns = (column.tolist() for _, column in frame.iloc[top : top + _ROWS_AT_ONCE].items())
        for row, values in enumerate(zip(*columns, strict=True), start=top + 1):
            for place, value in enumerate(values):
                if isinstance(value, bool):
                    sheet.write_boolean(row, place, value)
                elif isinstance(value, int | float) and math.isfinite(value):
                    sheet.write_number(row, place, value)
                elif not pd.isna(value) and value != "":
                    _write_text(sheet, row, place, str(value))


def _write_text(sheet: Worksheet, row: int, place: int, text: str, *style: object) -> None:
    text = text[:MOST_CHARACTERS]
    if text.startswith("<r>") and text.endswith("</r>"):
        # Some releases of XlsxWriter take such a text for their own markup, and do not escape it.
        sheet.write_rich_string(row, place, text[:1], text[1:2], text[2:], *style)
    else:
        sheet.write_string(row, place, text, *style)
