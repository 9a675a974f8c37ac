"""The input folders of WREG, the USGS regression program, in its 1.05 and general layouts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from regionalize.errors import InputError, listing
from regionalize.io.tables.table import Table
from regionalize.io.tables.table_reader import read_table
from regionalize.sites import SITE_ID

_ID = "Station ID"
_SERIES_COLUMNS = (SITE_ID, "year", "flow")
_MOMENT_FILES = {"skew": "lp3g.txt", "k": "lp3k.txt", "standard_deviation": "lp3s.txt"}


@dataclass(frozen=True)
class WregStudy:
    sites: Table
    """Station ID, coordinates and basin characteristics."""
    statistics: pd.DataFrame
    """site_id, statistic, value, and if they are given k, skew, standard_deviation, years."""
    series: pd.DataFrame
    """site_id, year, flow. The ids are without the files' USGS prefix."""


def read_wreg(folder: Path) -> WregStudy:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds SiteInfo.txt.")
    files = {file.name.lower(): file for file in sorted(folder.iterdir())}
    if "siteinfo.txt" not in files:
        raise InputError(f"{folder} has no SiteInfo.txt, so it is not a WREG input folder.")
    sites = read_table(files["siteinfo.txt"], expect=[_ID])
    used: list[str] = []
    if "flowchar.txt" in files:
        statistics = _separate_files(sites, files)
    else:
        statistics, used = _one_file(sites)
    series = [_series(file) for name, file in files.items() if name.startswith("usgs")]
    attributes = [name for name in sites.columns if name not in used]
    return WregStudy(
        Table(sites.path, sites.cells[attributes], sites.lines, delimiter=sites.delimiter),
        statistics,
        pd.concat(series, ignore_index=True) if series else pd.DataFrame(columns=_SERIES_COLUMNS),
    )


def _separate_files(sites: Table, files: dict[str, Path]) -> pd.DataFrame:
    flows = read_table(files["flowchar.txt"], expect=[_ID])
    names = [name for name in flows.columns if name != flows.require(_ID)]
    columns = {"value": _by_site(flows, names)}
    for column, name in _MOMENT_FILES.items():
        if name in files:
            columns[column] = _by_site(read_table(files[name], expect=[_ID]), names)
    listed = set(sites.ids(_ID))
    for name, values in zip(("flowchar.txt", *_MOMENT_FILES.values()), columns.values()):  # noqa: B905
        if differing := sorted(listed ^ set(values.index)):
            raise InputError(
                f"{files[name]} and {sites.path} do not list the same gages: "
                f"{listing(differing)} are in only one of them."
            )
    statistics = _long(columns)
    if years := sites.find("No. Annual Series"):
        statistics["years"] = statistics[SITE_ID].map(_by_site(sites, [years])[years])
    return statistics


def _one_file(sites: Table) -> tuple[pd.DataFrame, list[str]]:
    factors = {name[:-2]: name for name in sites.columns if name.lower().endswith(".k")}
    if not factors:
        raise InputError(
            f"{sites.path} has no pairs of columns such as Q100 and Q100.k, and there is no "
            "FlowChar.txt beside it. One of the two must give the flow statistics."
        )
    names = list(factors)
    shared = {
        "skew": sites.require("skew"),
        "standard_deviation": sites.require("standardDeviation"),
    }
    columns = {
        "value": _by_site(sites, names),
        "k": _by_site(sites, list(factors.values())).set_axis(names, axis=1),
    }
    statistics = _long(columns)
    for column, name in shared.items():
        statistics[column] = statistics[SITE_ID].map(_by_site(sites, [name])[name])
    return statistics, [*names, *factors.values(), *shared.values()]


def _by_site(table: Table, names: list[str]) -> pd.DataFrame:
    """Numeric columns by station. WREG writes -99.99 for a missing value."""
    frame = table.frame(index=_ID)
    values = pd.DataFrame({name: table.numbers(name) for name in names}).set_axis(table.ids(_ID))
    return values[~values.index.duplicated()].reindex(frame.index).replace(-99.99, np.nan)


def _long(columns: dict[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = {
        name: wide.rename_axis(columns="statistic").stack() for name, wide in columns.items()
    }
    return pd.DataFrame(stacked).reset_index()


def _series(file: Path) -> pd.DataFrame:
    table = read_table(file, names=_SERIES_COLUMNS)
    return pd.DataFrame(
        {
            SITE_ID: table.ids(SITE_ID).str.removeprefix("USGS"),
            "year": table.numbers("year"),
            "flow": table.numbers("flow").replace(-99.99, np.nan),
        }
    ).dropna()
