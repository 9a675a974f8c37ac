"""The command that delineates one site and prints its estimates."""

from __future__ import annotations

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from regionalize.cli.printing import Format, print_table, warn
from regionalize.formatting import significant

if TYPE_CHECKING:
    from regionalize.study.terrain.point_estimate import PointEstimate


class PointFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    GEOJSON = "geojson"


def estimate(
    run_dir: Annotated[Path, typer.Argument(help="The folder of a run with a [terrain].")],
    lon: Annotated[float, typer.Option(help="Longitude in degrees, negative to the west.")],
    lat: Annotated[float, typer.Option(help="Latitude in degrees.")],
    area_km2: Annotated[
        float | None, typer.Option(help="A known drainage area, to choose among nearby streams.")
    ] = None,
    snap_distance_m: Annotated[
        float | None, typer.Option(help="How far the point may move. By default, the study's.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="By default all models, with the recommended one first.")
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="Of the prediction intervals. By default, the study's.")
    ] = None,
    form: Annotated[
        PointFormat, typer.Option("--format", help="geojson includes the basin's outline.")
    ] = PointFormat.TABLE,
) -> None:
    """Delineate the basin above a point, and estimate its flows."""
    from regionalize.study.terrain import point_estimate

    found = point_estimate.estimate(
        run_dir,
        lon,
        lat,
        area_km2=area_km2,
        snap_distance_m=snap_distance_m,
        model=model,
        level=level,
    )
    for text in filter(None, (*found.notes, found.outlet["flags"])):
        warn(text)
    if form is PointFormat.TABLE:
        _print_for_reading(found)
    elif form is PointFormat.CSV:
        print_table(found.estimates.assign(**found.attributes), Format.CSV)
    elif form is PointFormat.JSON:
        print(json.dumps(found.to_json(), indent=2))
    else:
        print(json.dumps(found.to_geojson()))


def _print_for_reading(found: PointEstimate) -> None:
    outlet, table = found.outlet, found.estimates
    print(
        f"Outlet at longitude {outlet['longitude']:.5f}, latitude {outlet['latitude']:.5f}, "
        f"{outlet['snap_distance_m']:.0f} m from the point given.\n"
    )
    width = max(map(len, found.attributes))
    for name, value in found.attributes.items():
        text = significant(value, 6 if name.endswith("itude") else 4)
        print(f"{name:<{width}}  {text or 'not known'}")
    units = f" in {table['units'][0]}" if table["units"][0] else ""
    print(f"\nEstimates{units}, with {100 * table['level'][0]:g}% prediction intervals")
    print_table(table[["model", "statistic", "estimate", "lower", "upper", "flags"]], Format.TABLE)
    if "donor" in table and len(weighted := table[table["donor"] != ""]):
        print("\nWeighted with a gage on the same stream")
        shown = ["model", "statistic", "weighted_estimate", "weighted_lower", "weighted_upper"]
        weighted = weighted[[*shown, "donor"]]
        print_table(weighted.rename(columns=lambda name: name.split("_")[-1]), Format.TABLE)
