"""Daily flows in a table: long, wide, NWIS RDB, or the columns of the Water Data API."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from regionalize.arrays import FloatArray
from regionalize.errors import InputError, listing
from regionalize.io.tables import id_columns
from regionalize.io.tables.cell_text import loose_name
from regionalize.io.tables.table import Table
from regionalize.io.usgs_json import plain_ids

DISCHARGE, DAILY_MEAN, CUBIC_FEET = "00060", "00003", "ft3/s"
USGS_NO_VALUE = -999999
DATE_NAMES = ("date", "datetime", "dates", "time")

_FLOW_NAME = re.compile(
    r"(daily|mean)*(q|flows?|discharge|streamflow|value)(daily|mean|obs)*(cfs|ft3s|cms|m3s)?"
)
_NWIS_FLOW = re.compile(rf"(.*_)?{DISCHARGE}_({DAILY_MEAN}|Mean)", re.IGNORECASE)
_NWIS_ANY = re.compile(r"(.*_)?\d{5}_\d{5}")
_DRY_WORDS = ("zfl", "dry")
_GAP_WORDS = ("ice", "eqp", "ssn", "dis", "rat", "mnt", "bkw", "fld", "pr", "tst", "pmp", "***")
_UNITS = {"cfs": CUBIC_FEET, "ft3s": CUBIC_FEET, "cms": "m3/s", "m3s": "m3/s"}


@dataclass(frozen=True, eq=False)
class Piece:
    """Some days of one gage. `series` names a USGS time series, of which a gage can have many."""

    site_id: str
    source: str
    series: str
    unit: str | None
    days: np.ndarray
    flows: FloatArray
    provisional: int
    marked_dry: int


def daily_pieces(
    table: Table, *, id: str | None, date: str | None, flow: str | None
) -> Iterator[Piece]:
    """The flows of each gage and series. Columns that are not named are recognised."""
    if table.find("peak_va", "peak_since"):
        raise InputError(f"{table.path} holds annual peaks, not daily flows.")
    table = _mean_discharge_rows(table)
    id_column = table.require(id) if id else table.find(*id_columns.OF_DAYS)
    days, date_columns = _days(table, date)
    others = [name for name in table.columns if name not in (id_column, *date_columns)]
    named = [table.require(flow)] if flow else _flow_columns(table, others)
    if named:
        own_id = pd.Series([file_id(table.path)] * len(table), dtype="str")
        ids = plain_ids(table.ids(id_column) if id_column else own_id)
        for column in named:
            yield from _pieces(table, column, ids, days)
    elif id_column is None and _name_gages(others):
        for column in others:
            ids = plain_ids(pd.Series([column] * len(table), dtype="str"))
            # A column of remarks comes out as a gage without flows.
            has_numbers = table.text(column).str.match(r"[-+.,]*\d").any()
            own = table if has_numbers else replace(table, missing=tuple(set(table.text(column))))
            yield from _pieces(own, column, ids, days)
    elif id_column and any(map(_NWIS_ANY.fullmatch, others)):
        for site_id in table.ids(id_column).unique():
            yield Piece(site_id, table.path, "", None, days[:0], np.empty(0), 0, 0)
    else:
        raise InputError(
            f"{table.path} has no column that is known to hold daily mean flows; its columns are "
            f"{listing(table.columns)}. Set flow to the one that does."
        )


def file_id(name: str) -> str:
    """The id of the gage in a file that gives none.

    >>> file_id("daily/01491000.csv.gz")
    '01491000'
    """
    return re.sub(r"(\.[A-Za-z]\w*)+$", "", Path(name.split(", sheet ")[0]).name)


def _mean_discharge_rows(table: Table) -> Table:
    """Water Data tables mix parameters and statistics. A spreadsheet strips the codes' zeros."""
    keep = np.ones(len(table), bool)
    for name, code in (("parameter_code", DISCHARGE), ("statistic_id", DAILY_MEAN)):
        if table.find(name):
            keep &= (table.text(name).str.lstrip("0") == code.lstrip("0")).to_numpy()
    return table if keep.all() else table.take(keep)


def _flow_columns(table: Table, names: list[str]) -> list[str]:
    if usgs := [name for name in names if _NWIS_FLOW.fullmatch(name)]:
        return usgs
    found = [name for name in names if _FLOW_NAME.fullmatch(_bare(name))]
    if len(found) > 1:
        raise InputError(f"{table.path} has flows in {listing(found)}. Set flow to one of them.")
    return found


def _name_gages(columns: list[str]) -> bool:
    """Whether these are the columns of a wide table. A lone one might be stage or rainfall."""
    if any(map(_NWIS_ANY.fullmatch, columns)):
        return False
    return len(columns) > 1 or any(re.search(r"\d{3}", column) for column in columns)


def _bare(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", loose_name(name.replace("\N{SUPERSCRIPT THREE}", "3")))


def _days(table: Table, date: str | None) -> tuple[np.ndarray, list[str]]:
    split = [name for name in map(table.find, ("year", "month", "day")) if name]
    if date is None and len(split) == 3 and not table.find(*DATE_NAMES):
        column, parts = split[-1], pd.concat([table.numbers(name) for name in split], axis=1)
    else:
        column = table.require(date) if date else table.require(*DATE_NAMES, "day")
        if table.text(column).str.fullmatch(r"[12]\d{3}-\d\d-\d\d").all() and not table.date_format:
            # Every USGS file has such dates, and NumPy reads them far faster than the general way.
            with suppress(ValueError):
                return np.array(table.text(column).tolist(), "datetime64[D]"), [column, *split]
        parts = table.dates(column)
    year, month, day = np.nan_to_num(parts.to_numpy(float)).astype(int).T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    valid &= (year >= 1000) & (year <= 9999)
    if not valid.all():
        row = int(valid.argmin())
        raise InputError(
            f'{table.place(row, column)}: "{table.text(column).iloc[row]}" does not give a day '
            "of the calendar. A daily flow needs a year, a month and a day."
        )
    return days, [column, *split]


def _pieces(table: Table, column: str, ids: pd.Series, days: np.ndarray) -> Iterator[Piece]:
    is_nwis, series_column = bool(_NWIS_FLOW.fullmatch(column)), table.find("time_series_id")
    # In a file of many gages, each has its own column, and is blank in all the others.
    filled = ((table.text(column) != "") | ~ids.duplicated()).to_numpy()
    wanted = [column, series_column, table.find("unit_of_measure")]
    wanted.append(status := table.find(f"{column}_cd", "approval_status"))
    cells = table.cells[[name for name in wanted if name]]
    table = replace(table, cells=cells, decimal=table.decimal or ("." if is_nwis else None))
    table = replace(table, missing=(*table.missing, USGS_NO_VALUE, *_GAP_WORDS, *_DRY_WORDS))
    table, ids, days = table.take(filled), ids[filled].to_numpy(), days[filled]
    table.refuse_sentinels(column)
    dry = table.text(column).str.lower().isin(_DRY_WORDS).to_numpy()
    flows = np.where(dry, 0.0, table.numbers(column))
    provisional = np.isfinite(flows) & (
        np.asarray(table.text(status).str.match("P")) if status else False
    )
    series = table.text(series_column) if series_column else column if is_nwis else ""
    unit = CUBIC_FEET if is_nwis else _unit(table, column)
    groups = pd.DataFrame({"site": ids, "series": series}).groupby(["site", "series"]).indices
    for (site_id, label), rows in groups.items():
        counts = int(provisional[rows].sum()), int(dry[rows].sum())
        yield Piece(site_id, table.path, label, unit, days[rows], flows[rows], *counts)


def _unit(table: Table, column: str) -> str | None:
    names = [column]
    if table.find("unit_of_measure"):
        names = sorted(set(table.text("unit_of_measure").unique()) - {""}) or names
    if len(names) > 1:
        raise InputError(f"{table.path} mixes flows in {listing(names)}. Convert them to one unit.")
    return next((unit for end, unit in _UNITS.items() if _bare(names[0]).endswith(end)), None)
