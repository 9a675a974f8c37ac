"""Whether a layer's coordinate system is known, and fits its coordinates."""

from collections.abc import Sequence

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from regionalize.errors import InputError

_REMEDY = 'Set crs to the system that it is really in, such as "EPSG:5070".'


def layer_crs(name: str, tagged: object, stated: object) -> CRS:
    """The horizontal system that the user states, or else the one that the file is tagged with."""
    if stated is None and not tagged:
        raise InputError(
            f"{name} has no coordinate system. Add its .prj file, or set crs, such as "
            'crs = "EPSG:4326" for longitude and latitude.'
        )
    chosen = tagged if stated is None else stated
    try:
        crs = CRS.from_user_input(chosen)
    except CRSError as error:
        raise InputError(f"{name}: {chosen} is not a coordinate system. {_REMEDY}") from error
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{name} is in {crs.name}, which is not tied to the Earth. {_REMEDY}")
    return crs


def check_extent(name: str, crs: CRS, bounds: Sequence[float], *, cell: float = 0.0) -> None:
    """Refuse metres tagged as degrees, and degrees tagged as metres."""
    west, south, east, north = bounds
    across, up = np.abs([west, east]).max() - cell, np.abs([south, north]).max() - cell
    extent = f"x runs from {west:,.1f} to {east:,.1f} and y from {south:,.1f} to {north:,.1f}"
    could_be_degrees = across <= 360 and up <= 90
    if crs.is_geographic and across <= 90 < up <= 360:
        raise InputError(
            f"{name} seems to have longitude and latitude swapped: {extent}. Export it with "
            "longitude as x."
        )
    if crs.is_geographic and not could_be_degrees:
        raise InputError(
            f"{name} is tagged as longitude and latitude ({crs.name}), but {extent}: these are "
            f"metres or feet, not degrees. {_REMEDY}"
        )
    if crs.is_projected and could_be_degrees and cell < 1:
        raise InputError(
            f"{name} is tagged as projected ({crs.name}), but {extent}, which look like degrees. "
            'Set crs to the system that it is really in, such as "EPSG:4326".'
        )
    if max(across, up) > 2e8:
        raise InputError(f"{name} is not on the Earth: {extent}. Export it again.")
