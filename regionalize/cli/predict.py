"""The command that applies a run's models to new sites."""

from pathlib import Path
from typing import Annotated

import typer

from regionalize.cli import table_options
from regionalize.cli.printing import Format, FormatOption, print_table, warn


def predict(
    run_dir: Annotated[Path, typer.Argument(help="A run folder, or its model.json.")],
    sites: Annotated[
        Path, typer.Argument(help="A table of attributes, basin polygons or outlet points.")
    ],
    model: Annotated[
        str | None, typer.Option(help="By default all models, with the recommended one first.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A .csv, .gpkg or .geojson file to write, not print.")
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="Of the prediction intervals. By default, the study's.")
    ] = None,
    id_column: Annotated[str | None, typer.Option("--id", help="The column of site ids.")] = None,
    layer: Annotated[str | None, typer.Option(help="The layer, in a file with several.")] = None,
    crs: Annotated[str | None, typer.Option(help="The sites' coordinate system.")] = None,
    sheet: table_options.Sheet = None,
    decimal: table_options.Decimal = None,
    missing: table_options.Missing = None,
    encoding: table_options.Encoding = None,
    delimiter: table_options.Delimiter = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Estimate flows at ungaged sites, with intervals and flags."""
    from regionalize.study.outputs.prediction_file import predict_for_file, write_predictions

    options = table_options.given(sheet, decimal, missing, encoding, delimiter)
    options |= {"id": id_column, "layer": layer, "crs": crs}
    found = predict_for_file(run_dir, sites, options, model=model, level=level)
    for note in found.notes:
        warn(note.text)
    if out:
        write_predictions(found, out, sources=[sites, run_dir])
        print(f"Wrote {out}")
    elif form is Format.TABLE:
        shown = ["site_id", "model", "statistic", "estimate", "lower", "upper", "units", "flags"]
        print_table(found.table[shown], form)
    else:
        print_table(found.table, form)
