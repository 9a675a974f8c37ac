"""Gage names, locations and areas from NWIS site files and Water Data monitoring locations."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from regionalize.errors import InputError, listing
from regionalize.io.file_lists import Paths, data_files
from regionalize.io.table import Table
from regionalize.io.table_reader import parse_table
from regionalize.io.text import read_text
from regionalize.io.usgs_json import feature_frame, is_json, parse_json, plain_ids
from regionalize.sites import AREA, SITE_ID
from regionalize.units import KM2_PER

_IDS = ("site_no", "monitoring_location_id", "id")
_NAMES = ("station_nm", "monitoring_location_name")
_COORDINATES = {"longitude": ("dec_long_va", 180), "latitude": ("dec_lat_va", 90)}
_SQUARE_MILES = {
    AREA: ("drain_area_va", "drainage_area"),
    "contributing_area_km2": ("contrib_drain_area_va", "contributing_drainage_area"),
}
_SIGNATURE = re.compile(r'^[^#\n]*site_no.*dec_lat_va|"monitoring_location_name"', re.MULTILINE)


def read_usgs_sites(paths: Paths) -> pd.DataFrame:
    """A row per site, in order of id: `site_id`, `name`, `longitude`, `latitude`, `area_km2` and
    `contributing_area_km2`. What a file does not give is NaN; the basic NWIS file has no areas.
    """
    files = data_files(paths)
    rows = pd.concat(map(_read_file, files), ignore_index=True)
    by_site = rows.groupby(SITE_ID)
    differing = by_site.nunique().drop(columns="name").gt(1).stack()
    if differing.any():
        site_id, column = differing.idxmax()
        raise InputError(
            f"{listing(files)}: site {site_id} is listed more than once, with another {column}. "
            "Keep one row for each site."
        )
    return by_site.min().fillna({"name": ""}).reset_index()


def is_site_file(path: str | Path) -> bool:
    """Whether a file has the columns of a USGS site file."""
    try:
        return _SIGNATURE.search(read_text(path), 0, 2**16) is not None
    except InputError:
        return False


def _read_file(path: Path) -> pd.DataFrame:
    text, name = read_text(path), str(path)
    if is_json(text):
        frame = feature_frame(parse_json(text, name), name)
        table = Table.from_frame(frame, name, decimal=".")
    else:
        table = parse_table(text, name, expect=(*_IDS, *_NAMES))
    if not len(table):
        raise InputError(f"{name} lists no sites. Fetch it again.")
    sites = pd.DataFrame({SITE_ID: plain_ids(table.ids(table.require(*_IDS)))})
    names = table.text(table.require(*_NAMES))
    sites["name"] = names.mask(names == "")
    for column, (nwis_name, limit) in _COORDINATES.items():
        # A feature collection whose sites all lack a location has no such column.
        source = table.find(column) if is_json(text) else table.require(nwis_name, column)
        sites[column] = _within(table, source, -limit, limit, "in decimal degrees")
    for column, sources in _SQUARE_MILES.items():
        square_miles = _within(table, table.find(*sources), 0, np.inf, "an area in square miles")
        sites[column] = square_miles * KM2_PER["mi2"]
    return sites


def _within(table: Table, column: str | None, low: float, high: float, what: str) -> pd.Series:
    if column is None:
        return pd.Series(np.full(len(table), np.nan))
    values = table.numbers(column)
    if (outside := (values < low) | (values > high)).any():
        row = int(outside.argmax())
        raise InputError(
            f"{table.place(row, column)}: {values[row]:g} is not {what}. Correct it, or leave it "
            "blank."
        )
    return values
