"""Ford's plots: observed against estimated runoff, and residuals against further factors."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from regionalize.classic.forecast import Forecast
from regionalize.report.style import BLUE, GREY, INK, VERMILION, new_figure

_MOST_LABELS = 25


def forecast_figure(result: Forecast) -> Figure:
    """For each response, Ford's (1959) figure 1, its hindcast, and figure 2b for each candidate."""
    drawings: list[Callable[[Axes], None]] = []
    for name, fitted in result.fitted.groupby("response", sort=False):
        forecasts, hindcast, screening = (
            table[table["response"] == name]
            for table in (result.forecast, result.hindcast, result.screening)
        )
        drawings.append(partial(_draw_estimates, fitted, forecasts, result.level))
        drawings.append(partial(_draw_hindcast, hindcast[hindcast["revision"] == 0], result.level))
        drawings += [
            partial(_draw_candidate, fitted, term) for term in screening.get("candidate", ())
        ]
    rows = math.ceil(len(drawings) / 2)
    figure, panels = new_figure(rows, 2, size=(10, 4.4 * rows))
    for draw, panel in zip(drawings, panels, strict=False):
        draw(panel)
    for panel in panels[len(drawings) :]:
        panel.remove()
    return figure


def _draw_estimates(
    fitted: pd.DataFrame, forecasts: pd.DataFrame, level: float, panel: Axes
) -> None:
    ranked = fitted.sort_values("observed")
    typical = ranked.iloc[[0, len(ranked) // 2, -1]]
    panel.vlines(
        typical["forecast"],
        typical["ford_lower"],
        typical["ford_upper"],
        color=GREY,
        linewidth=4,
        alpha=0.35,
        label=f"Ford's {100 * level:g}% limits: a low, a middle and a high year",
    )
    panel.plot(fitted["forecast"], fitted["observed"], "o", color=BLUE, label="Past years")
    _label_years(panel, fitted["year"], fitted["forecast"], fitted["observed"])
    if len(forecasts):
        last = forecasts.iloc[-1]
        panel.errorbar(
            last["forecast"],
            last["forecast"],
            [[last["forecast"] - last["lower"]], [last["upper"] - last["forecast"]]],
            fmt="D",
            color=VERMILION,
            capsize=4,
            label=f"Latest forecast, with its {100 * level:g}% limits",
        )
    middle = fitted["observed"].mean()
    panel.axline((middle, middle), slope=1, color=INK, linewidth=0.8)
    panel.set(xlabel="Estimated from what is known on the forecast date", ylabel="Observed")
    panel.set_title(fitted["response"].iloc[0], fontsize=10)
    panel.legend(frameon=False, fontsize=8, loc="upper left")


def _draw_hindcast(hindcast: pd.DataFrame, level: float, panel: Axes) -> None:
    places = range(len(hindcast))
    panel.vlines(places, hindcast["lower"], hindcast["upper"], color=VERMILION, alpha=0.6)
    label = f"Forecast and {100 * level:g}% limits"
    panel.plot(places, hindcast["forecast"], "_", color=VERMILION, markersize=9, label=label)
    panel.plot(places, hindcast["observed"], "o", color=BLUE, markersize=4, label="Observed")
    every = math.ceil(len(hindcast) / 8)
    panel.set_xticks(places[::every], hindcast["year"].astype(str)[::every])
    panel.set_title("Each year forecast from the others", fontsize=10)
    panel.set(xlabel="Year", ylabel="Runoff")
    panel.margins(y=0.15)
    panel.legend(frameon=False, fontsize=8, loc="upper center", ncols=2)


def _draw_candidate(fitted: pd.DataFrame, term: str, panel: Axes) -> None:
    values, residuals = fitted[f"candidate({term})"], fitted["residual"]
    panel.axhline(0, color=INK, linewidth=0.8)
    trend = values.cov(residuals) / values.var()
    panel.axline((values.mean(), 0), slope=trend, color=VERMILION, linestyle="--", linewidth=1)
    panel.plot(values, residuals, "o", color=BLUE)
    _label_years(panel, fitted["year"], values, residuals)
    panel.set(xlabel=term, ylabel="Observed less estimated")
    panel.set_title(f"Residuals of {fitted['response'].iloc[0]}", fontsize=10)


def _label_years(panel: Axes, years: pd.Series, x: pd.Series, y: pd.Series) -> None:
    if len(years) <= _MOST_LABELS:
        for year, *point in zip(years, x, y, strict=True):
            panel.annotate(
                str(year),
                tuple(point),
                (4, -7),
                textcoords="offset points",
                fontsize=6.5,
                color=GREY,
            )
