"""Where gages and sites are, for the models that measure distance."""

import numpy as np
import pandas as pd

from regionalize.arrays import FloatArray, IntArray
from regionalize.errors import InputError, listing
from regionalize.regression.estimates import Flag
from regionalize.sites import CENTROID, OUTLET, best_location, positions


def gage_location(gages: pd.DataFrame, *, needed_by: str) -> tuple[str, str]:
    """The columns that place every gage: centroids where all have one, or else outlets."""
    if columns := best_location(gages):
        return columns
    lacking = min((np.isnan(positions(gages, pair)[:, 0]) for pair in (OUTLET, CENTROID)), key=sum)
    raise InputError(
        f"{needed_by} needs a longitude and latitude for every gage, and there are none for "
        f"{listing(gages.index[lacking])}. Supply them, or exclude those gages under [screening]."
    )


def site_points(sites: pd.DataFrame, columns: tuple[str, str]) -> tuple[FloatArray, IntArray]:
    """Earth-centred positions of the same kind as the gages', and flags where there are none.

    An outlet stands in for a missing centroid, and the reverse.
    """
    points = positions(sites, columns)
    lacking = np.isnan(points[:, 0])
    points[lacking] = positions(sites, OUTLET if columns == CENTROID else CENTROID)[lacking]
    flags = np.where(lacking, Flag.APPROXIMATE_LOCATION, 0)
    return points, np.where(np.isnan(points[:, 0]), Flag.NO_LOCATION, flags)
