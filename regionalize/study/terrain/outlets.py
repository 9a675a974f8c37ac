"""Basins for gages and ungaged sites that are given only as points."""

from functools import partial

import geopandas as gpd
import pandas as pd

from regionalize.basins.terrain.delineation import Delineation
from regionalize.errors import InputError, listing
from regionalize.formatting import counted
from regionalize.notes import Note
from regionalize.sites import AREA, OUTLET, PUBLISHED_AREA, join_flags
from regionalize.study.basin_attributes import Measured
from regionalize.study.terrain.ground import Ground
from regionalize.study.workspace import Workspace

SNAP_COLUMNS = ["snap_distance_m", "area_ratio"]
DELINEATION_COLUMNS = [*OUTLET, AREA, PUBLISHED_AREA, *SNAP_COLUMNS, "usable", "flags"]


def outlet_points(sites: pd.DataFrame) -> pd.DataFrame:
    """What snapping needs. A site's own area_km2 serves where it has no published area."""
    points = sites.reindex(columns=[*OUTLET, PUBLISHED_AREA, AREA]).astype(float)
    points[PUBLISHED_AREA] = points[PUBLISHED_AREA].fillna(points.pop(AREA))
    return points


def delineate_sites(sites: pd.DataFrame, ground: Ground, workspace: Workspace) -> Delineation:
    points = outlet_points(sites)
    depends_on = (ground.key, ground.snapping, points)
    return workspace.cached("delineation", depends_on, partial(ground.delineate, points))


def usable_basins(found: Delineation) -> gpd.GeoSeries:
    return found.basins.geometry[found.basins["usable"]]


def basin_flags(measured: Measured, sites: pd.Index, found: Delineation | None) -> pd.Series:
    """What delineation and the layers have to say of each site's basin."""
    if found is None:
        return measured.flags.reindex(sites, fill_value="no basin polygon")
    of_layers = measured.flags.reindex(sites, fill_value="")
    return found.basins["flags"].combine(of_layers, join_flags).astype("str")


def delineate_gages(
    gages: pd.DataFrame, ground: Ground, workspace: Workspace
) -> tuple[Delineation, list[Note]]:
    if not set(OUTLET) <= set(gages):
        raise InputError(
            "Gages are delineated from their coordinates. Set longitude and latitude under "
            "[gages], add [basins], or set delineate_gages = false under [terrain]."
        )
    found = delineate_sites(gages, ground, workspace)
    failed = found.basins.loc[~found.basins["usable"], "flags"]
    if len(failed) == len(gages):
        cases = listing((f"{site} ({flags})" for site, flags in failed.items()), most=2)
        raise InputError(
            f"No gage could be delineated: {cases}. Check the gages' coordinates and area_units, "
            "and that the terrain covers their basins."
        )
    text = f"{len(gages) - len(failed):,} of {counted(len(gages), 'gage')} are delineated."
    if len(failed):
        text += f" The others ({listing(failed.index)}) have their reasons in delineation.csv."
    notes = [*map(Note, ground.terrain.notes), Note(text, attention=bool(len(failed)))]
    if unchecked := int((found.basins["usable"] & found.basins["area_ratio"].isna()).sum()):
        text = (
            f"With no published area, {counted(unchecked, 'gage')} went to the nearest stream, "
            "which may be the wrong one. Check those basins, or set area under [gages]."
        )
        notes.append(Note(text, attention=True))
    return found, notes
