"""The predict stage: each model's estimates at each set of ungaged sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from regionalize.formatting import counted
from regionalize.notes import Note
from regionalize.prediction.model import Model
from regionalize.prediction.site_table import predict_sites
from regionalize.sites import SITE_ID, join_flags
from regionalize.study.problems import Problems
from regionalize.study.settings.inputs import SiteTable
from regionalize.study.site_files import SiteFile, read_site_file
from regionalize.study.ungaged_sites import Layers, Sites, prepare_sites
from regionalize.study.workspace import Workspace


@dataclass(frozen=True)
class Predictions:
    sites: Sites
    table: pd.DataFrame
    notes: tuple[Note, ...]


def predict_all(
    sections: Mapping[str, SiteTable],
    models: Sequence[Model],
    layers: Layers,
    workspace: Workspace,
    *,
    level: float,
    units: str,
) -> dict[str, Predictions]:
    problems, found = Problems(), {}
    for name, settings in sections.items():
        with problems.gathering(f"predictions.{name}"):
            file = read_site_file(settings, number_rows=True)
            found[name] = predict_file(file, models, layers, workspace, level=level, units=units)
    problems.raise_any()
    return found


def predict_file(
    file: SiteFile,
    models: Sequence[Model],
    layers: Layers,
    workspace: Workspace,
    *,
    level: float,
    units: str,
) -> Predictions:
    """Rows go by site, then model, then statistic."""
    variables = dict.fromkeys(name for model in models for name in model.variables)
    sites = prepare_sites(file, variables, layers, workspace)
    table = pd.concat(predict_sites(model, sites.table, level=level) for model in models)
    order = sites.table.index.get_indexer(table[SITE_ID])
    table = table.iloc[order.argsort(kind="stable")].reset_index(drop=True)
    table["flags"] = table["flags"].combine(table[SITE_ID].map(sites.flags), join_flags)
    flagged = table[SITE_ID][table["flags"] != ""].nunique()
    text = f"Estimates at {flagged:,} of {counted(len(sites.table), 'ungaged site')} carry flags."
    notes = (*sites.notes, *([Note(text, attention=True)] if flagged else []))
    return Predictions(sites, table.assign(units=units, level=level), notes)
