"""The variables against one another and the response (Farmer and others, 2019, figures 2-5)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from regionalize.arrays import FloatArray
from regionalize.report.panels import draw_points, labelled_axes, logarithmic, wrapped
from regionalize.report.style import BLUE, GREY, INK, VERMILION, new_figure


def scatter_matrix(values: pd.DataFrame) -> Figure:
    """Each pair of columns: points below the diagonal, and their correlation above it."""
    count = values.shape[1]
    side = min(1.5 * count + 0.7, 6.5)
    figure, panels = new_figure(count, count, size=(side, side))
    correlations = values.corr().to_numpy()
    for place, axes in enumerate(panels):
        row, column = divmod(place, count)
        x, y = values.iloc[:, column], values.iloc[:, row]
        if row < column:
            text = f"r = {correlations[row, column]:z.2f}".replace("-", "\N{MINUS SIGN}")
            axes.text(0.5, 0.5, text, ha="center", va="center", color=INK, fontsize=10)
            axes.set_axis_off()
            continue
        if row == column:
            axes.hist(x, bins=14, color=BLUE, alpha=0.45)
        else:
            draw_points(axes, x, y, markersize=2.4 if len(x) < 500 else 1.5)
        axes.grid(False)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.tick_params(labelsize=7, labelbottom=row == count - 1, labelleft=column == 0 < row)
        if row == count - 1:
            axes.set_xlabel(wrapped(x.name, 19), fontsize=8)
        if column == 0:
            axes.set_ylabel(wrapped(y.name if row else "Gages", 19), fontsize=8)
    figure.align_labels()
    return figure


def relation(
    x: FloatArray,
    y: FloatArray,
    x_label: str,
    y_label: str,
    *,
    log_axes: tuple[str, ...] = (),
    line: bool = False,
) -> Figure:
    """A scatterplot with its correlation on the scales shown, and perhaps its OLS line."""
    figure, axes = labelled_axes(x_label, y_label)
    with np.errstate(divide="ignore", invalid="ignore"):
        across, up = (np.log10(v) if name in log_axes else v for name, v in (("x", x), ("y", y)))
    shown = np.isfinite(across) & np.isfinite(up)
    draw_points(axes, x[shown], y[shown])
    if shown.sum() > 2 and np.ptp(across[shown]) > 0 and np.ptp(up[shown]) > 0:
        title = f"r = {np.corrcoef(across[shown], up[shown])[0, 1]:z.2f}"
        if not shown.all():
            title += f"; {(~shown).sum():,} at zero or missing not shown"
        axes.set_title(title.replace("-", "\N{MINUS SIGN}"), color=GREY, fontsize=8)
        if line:
            ends = np.array([x[shown].min(), x[shown].max()])
            fitted = np.polynomial.Polynomial.fit(x[shown], y[shown], 1)
            axes.plot(ends, fitted(ends), color=VERMILION, linewidth=1.2)
    if shown.any():
        logarithmic(axes, *log_axes)
    return figure
