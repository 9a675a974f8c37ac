"""Models, subsets of terms and statistics, side by side."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from regionalize.arrays import FloatArray
from regionalize.report.panels import MARKERS, labelled_axes, legend_above, logarithmic
from regionalize.report.style import BLUE, GREY, INK, VERMILION


def scores_by_statistic(scores: pd.DataFrame, label: str, *, target: float | None = None) -> Figure:
    """A row for each statistic, and a marker for each of the columns, which are models."""
    count, models = scores.shape
    legend_rows = -(-models // 2)
    height = 0.75 + 0.17 * legend_rows + max(0.9, count * max(0.24, 0.05 * models))
    figure, axes = labelled_axes(label, "", size=(3.5, height))
    if target is not None:
        axes.axvline(target, color=INK, linewidth=0.8, linestyle="--")
        # A scale that took in only the scores would make a point or two look like a failure.
        axes.update_datalim([(target - 10, 0), (min(target + 10, 100), 0)])
    else:
        axes.update_datalim([(0, 0)])
    offsets = (np.arange(models) - (models - 1) / 2) * min(0.14, 0.6 / models)
    for (name, values), marker, offset in zip(scores.items(), cycle(MARKERS), offsets):
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        axes.plot(values, np.arange(count) + offset, marker, markersize=4, label=f" {name[:16]}")
    axes.set_yticks(range(count), [name[:22] for name in scores.index])
    axes.set_ylim(count - 0.5, -0.5)
    axes.margins(x=0.06)
    legend_above(axes)
    return figure


def search_scores(ranking: pd.DataFrame, label: str, model: str) -> Figure:
    """The best subsets' scores against their sizes. The first row is the one chosen."""
    figure, axes = labelled_axes(f"Terms in the subset (model {model})", label)
    counts, scores = ranking["term_count"].to_numpy(), ranking["score"].to_numpy()
    axes.plot(counts[1:], scores[1:], "o", color=BLUE, alpha=0.7, markersize=4, label="Runner-up")
    axes.plot(counts[:1], scores[:1], "D", color=VERMILION, markersize=5, label="Chosen")
    axes.set_xticks(range(counts.min(), counts.max() + 1))
    axes.set_xlim(counts.min() - 0.5, counts.max() + 0.5)
    legend_above(axes)
    return figure


def flows_by_statistic(flows: pd.DataFrame, units: str) -> Figure:
    """A line for each row, which is a basin, across statistics that must rise."""
    figure, axes = labelled_axes("", f"Fitted flow ({units})")
    places = np.arange(flows.shape[1])
    for _, row in flows.iterrows():
        rises = not (np.diff(row) < 0).any()
        colour = BLUE if rises else VERMILION
        axes.plot(places, row.where(row > 0), "o-", color=colour, markersize=2.5, linewidth=0.9)
    axes.set_xticks(places, flows.columns, rotation=45, ha="right", rotation_mode="anchor")
    if (flows > 0).any(axis=None):
        logarithmic(axes, "y")
    return figure


def coefficient_by_statistic(
    estimates: Mapping[str, float], errors: FloatArray, term: str
) -> Figure:
    """With one standard error either side."""
    figure, axes = labelled_axes("", f"Coefficient of {term}")
    places, values = np.arange(len(estimates)), np.array(list(estimates.values()))
    axes.errorbar(places, values, errors, fmt="o-", color=BLUE, ecolor=GREY, markersize=3.5, lw=1)
    axes.set_xticks(places, list(estimates), rotation=45, ha="right", rotation_mode="anchor")
    return figure
