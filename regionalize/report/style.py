"""The look that every figure shares."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#6B7280"
INK = "#1F2937"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY)

PRINT_DPI = 300

Look = dict[str, Any]
"""Matplotlib's keywords for how something is drawn."""


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (6.5, 4.2)
) -> tuple[Figure, list[Axes]]:
    """A figure, in inches, and its panels row by row. It needs no display."""
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E5E7EB", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.set_prop_cycle(color=PALETTE)
        panel.tick_params(labelsize=9)
    return figure, panels
