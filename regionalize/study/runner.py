"""Running a study: compute its results, write them aside, and publish them in one step."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from regionalize.io.gis.vector import write_layers
from regionalize.io.model_file import ModelFile, plain, write_model_file
from regionalize.io.tables.table_writer import write_csv
from regionalize.notes import Note
from regionalize.study.execution.executors import open_mapper
from regionalize.study.execution.progress import Progress
from regionalize.study.outputs.manifest import MANIFEST_FILE, checksum_inputs, manifest
from regionalize.study.outputs.map_layers import map_layers
from regionalize.study.pipeline import compute_results, layers_of
from regionalize.study.results import Results
from regionalize.study.saved_run import MODEL_FILE, layers_to_save
from regionalize.study.settings.study import Study
from regionalize.study.stage_names import Stage
from regionalize.study.stages.report import REPORT_FILE, WORKBOOK_FILE, write_report
from regionalize.study.storage.run_folder import RunFolder, writing_run
from regionalize.study.terrain.ground import open_ground
from regionalize.study.workspace import Workspace

LAYERS_FILE = "layers/study.gpkg"
_FIRST_WRITTEN_BY = {
    MANIFEST_FILE: Stage.READ,
    "tables/attributes.csv": Stage.ATTRIBUTES,
    "tables/statistics.csv": Stage.STATISTICS,
    "tables/gages.csv": Stage.SCREEN,
    MODEL_FILE: Stage.FIT,
    REPORT_FILE: Stage.REPORT,
    WORKBOOK_FILE: Stage.REPORT,
}


@dataclass(frozen=True)
class Run:
    """What a run wrote. `tables` holds the files of its `tables` folder, by name."""

    folder: Path
    recommended: str | None
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    warnings: tuple[str, ...] = ()


def run_study(
    study: Study,
    out: Path,
    *,
    study_file: Path | None = None,
    until: Stage = Stage.REPORT,
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
) -> Run:
    expected = [name for name, stage in _FIRST_WRITTEN_BY.items() if until.includes(stage)]
    with (
        writing_run(out, expected=expected) as run,
        Progress(quiet=quiet) as progress,
        open_mapper(workers=workers, scheduler=scheduler, progress=progress) as mapper,
    ):
        checksum_inputs(study, run.cache)
        workspace = Workspace(mapper, run.cache, open_ground(study.terrain, mapper, run.cache))
        results = compute_results(study, until, workspace, progress)
        with progress.stage("write"):
            tables = results.tables()
            layers = map_layers(results, tables)
            record = manifest(results, study_file and study_file.absolute(), run.cache)
            _write_data(results, tables, layers, run)
        if until is Stage.REPORT:
            with progress.stage(Stage.REPORT):
                if results.streams:
                    layers |= results.streams.drawn()
                write_report(results, tables, layers, record, run.staging, workspace)
        record |= {
            "until": until.value,
            "seconds": progress.seconds,
            "cache": {"computed": run.cache.computed, "reused": run.cache.reused},
        }
        text = json.dumps(plain(record), indent=2, ensure_ascii=False)
        (run.staging / MANIFEST_FILE).write_text(text + "\n", encoding="utf-8")
        published = [Note(text, attention=True) for text in run.publish()]
        if until is Stage.REPORT:
            run.cache.prune()
    notes = [*(note for notes in results.notes.values() for note in notes), *published]
    return Run(run.path, results.recommended, tables, tuple(n.text for n in notes if n.attention))


def _write_data(
    results: Results, tables: Mapping[str, pd.DataFrame], layers: Mapping, run: RunFolder
) -> None:
    for name, table in tables.items():
        (run.staging / "tables").mkdir(exist_ok=True)
        write_csv(table, run.staging / "tables" / f"{name}.csv")
    if layers:
        (run.staging / LAYERS_FILE).parent.mkdir(exist_ok=True)
        write_layers(run.staging / LAYERS_FILE, layers)
    if results.streams:
        results.streams.copy_to(run.staging / LAYERS_FILE)
    if results.fitted:
        study, donors = results.study, results.weighted.donors if results.weighted else None
        contents = ModelFile(
            study=study.name,
            units=results.inputs.units,
            level=study.level,
            recommended=results.recommended,
            models={name: fitted.model for name, fitted in results.fitted.items()},
            layers=layers_to_save(layers_of(study), run.path, run.cache, donors),
        )
        write_model_file(contents, run.staging / MODEL_FILE)
