import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod

from regionalize.basins.geometry import basin_geometry

GEOD = Geod(ellps="WGS84")


def circle(longitude, latitude, km):
    bearings = np.arange(720) / 2
    centre = np.full(720, longitude), np.full(720, latitude)
    return shapely.Polygon(np.column_stack(GEOD.fwd(*centre, bearings, np.full(720, km * 1e3))[:2]))


def measured(*shapes, crs=4326):
    return basin_geometry(gpd.GeoSeries(list(shapes), crs=crs))


@pytest.mark.parametrize(
    ("longitude", "latitude", "km"), [(-95, 42, 0.05), (20, 70, 300), (179.9, -17, 40), (0, 51, 9)]
)
def test_circles_agree_with_geographiclib(longitude, latitude, km):
    shape = circle(longitude, latitude, km)
    area, perimeter = GEOD.geometry_area_perimeter(shape)
    basin = measured(shape).iloc[0]
    compactness = perimeter / (2 * np.sqrt(np.pi * abs(area)))
    assert_allclose(basin.iloc[:3], [abs(area) / 1e6, perimeter / 1e3, compactness], rtol=1e-4)
    assert_allclose(basin.iloc[3:], [longitude, latitude], atol=1e-3)


@pytest.mark.parametrize("crs", [5070, 3857, 32615, 3417])
def test_the_projection_and_its_units_do_not_matter(crs):
    basins = gpd.GeoSeries([circle(-94, 42.5, 30).difference(circle(-94.1, 42.5, 5))], crs=4326)
    assert_allclose(basin_geometry(basins.to_crs(crs)), basin_geometry(basins), rtol=1e-5)


def test_long_edges_are_straight_in_their_own_system():
    square = measured(shapely.box(0, 1.5e6, 5e5, 2e6), crs=5070)
    assert square["area_km2"][0] == pytest.approx(250_000, rel=1e-6)


def test_every_way_of_crossing_the_antimeridian_agrees():
    jumping = shapely.Polygon([(179, 50), (-179.5, 50), (-179.5, 51), (179, 51)])
    split = shapely.MultiPolygon([shapely.box(179, 50, 180, 51), shapely.box(-180, 50, -179.5, 51)])
    basins = measured(jumping, split, shapely.box(179, 50, 180.5, 51))
    expected = measured(shapely.box(9, 50, 10.5, 51)).iloc[0].to_numpy() + np.array(
        [0, 0, 0, 170, 0]
    )
    assert_allclose(basins, [expected] * 3, rtol=1e-7)


def test_a_basin_with_no_polygon_has_no_measures():
    assert measured(None, shapely.Polygon()).isna().all(axis=None)
    assert measured().empty


def test_the_centroid_of_a_small_triangle_is_not_its_circumcentre():
    corners = [(1e6, 1.8e6), (1e6 + 1500, 1.8e6), (1e6, 1.8e6 + 1000)]
    triangle = gpd.GeoSeries([shapely.Polygon(corners)], crs=5070)
    expected = triangle.centroid.to_crs(4326)[0]
    found = basin_geometry(triangle).loc[0, ["centroid_longitude", "centroid_latitude"]]
    assert found.tolist() == pytest.approx([expected.x, expected.y], abs=1e-6)
