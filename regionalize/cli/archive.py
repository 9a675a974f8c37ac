"""The command that packs a finished study."""

from pathlib import Path
from typing import Annotated

import typer


def archive(
    run_dir: Annotated[Path, typer.Argument(help="A run folder.")],
    out: Annotated[
        Path | None, typer.Option(help="A new .zip file. By default, the run folder's name.")
    ] = None,
) -> None:
    """Pack a run's study file, inputs, checksums and outputs, to rerun elsewhere."""
    from regionalize.study.outputs.archive import write_archive

    print(f"Wrote {write_archive(run_dir, out=out)}")
