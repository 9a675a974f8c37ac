"""The [records] of a study: annual peaks or daily flows, by gage."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from regionalize.errors import InputError
from regionalize.io.daily import is_daily_file, read_daily
from regionalize.io.peaks.peak_files import read_peaks
from regionalize.io.peaks.peak_table import PeakColumns
from regionalize.io.tables.table import Table
from regionalize.io.tables.table_reader import read_table
from regionalize.records.daily import DailyRecord
from regionalize.records.peaks import PeakRecord
from regionalize.sites import AREA, OUTLET, SITE_ID
from regionalize.study.inputs.identifiers import study_id, study_ids
from regionalize.study.inputs.site_files import NAME, PUBLISHED_AREA, id_column
from regionalize.study.settings.analysis import Measurements
from regionalize.study.settings.base import IdOptions
from regionalize.study.settings.inputs import Records


@dataclass(frozen=True)
class GageRecords:
    peaks: Mapping[str, PeakRecord] = field(default_factory=dict)
    daily: Mapping[str, DailyRecord] = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)
    """Gages that a file names but has no flows for, and why."""
    units: str | None = None
    files: tuple[Path, ...] = ()
    """Every file that was read, including those that another one names."""
    notes: tuple[str, ...] = ()

    @property
    def ids(self) -> list[str]:
        return [*self.peaks, *self.daily, *self.unusable]

    @property
    def sites(self) -> pd.DataFrame:
        """What the peak files themselves say of their gages."""
        fields = {NAME: "name", **{name: name for name in OUTLET}, PUBLISHED_AREA: AREA}
        columns = {
            column: [getattr(record, name) for record in self.peaks.values()]
            for column, name in fields.items()
        }
        sites = pd.DataFrame(columns, pd.Index(self.peaks, name=SITE_ID, dtype="str"))
        return sites.mask(sites == "").dropna(axis=1, how="all")


def read_records(settings: Records, *, daily: bool) -> GageRecords:
    return _daily_records(settings) if daily else _peak_records(settings)


def by_study_id(records: list[PeakRecord], options: IdOptions, source: object) -> dict:
    ids = study_ids((record.site_id for record in records), options, source)
    return {site: replace(record, site_id=site) for site, record in zip(ids, records, strict=True)}


def read_measurements(settings: Measurements) -> dict[str, pd.Series]:
    """Base-flow measurements by gage, each indexed by date."""
    expected = [name for name in (settings.id, settings.date, settings.flow) if name]
    table = read_table(settings.path, expect=expected, **settings.table_options)
    date, flow = settings.date or "date", settings.flow or "flow"
    dates = table.dates(date)
    if (partial := dates.isna().any(axis=1)).any():
        place = table.place(int(partial.argmax()), table.require(date))
        raise InputError(f"{place}: a base-flow measurement needs its whole date.")
    table.refuse_sentinels(flow)
    flows = table.numbers(flow).set_axis(pd.DatetimeIndex(pd.to_datetime(dates)))
    ids = study_ids(table.ids(id_column(table, settings.id)), settings, table.path)
    return {str(site): part.dropna().sort_index() for site, part in flows.groupby(pd.array(ids))}


def _peak_records(settings: Records) -> GageRecords:
    if any(map(is_daily_file, settings.path)):
        raise InputError(
            f"{settings.path[0]} holds daily flows. Name the statistics to take from them under "
            '[statistics], such as daily = ["7Q10", "QA"].'
        )
    columns = PeakColumns(**settings.model_dump(include={"id", "year", "date", "flow", "codes"}))
    found = read_peaks(
        settings.path,
        columns=columns,
        first_month=settings.water_year_start,
        **settings.table_options,
    )
    peaks = by_study_id(list(found.records), settings, settings.path[0])
    return GageRecords(
        peaks=peaks, units=_units(settings, found.unit), files=found.files, notes=found.notes
    )


def _daily_records(settings: Records) -> GageRecords:
    options = settings.table_options
    shared = {name: options.pop(name) for name in ("missing", "date_format") if name in options}
    source = _one_table(settings) if options else list(settings.path)
    found = read_daily(source, id=settings.id, date=settings.date, flow=settings.flow, **shared)
    ids = study_ids(found.records, settings, settings.path[0])
    return GageRecords(
        daily={
            site: replace(record, site_id=site)
            for site, record in zip(ids, found.records.values(), strict=True)
        },
        unusable={study_id(site, settings): why for site, why in found.excluded.items()},
        units=_units(settings, found.unit),
        files=settings.path,
    )


def _units(settings: Records, of_files: str | None) -> str | None:
    if of_files and settings.units and not re.search(r"cfs|ft|feet|foot", settings.units, re.I):
        raise InputError(
            f"{settings.path[0]} is in a USGS format, whose flows are in {of_files}, but units "
            f"under [records] says {settings.units}. That key converts nothing. Correct it or, if "
            "you have converted the flows, rename their column."
        )
    return settings.units or of_files


def _one_table(settings: Records) -> Table:
    if len(settings.path) > 1 or settings.path[0].is_dir():
        raise InputError(
            f"[records] sets {', '.join(settings.table_options)}, which describes one table, "
            "but its path names several files. Join them into one, or remove the setting."
        )
    named = (settings.id, settings.year, settings.date, settings.flow)
    expected = [name for name in named if name]
    return read_table(settings.path[0], expect=expected, **settings.table_options)
