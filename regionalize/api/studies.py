"""Whole studies, and the models that they save."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from regionalize.api.frames import sites_of
from regionalize.errors import InputError, suggestion
from regionalize.study import runner
from regionalize.study.outputs.prediction_file import predict_for_file
from regionalize.study.saved_run import open_run
from regionalize.study.settings.study import Study
from regionalize.study.stage_names import Stage
from regionalize.study.study_file import load_study, validated


def run_study(
    study: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    until: str = "report",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> runner.Run:
    """Run a study file, or a dictionary with the same keys, as `regionalize run` does."""
    if until not in list(Stage):
        raise InputError(f"There is no stage {until}. {suggestion(until, Stage)}")
    if isinstance(study, Mapping):
        file, settings = None, validated(Study, study, folder=Path(), source="The study")
    else:
        file = Path(study)
        settings = load_study(file)
    return runner.run_study(
        settings,
        Path("outputs", file.stem if file else "study") if out is None else Path(out),
        study_file=file,
        until=Stage(until),
        workers=workers,
        scheduler=scheduler,
        quiet=not progress,
    )


def predict(
    run: str | PathLike[str],
    sites: pd.DataFrame | str | PathLike[str],
    *,
    model: str | None = None,
    level: float | None = None,
    id: str | None = None,
) -> pd.DataFrame:
    """Estimates from a run folder's models, as `regionalize predict` gives them.

    `sites` holds attributes, basin polygons or outlet points. The command's warnings are in the
    result's `attrs["notes"]`.
    """
    if isinstance(sites, str | PathLike):
        found = predict_for_file(Path(run), Path(sites), {"id": id}, model=model, level=level)
    else:
        found = open_run(Path(run)).predict(sites_of(sites, id=id), model=model, level=level)
    found.table.attrs["notes"] = tuple(note.text for note in found.notes)
    return found.table
