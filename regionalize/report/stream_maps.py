"""Maps of a stream layer: one statistic's estimates, and where a new gage would help most."""

import geopandas as gpd
import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from regionalize.report.style import INK, new_figure
from regionalize.sites import AREA

_NO_ESTIMATE = "#C4C8CE"


def estimate_map(reaches: gpd.GeoDataFrame, gages: gpd.GeoSeries, statistic: str) -> Figure:
    """`reaches` is a stream layer, and `gages` are points in longitude and latitude."""
    flows = reaches[statistic][reaches[statistic] > 0]
    scale = LogNorm(flows.min(), flows.max(), clip=True) if len(flows) else Normalize(0, 1)
    units = reaches["units"].iloc[0]
    label = f"{statistic} ({units})" if units else statistic
    return _map(
        reaches, gages, statistic, scale, "viridis_r", label, f"{statistic} on every stream"
    )


def variance_map(reaches: gpd.GeoDataFrame, gages: gpd.GeoSeries, column: str) -> Figure:
    """The scale leaves out the lowest values: gaged reaches lie far below the rest."""
    known = reaches[column].dropna()
    scale = Normalize(*(np.percentile(known, (15, 99)) if len(known) else (0, 1)))
    label = "Prediction variance, mean of the statistics"
    return _map(
        reaches, gages, column, scale, "plasma_r", label, "Where a new gage would help most"
    )


def _map(
    reaches: gpd.GeoDataFrame,
    gages: gpd.GeoSeries,
    column: str,
    scale: Normalize,
    colours: str,
    label: str,
    title: str,
) -> Figure:
    figure, (panel,) = new_figure(size=(7.5, 6))
    reaches = reaches[reaches.geometry.notna()].sort_values(AREA)
    lines = [shapely.get_coordinates(line) for line in reaches.geometry]
    widths = np.clip(0.4 + 0.5 * np.log10(reaches[AREA] / reaches[AREA].min()), 0.4, 2.5)
    drawn = LineCollection(lines, linewidths=widths.to_numpy(), capstyle="round", norm=scale)
    drawn.set_cmap(colormaps[colours].with_extremes(bad=_NO_ESTIMATE))
    drawn.set_array(reaches[column].clip(lower=scale.vmin).to_numpy())
    panel.add_collection(drawn)
    west, south, east, north = reaches.total_bounds
    marks = {"marker": "^", "color": INK, "markeredgecolor": "white", "linestyle": "none"}
    keys = panel.plot(gages.x, gages.y, markersize=5, markeredgewidth=0.5, label="Gage", **marks)
    if reaches[column].isna().any():
        keys.append(Line2D([], [], color=_NO_ESTIMATE, label="No estimate"))
    panel.set(xlim=(west, east), ylim=(south, north), xlabel="Longitude", ylabel="Latitude")
    panel.set_aspect(1 / np.cos(np.radians((south + north) / 2)))
    panel.set_title(f"{title} (model {reaches['model'].iloc[0]})", fontsize=11)
    panel.grid(False)
    bar = figure.colorbar(
        drawn, label=label, shrink=0.7, extend="neither" if scale.clip else "both"
    )
    if isinstance(scale, LogNorm):
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure
