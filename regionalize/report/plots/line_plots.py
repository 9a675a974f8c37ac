"""An equation along one of its terms (Farmer and others, 2019, figures 6, 7, 12 and 13)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from regionalize.arrays import FloatArray
from regionalize.regression.equation import Equation
from regionalize.report.panels import draw_points, labelled_axes, legend_above
from regionalize.report.style import BLUE, GREY, INK, VERMILION, Look

_STEPS = 61
_BELLS_AT = (8, 30, 52)


@dataclass(frozen=True)
class Line:
    """One term runs over its range, and the others stay at their means.

    Each gage is moved to those means too, so its distance from the line is its true residual.
    """

    x: FloatArray
    mean: FloatArray
    line_variance: FloatArray
    model_error_variance: float
    degrees_of_freedom: int
    gage_x: FloatArray
    gage_fitted: FloatArray
    gage_y: FloatArray
    x_label: str
    y_label: str

    @classmethod
    def along(
        cls,
        equation: Equation,
        design: FloatArray,
        response: FloatArray,
        column: int,
        labels: tuple[str, str],
    ) -> Self:
        gage_x, centre = design[:, column], design.mean(axis=0)
        rows = np.tile(centre, (_STEPS, 1))
        rows[:, column] = np.linspace(gage_x.min(), gage_x.max(), _STEPS)
        slopes = equation.coefficients
        fitted = centre @ slopes + slopes[column] * (gage_x - centre[column])
        return cls(
            rows[:, column],
            rows @ slopes,
            np.einsum("ij,ij->i", rows @ equation.covariance, rows),
            equation.model_error_variance,
            equation.degrees_of_freedom,
            gage_x,
            fitted,
            fitted + response - design @ slopes,
            *labels,
        )


def line_with_residuals(line: Line) -> Figure:
    figure, axes = _line_and_gages(line)
    look: Look = {"color": VERMILION, "linewidth": 0.5, "alpha": 0.7, "zorder": 1}
    axes.vlines(line.gage_x, line.gage_fitted, line.gage_y, label="Residual", **look)
    legend_above(axes, columns=3)
    return figure


def line_with_distributions(line: Line) -> Figure:
    """Bell curves of the model error about the line."""
    figure, axes = _line_and_gages(line, color=GREY, alpha=0.3)
    deviates = np.linspace(-3, 3, 61)
    bell = 0.1 * np.ptp(line.x) * np.exp(-(deviates**2) / 2)
    for step in _BELLS_AT:
        x, y = line.x[step], line.mean[step] + deviates * np.sqrt(line.model_error_variance)
        label = "Model error" if step == _BELLS_AT[0] else None
        axes.fill_betweenx(y, x, x + bell, color=BLUE, alpha=0.45, linewidth=0.8, label=label)
    legend_above(axes, columns=3)
    return figure


def line_with_interval(line: Line, level: float, *, prediction: bool) -> Figure:
    figure, axes = _line_and_gages(line, color=GREY, alpha=0.5, label=None)
    variance = line.line_variance + prediction * line.model_error_variance
    half = special.stdtrit(line.degrees_of_freedom, (1 + level) / 2) * np.sqrt(variance)
    label = f"{100 * level:g}% {'prediction' if prediction else 'confidence'}"
    colour = BLUE if prediction else VERMILION
    axes.fill_between(
        line.x, line.mean - half, line.mean + half, color=colour, alpha=0.3, lw=0, label=label
    )
    legend_above(axes)
    return figure


def _line_and_gages(line: Line, **style: object) -> tuple[Figure, Axes]:
    figure, axes = labelled_axes(line.x_label, line.y_label)
    draw_points(axes, line.gage_x, line.gage_y, **({"label": "Gage"} | style))
    axes.plot(line.x, line.mean, color=INK, linewidth=1, label="Equation")
    return figure, axes
