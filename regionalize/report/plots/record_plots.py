"""The gages' records: when they ran, how they trend, and how they go together."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from regionalize.arrays import BoolArray, FloatArray
from regionalize.records.frequency_fit import FrequencyFit
from regionalize.regression.correlation import MIN_CONCURRENT_YEARS, gage_pairs
from regionalize.regression.sampling import Concurrency
from regionalize.report.panels import draw_points, labelled_axes, legend_above
from regionalize.report.plots.frequency_plot import frequency_figure
from regionalize.report.style import BLUE, GREY, INK, ORANGE, VERMILION, Look
from regionalize.units import KM_PER

MOST_PAIRED_GAGES = 1000
MOST_PAIRS_DRAWN = 15_000
_DISTANCE_CLASSES = 20


def gages_by_year(counts: pd.Series) -> Figure:
    figure, axes = labelled_axes("Year", "Gages with a record")
    counts = counts.reindex(range(counts.index.min(), counts.index.max() + 1), fill_value=0)
    edges = np.append(counts.index, counts.index[-1] + 1) - 0.5
    axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.7)
    axes.xaxis.set_major_formatter("{x:.0f}")
    return figure


def record_lengths(years: FloatArray) -> Figure:
    figure, axes = labelled_axes("Record length (years)", "Gages")
    edges = np.arange(0, years.max() + 6, 5)
    axes.hist(years, edges.tolist(), color=BLUE, alpha=0.7, edgecolor="white")
    return figure


def trend_histogram(tau: FloatArray, significant: BoolArray) -> Figure:
    figure, axes = labelled_axes("Kendall's tau (dimensionless)", "Gages")
    reach = np.ceil(10 * np.abs(tau).max() + 0.01) / 10
    axes.hist(
        [tau[significant], tau[~significant]],
        np.linspace(-reach, reach, 21).tolist(),
        stacked=True,
        color=[VERMILION, "#B9D5E8"],
        edgecolor="white",
        linewidth=0.4,
        label=["Significant", "Not significant"],
    )
    axes.axvline(0, color=INK, linewidth=0.8)
    legend_above(axes)
    return figure


def annual_maximum_curve(fit: FrequencyFit, units: str) -> Figure:
    """A study's annual series may be of peaks or of daily flows, so the axis says neither."""
    figure = frequency_figure(fit)
    figure.axes[0].set_ylabel(f"Annual maximum flow ({units})")
    return figure


def correlation_against_distance(concurrency: Concurrency, series: str) -> Figure:
    """The curve of equation 25 over the pairs, which are thinned evenly in a large network."""
    curve = concurrency.curve
    per_unit = KM_PER[curve.distance_unit]
    figure, axes = labelled_axes(
        f"Distance between gages ({curve.distance_unit})",
        f"Correlation of {series} (dimensionless)",
        size=(4.8, 3.3),
    )
    gages = slice(None, None, -(-len(concurrency.series) // MOST_PAIRED_GAGES))
    years = concurrency.fitted_min_years or MIN_CONCURRENT_YEARS
    pairs = pd.concat(
        gage_pairs(concurrency.series[gages], concurrency.positions[gages], min_years=years)
    )
    distance, correlation = pairs["distance_km"] / per_unit, pairs["correlation"]
    drawn = slice(None, None, len(pairs) // MOST_PAIRS_DRAWN + 1)
    draw_points(axes, distance.iloc[drawn], correlation.iloc[drawn], color=GREY)
    draw_points(axes, [], [], color=GREY, label="Pair of gages")
    farthest = distance.max() if len(pairs) else 100.0
    if len(pairs) > 10 * _DISTANCE_CLASSES:
        # Narrower classes at short distances, where the curve is steep and matters most.
        classes = (np.sqrt(distance / (farthest or 1)) * _DISTANCE_CLASSES).astype(int).to_numpy()
        grouped = pd.DataFrame({"x": distance, "y": correlation}).groupby(classes)
        means = grouped.mean()[grouped.size() >= 5]
        look: Look = {
            "color": ORANGE,
            "markeredgecolor": INK,
            "markeredgewidth": 0.5,
            "markersize": 4,
        }
        axes.plot(means["x"], means["y"], "D", label="Class mean", zorder=3, **look)
    along = farthest * np.linspace(0, 1, 200) ** 2
    axes.plot(along, curve.at(along * per_unit), color=BLUE, linewidth=1.6, label="Curve used")
    legend_above(axes, columns=3)
    return figure
