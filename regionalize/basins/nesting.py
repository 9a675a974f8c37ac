"""Which basins lie inside others, from their polygons or from their centroids and areas."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from regionalize.arrays import BoolArray, FloatArray, IntArray
from regionalize.basins.geometry import ground_areas_km2, valid_lon_lat
from regionalize.basins.overlay import meeting
from regionalize.geodesy import arc_km
from regionalize.sites import AREA, CENTROID, positions


def nested_by_polygons(basins: gpd.GeoSeries, *, min_share: float = 0.9) -> pd.DataFrame:
    """Pairs in which at least `min_share` of the smaller basin is inside the larger.

    The columns are `inner_id`, `outer_id` and `area_ratio`, the outer area over the inner.
    """
    basins = basins.sort_index()
    shapes = valid_lon_lat(basins)
    areas = ground_areas_km2(shapes)
    outer, inner, placed = meeting(shapes, shapes)
    ordered = _is_smaller(inner, outer, areas)
    outer, inner, placed = outer[ordered], inner[ordered], placed[ordered]
    shapely.prepare(shapes)
    nested = shapely.contains_properly(shapes[outer], placed)
    # The overlap of two boxes is cheap, and rules out most neighbours that share only a divide.
    boxes = shapely.intersection(shapely.envelope(shapes[outer]), shapely.envelope(placed))
    possible = ~nested & (ground_areas_km2(boxes) >= min_share * areas[inner])
    for pair in np.flatnonzero(possible):
        shared = shapely.intersection(shapes[outer[pair]], placed[pair : pair + 1])
        nested[pair] = ground_areas_km2(shared)[0] >= min_share * areas[inner[pair]]
    return _pairs(basins.index, inner[nested], outer[nested], areas)


def nested_by_distance(sites: pd.DataFrame, *, max_distance: float = 0.5) -> pd.DataFrame:
    """Pairs, as from `nested_by_polygons`, whose standardized distance is under `max_distance`.

    That is the distance between the centroids over the square root of the mean of the two areas.
    A site with no centroid or no area is in no pair.
    """
    sites = sites.sort_index()
    points, areas = positions(sites, CENTROID), sites[AREA].to_numpy(float)
    known = np.isfinite(points).all(axis=1) & (areas > 0) & np.isfinite(areas)
    points, areas = points[known], areas[known]
    neighbours = KDTree(points).query_ball_point(points, max_distance * np.sqrt(areas))
    outer = np.repeat(np.arange(len(points)), [len(found) for found in neighbours])
    inner = np.array([position for found in neighbours for position in found], dtype=int)
    distance = arc_km(np.linalg.norm(points[inner] - points[outer], axis=1))
    close = distance < max_distance * np.sqrt((areas[inner] + areas[outer]) / 2)
    nested = close & _is_smaller(inner, outer, areas)
    return _pairs(sites.index[known], inner[nested], outer[nested], areas)


def _is_smaller(inner: IntArray, outer: IntArray, areas: FloatArray) -> BoolArray:
    """Of two equal basins, the first by id is the inner."""
    tied = (areas[inner] == areas[outer]) & (inner < outer)
    return (areas[inner] > 0) & ((areas[inner] < areas[outer]) | tied)


def _pairs(ids: pd.Index, inner: IntArray, outer: IntArray, areas: FloatArray) -> pd.DataFrame:
    pairs = pd.DataFrame(
        {"inner_id": ids[inner], "outer_id": ids[outer], "area_ratio": areas[outer] / areas[inner]}
    )
    return pairs.sort_values(["inner_id", "outer_id"], ignore_index=True)
