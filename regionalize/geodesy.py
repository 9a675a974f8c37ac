"""Distances on the WGS 84 ellipsoid, fast enough for every pair of thousands of sites."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from regionalize.arrays import FloatArray

WGS_84 = "EPSG:4326"
_EQUATORIAL_RADIUS_KM = 6378.137
_ECCENTRICITY_SQUARED = 0.00669437999014
_MEAN_RADIUS_KM = 6371.0088


def earth_centred(longitude: ArrayLike, latitude: ArrayLike) -> FloatArray:
    """Cartesian coordinates in km, a row per point. Nearest in these is nearest on the ground."""
    east, north = np.radians(np.asarray(longitude, float)), np.radians(np.asarray(latitude, float))
    normal = _EQUATORIAL_RADIUS_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    across = normal * np.cos(north)
    up = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(north)
    return np.column_stack([across * np.cos(east), across * np.sin(east), up])


def arc_km(chord_km: FloatArray) -> FloatArray:
    """Ground distance from the straight line between two `earth_centred` points.

    It is within 0.002% of the geodesic up to 1,000 km, and 0.05% up to 5,000 km.
    """
    return 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * _MEAN_RADIUS_KM), 1))


def distances_km(points: FloatArray, others: FloatArray) -> FloatArray:
    """Ground distance from each of some `earth_centred` points to each of the others.

    >>> points = earth_centred([10, 11], [60, 60])
    >>> float(distances_km(points, points)[0, 1].round(1))
    55.8
    """
    return arc_km(cdist(points, others))
