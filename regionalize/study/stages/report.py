"""The report stage."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from regionalize.study.results import Results
from regionalize.study.workspace import Workspace

REPORT_FILE = "report.html"


def write_report(
    results: Results,
    tables: Mapping[str, pd.DataFrame],
    layers: Mapping[str, gpd.GeoDataFrame],
    manifest: Mapping[str, Any],
    folder: Path,
    workspace: Workspace,
) -> None:
    shown = [tables[name].to_html() for name in ("coefficients", "performance") if name in tables]
    page = f"<!doctype html><meta charset=utf-8><h1>{escape(results.study.name)}</h1>"
    (folder / REPORT_FILE).write_text(page + "".join(shown), encoding="utf-8")
