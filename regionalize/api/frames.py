"""Passing a caller's DataFrame through the same checks as a file."""

import geopandas as gpd
import pandas as pd

from regionalize.io.table import Table
from regionalize.io.vector import clean_layer
from regionalize.sites import SITE_ID
from regionalize.study.settings.inputs import SiteTable
from regionalize.study.site_files import SiteFile, site_file

_NAME = "The DataFrame"


def sites_of(frame: pd.DataFrame, *, id: str | None = None) -> SiteFile:
    """Ids come from the `id` column, else the index, else a column such as site_no."""
    if id is None and (frame.index.name or frame.index.dtype.kind not in "iu"):
        id = str(frame.index.name or SITE_ID)
        frame = frame.drop(columns=id, errors="ignore").rename_axis(id)
    geometry = None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name:
        geometry = clean_layer(frame, _NAME).geometry
    settings = SiteTable.model_construct(id=id)
    return site_file(Table.from_frame(frame, _NAME), settings, geometry, number_rows=True)
