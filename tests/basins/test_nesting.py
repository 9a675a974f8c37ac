import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from regionalize.basins.nesting import nested_by_distance, nested_by_polygons
from regionalize.io.gis.vector import read_vector


def listed(pairs):
    return list(zip(pairs["inner_id"], pairs["outer_id"], strict=True))


def test_slivers_neither_make_nor_break_a_pair():
    boxes = {
        "river": (0, 0, 10, 10),
        "spilling": (-0.2, 0, 4.8, 5),
        "headwater": (1, 1, 2, 2),
        "neighbour": (9.9, 0, 15, 10),
        "twin": (9.9, 0, 15, 10),
    }
    shapes = {name: shapely.box(*np.multiply(box, 1000)) for name, box in boxes.items()}
    basins = gpd.GeoSeries(shapes | {"none": None}, crs=5070)
    pairs = nested_by_polygons(basins)
    assert listed(pairs) == [
        ("headwater", "river"),
        ("headwater", "spilling"),
        ("neighbour", "twin"),
        ("spilling", "river"),
    ]
    assert pairs["area_ratio"].tolist() == pytest.approx([100, 25, 1, 4])
    pd.testing.assert_frame_equal(nested_by_polygons(basins[::-1]), pairs)
    assert nested_by_polygons(basins[:1]).empty


def test_standardized_distance_agrees_with_trying_every_pair():
    random = np.random.default_rng(1)
    sites = pd.DataFrame(
        {
            "centroid_longitude": random.uniform(10, 12, 60),
            "centroid_latitude": random.uniform(60, 61, 60),
            "area_km2": [np.nan, *random.lognormal(6, 1.5, 59)],
        },
        index=[f"{number:02}" for number in range(60)],
    )
    expected = [
        (inner[0], outer[0])
        for inner, outer in itertools.permutations(sites.itertuples(), 2)
        if inner[3] < outer[3]
        and Geod(ellps="WGS84").inv(*inner[1:3], *outer[1:3])[2] / 1000
        < 0.5 * np.sqrt((inner[3] + outer[3]) / 2)
    ]
    assert len(expected) > 20
    assert listed(nested_by_distance(sites[::-1])) == expected
    assert nested_by_distance(sites[:1]).empty


def test_camels_has_51_nested_pairs(data):
    basins = read_vector(data / "camels_us" / "camels_basin_shapes.shp").set_index("gauge_id")
    assert len(nested_by_polygons(basins.geometry)) == 51
