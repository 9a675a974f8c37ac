"""A histogram with its fitted densities, and the confidence regions of their parameters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from regionalize.records.histogram import HistogramFit
from regionalize.report.style import BLUE, GREEN, GREY, VERMILION, new_figure

_METHODS = {
    "least_squares": (BLUE, "o", "-"),
    "moments": (VERMILION, "s", ":"),
    "likelihood": (GREEN, "^", "--"),
}


def histogram_figure(fit: HistogramFit) -> Figure:
    """After Grant (1973), figures 3.2 and 4.5 to 4.7."""
    figure, (left, right) = new_figure(1, 2, size=(10, 4.4))
    figure.suptitle(fit.title, fontsize=10)
    _draw_classes(left, fit)
    _draw_region(right, fit)
    return figure


def _draw_classes(panel: Axes, fit: HistogramFit) -> None:
    classes = fit.classes
    widths = classes["upper"] - classes["lower"]
    # Heights are densities, so that a narrow class does not look like a dip.
    stretch = widths.median() / widths
    panel.bar(
        classes["lower"],
        classes["count"] * stretch,
        widths,
        align="edge",
        color="#D1D5DB",
        edgecolor="white",
    )
    for method, (colour, marker, line) in _METHODS.items():
        if classes[method].notna().all():
            panel.plot(
                classes["lower"] + widths / 2,
                classes[method] * stretch,
                color=colour,
                marker=marker,
                markersize=3.5,
                linestyle=line,
                label=method.replace("_", " ").capitalize(),
            )
    panel.set(xlabel="Value", ylabel=f"Number of values in a class {widths.median():,.4g} wide")
    panel.xaxis.set_major_formatter("{x:,g}")
    panel.legend(frameon=False, fontsize=9)


def _draw_region(panel: Axes, fit: HistogramFit) -> None:
    region = fit.region
    grid, confidence = region.section()
    (across, x), (up, y) = grid.items()
    panel.contourf(x, y, confidence, [-1, region.level], colors=BLUE, alpha=0.15)
    for level, line in {0.5: ":", region.level: "-"}.items():
        panel.contour(x, y, confidence, [level], colors=GREY, linestyles=line, linewidths=1)
        panel.plot([], color=GREY, linestyle=line, linewidth=1, label=f"{100 * level:g}%")
    inside = confidence <= region.level
    rim = [_rim(values) for values in (x, y, inside)]
    if rim[2].any():
        cut = (np.where(rim[2], values, np.nan) for values in rim[:2])
        panel.plot(*cut, color=BLUE, linestyle="--", linewidth=1, label="Goes on past here")
    panel.legend(frameon=False, fontsize=9, loc="upper left")
    for method, (colour, marker, _) in _METHODS.items():
        # A point with other values of the further parameters is not in this cross-section.
        if method == "least_squares" or len(fit.parameters) == 2:
            panel.plot(*fit.parameters[method][:2], color=colour, marker=marker, linestyle="")

    for values, row, set_limits in ((x, 0, panel.set_xlim), (y, 1, panel.set_ylim)):
        shown = np.append(values[inside], fit.parameters.loc[row, list(_METHODS)].astype(float))
        low, high = np.nanmin(shown), np.nanmax(shown)
        set_limits(low - 0.1 * (high - low), high + 0.1 * (high - low))
    title = "Confidence region" if len(fit.parameters) == 2 else "Section of the confidence region"
    panel.set_title(title if region.bounded else f"{title} (unbounded)", fontsize=10)
    panel.set(xlabel=across, ylabel=up)


def _rim(grid: np.ndarray) -> np.ndarray:
    """The values along a grid's four sides, in order round it."""
    return np.concatenate([grid[0], grid[:, -1], grid[-1, ::-1], grid[::-1, 0]])
