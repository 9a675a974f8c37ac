"""Residuals, and the gages that sway a fit (Farmer and others, 2019, figures 8-10)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from regionalize.arrays import FloatArray
from regionalize.regression.equation import LEVERAGE_MULTIPLE
from regionalize.report.panels import draw_points, labelled_axes, legend_above, logarithmic
from regionalize.report.style import BLUE, GREY, INK, VERMILION, Look

_GAGES_PER_CLASS = 25
_MOST_CLASSES = 8
_NAMED_GAGES = 3


def residuals_against_fitted(
    fitted: FloatArray, residuals: FloatArray, fitted_label: str, units: str
) -> Figure:
    """With the mean and standard deviation in classes of equal count, where gages are enough."""
    figure, axes = labelled_axes(f"Fitted {fitted_label}", f"Residual ({units})")
    axes.axhline(0, color=INK, linewidth=0.8)
    draw_points(axes, fitted, residuals)
    count = min(len(fitted) // _GAGES_PER_CLASS, _MOST_CLASSES)
    if count > 1:
        classes = np.array_split(np.argsort(fitted, kind="stable"), count)
        axes.errorbar(
            [np.median(fitted[rows]) for rows in classes],
            [residuals[rows].mean() for rows in classes],
            [residuals[rows].std(ddof=1) for rows in classes],
            color=VERMILION,
            fmt="s",
            markersize=3.5,
            linewidth=1.1,
            capsize=2,
            label="Class mean ± standard deviation",
        )
        legend_above(axes)
    return figure


def normal_probability(standardized: FloatArray) -> Figure:
    """On Blom's plotting positions."""
    figure, axes = labelled_axes(
        "Normal quantile (dimensionless)", "Standardized residual (dimensionless)"
    )
    ranks = np.arange(1, len(standardized) + 1)
    expected = special.ndtri((ranks - 0.375) / (len(ranks) + 0.25))
    axes.axline((0, 0), slope=1, color=INK, linewidth=0.8)
    draw_points(axes, expected, np.sort(standardized))
    return figure


def leverage_and_influence(residuals: pd.DataFrame) -> Figure:
    """Against the limits of equations 34 and 36. The most influential gages are named."""
    figure, axes = labelled_axes("Leverage (dimensionless)", "Influence (dimensionless)")
    leverage, influence = residuals["leverage"], residuals["influence"]
    both = residuals["high_leverage"] & residuals["high_influence"]
    limit: Look = {"color": GREY, "linewidth": 0.8, "linestyle": "--"}
    axes.axvline(LEVERAGE_MULTIPLE * leverage.mean(), label="Limits", **limit)
    axes.axhline(4 / len(residuals), **limit)
    draw_points(axes, leverage[~both], influence[~both])
    if both.any():
        look = {"color": VERMILION, "marker": "D", "label": "Over both"}
        draw_points(axes, leverage[both], influence[both], **look)
    axes.margins(y=0.08)
    named: list[float] = []
    for site in influence.nlargest(_NAMED_GAGES).index:
        height = influence[site] / (influence.max() or 1)
        if residuals["high_influence"][site] and all(other - height > 0.06 for other in named):
            side = -1 if leverage[site] > (leverage.min() + leverage.max()) / 2 else 1
            axes.annotate(
                site[:20],
                (leverage[site], influence[site]),
                (4 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize=7,
            )
            named.append(height)
    legend_above(axes)
    return figure


def observed_against_estimated(observed: FloatArray, estimated: FloatArray, label: str) -> Figure:
    figure, axes = labelled_axes(f"Estimated {label}", f"Observed {label}")
    shown = (observed > 0) & (estimated > 0)
    if shown.any():
        ends = [min(observed[shown].min(), estimated[shown].min())]
        ends.append(max(observed[shown].max(), estimated[shown].max()))
        axes.plot(ends, ends, color=INK, linewidth=0.8)
        draw_points(axes, estimated[shown], observed[shown])
        logarithmic(axes, "x", "y")
    if not shown.all():
        axes.set_title(f"{(~shown).sum():,} at zero or missing not shown", color=GREY, fontsize=8)
    return figure


def residual_boxes(groups: Mapping[str, FloatArray], kind: str, units: str) -> Figure:
    """A box for each statistic or region."""
    height = max(2.9, 0.7 + 0.17 * len(groups))
    figure, axes = labelled_axes(f"Residual ({units})", kind.capitalize(), size=(3.5, height))
    axes.axvline(0, color=INK, linewidth=0.8)
    for place, residuals in enumerate(groups.values()):
        low, first, median, third, high = np.percentile(residuals, (5, 25, 50, 75, 95))
        axes.plot([low, high], [place, place], color=BLUE, linewidth=1)
        axes.plot([first, third], [place, place], color=BLUE, linewidth=6, solid_capstyle="butt")
        axes.plot(median, place, "|", color="white", markersize=6, markeredgewidth=1.4)
    axes.set_yticks(range(len(groups)), [name[:22] for name in groups])
    axes.set_ylim(len(groups) - 0.4, -0.6)
    axes.grid(False, axis="y")
    return figure
