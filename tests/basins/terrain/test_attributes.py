import geopandas as gpd
import numpy as np
import pytest
import shapely

from regionalize.basins.terrain.attributes import TERRAIN_ATTRIBUTES, terrain_attributes
from regionalize.basins.terrain.build import build_terrain
from regionalize.errors import InputError

# The origin of this projection, where its cells are square on the ground.
PLANE = {"crs": "+proj=laea +lat_0=40 +lon_0=-100 +datum=WGS84", "corner": (0, 0)}


def open_book(raster, tile_size):
    """Two sides at 10% meet a river that falls 2 m in each 100 m cell, and 1 m below row 20."""
    rows, columns = np.indices((42, 23))
    heights = 500 + 10.0 * np.abs(columns - 11) - rows - np.minimum(rows, 20)
    codes = np.select([columns < 11, columns > 11], [1, 16], 4)
    codes[0], codes[:, 0], codes[:, -1] = 64, 16, 1
    layers = {"dem": raster(heights, **PLANE), "flow_direction": raster(codes, **PLANE)}
    return build_terrain(**layers, tile_size=tile_size), heights


def basins(*boxes):
    return gpd.GeoSeries([box and shapely.box(*box) for box in boxes], crs=PLANE["crs"])


@pytest.mark.parametrize("tile_size", [64, 7])
def test_attributes_of_an_open_book_are_those_worked_by_hand(raster, tile_size):
    terrain, heights = open_book(raster, tile_size)
    basin = basins((100, -4100, 2200, -100)).to_crs(4326)
    found = terrain_attributes(terrain, basin, TERRAIN_ATTRIBUTES)
    falls = np.array([2] * 19 + [1.5] + [1] * 20)
    # The path runs 1 km down a side and 3.9 km down the river. Its 85% point is 735 m down the
    # side, and its 10% point 490 m above the outlet.
    expected = {
        "mean_elevation_m": heights[1:41, 1:22].mean(),
        "mean_slope_percent": (20 * np.hypot(10, falls).mean() + falls.mean()) / 21,
        "relief_m": 598 - 440,
        "relief_ratio": 158 / 4900,
        "longest_flow_path_km": 4.9,
        "slope_10_85_m_per_km": ((598 - 73.5) - (440 + 4.9)) / (0.75 * 4.9),
        "stream_density_km_per_km2": 3.6 / 8.4,
    }
    assert {name: found[name]["value"][0] for name in found} == pytest.approx(expected, rel=1e-4)


def test_polygons_that_the_terrain_cannot_describe_get_reasons(raster):
    terrain, _ = open_book(raster, 64)
    hillside, half_out, away = (150, -3000, 850, -500), (1300, -900, 3300, 0), (9e4, 0, 1e5, 9e3)
    names = ["relief_m", "longest_flow_path_km"]
    relief, path = terrain_attributes(
        terrain, basins(hillside, half_out, away, None), names
    ).values()
    assert relief["value"].notna().tolist() == [True, False, False, False]
    assert relief["coverage"][1] == pytest.approx(0.5, rel=1e-4)
    assert path["value"].isna().all()
    assert path["note"][0] == "no stream of the terrain has this basin's area"
    assert (path["note"] != "").all()


def test_names_are_checked(raster):
    terrain = build_terrain(flow_direction=raster([[1, 1]]))
    with pytest.raises(InputError, match="relief_m needs elevations"):
        terrain_attributes(terrain, basins(), ["relief_m"])
    with pytest.raises(InputError, match="Did you mean relief_m"):
        terrain_attributes(terrain, basins(), ["relief"])
