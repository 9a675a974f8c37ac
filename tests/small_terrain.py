"""A synthetic terrain under the small study."""

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin

from regionalize.basins.terrain.accumulation import accumulate_streams
from regionalize.basins.terrain.build import build_terrain
from regionalize.io.gis.raster import open_raster
from tests.small_study import CRS, SOUTH, WEST

TERRAIN = {"dem": "dem.tif", "stream_area_km2": 30, "tile_size": 100}


def write_terrain(study):
    """A rough dome with a void on its slopes. Each gage moves to a stream of about its area."""
    rows, columns = np.indices((150, 150))
    random = np.random.default_rng(0)
    heights = 2000 - 8 * np.hypot(rows - 75, columns - 75) + random.normal(0, 9, rows.shape)
    heights[100:103, 60:90] = np.nan
    transform = from_origin(WEST, SOUTH + 300_000, 2000, 2000)
    path = study.folder / "dem.tif"
    with rasterio.open(path, "w", "GTiff", 150, 150, 1, CRS, transform, "float32") as raster:
        raster.write(heights, 1)
    cells = accumulate_streams(build_terrain(dem=open_raster(path)), [], min_area_km2=20).table(0)
    whole = cells[~cells["truncated"]].sample(frac=1, random_state=0)
    for row, area in study.gages["drain"].items():
        cell = (np.abs(whole["area_km2"] / area - 1) < 0.15).idxmax()
        moved = whole.loc[cell, ["longitude", "latitude", "area_km2"]]
        study.gages.loc[row, ["lon", "lat", "drain"]] = moved.to_numpy(float)
        whole = whole.drop(index=cell)
    study.gages.loc[0, "drain"] = 50_000
    study.write_data()
    halves = shapely.box([0, 151_000], SOUTH, [151_000, 300_000], SOUTH + 300_000)
    gpd.GeoDataFrame({"name": ["W", "E"]}, geometry=halves, crs=CRS).to_file(
        study.folder / "r.gpkg"
    )
    spots = shapely.points(random.uniform(0, 3e5, (300, 2)) + np.array([WEST, SOUTH]))
    gpd.GeoSeries(shapely.buffer(spots, 4000), crs=CRS).to_file(study.folder / "lakes.gpkg")
    return cells
