"""Annual peaks as the USGS National Water Information System serves them, in RDB."""

import re
from collections.abc import Iterable
from dataclasses import replace

from regionalize.io.peaks.peak_table import PeakColumns, peaks_from_table
from regionalize.io.tables.table import Table
from regionalize.records.peaks import PeakRecord

_STATION = re.compile(r"[#\s\"]*[A-Z]{4,5} +([0-9]{8,15}) +(.*?)[\s\",;]*")


def is_nwis_peaks(table: Table) -> bool:
    return bool(table.find("site_no") and table.find("peak_dt") and table.find("peak_va"))


def nwis_peaks(table: Table, columns: PeakColumns, *, first_month: int) -> list[PeakRecord]:
    """A record for each gage, and one with a problem for a gage listed without any rows."""
    names = station_names(table.comments)
    records = peaks_from_table(table, columns, first_month=first_month)
    # A spreadsheet drops the ids' leading zeros from the rows, but not from the comments.
    present = {record.site_id.lstrip("0") for record in records}
    absent = {site: name for site, name in names.items() if site.lstrip("0") not in present}
    return [
        *(replace(record, name=names.get(record.site_id, record.name)) for record in records),
        *empty_records(absent, table.path),
    ]


def station_names(comments: Iterable[str]) -> dict[str, str]:
    """The stations that the comments list, which is the only place their names appear.

    >>> station_names(["# Sites in this file include:", "#  USGS 01594440 PATUXENT RIVER"])
    {'01594440': 'PATUXENT RIVER'}
    """
    matches = (_STATION.fullmatch(line) for line in comments)
    return {match[1]: match[2] for match in matches if match}


def empty_records(names: dict[str, str], path: str) -> list[PeakRecord]:
    problem = f"{path} holds no peaks for this gage. Check the id, and download it again."
    return [PeakRecord(site, name=name, problem=problem) for site, name in names.items()]
