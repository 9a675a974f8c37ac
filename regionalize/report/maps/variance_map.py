"""The map of prediction variance along streams, which shows where a new gage would help most."""

import geopandas as gpd
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from regionalize.io.gis.qgis_styles import variance_classes
from regionalize.prediction.stream_layer import VARIANCE
from regionalize.report.maps.map_classes import NO_VALUE
from regionalize.report.maps.map_frame import draw_lines, local_crs, map_figure, side_legend
from regionalize.report.panels import wrapped
from regionalize.report.style import INK


def variance_map(reaches: gpd.GeoDataFrame, gages: gpd.GeoSeries) -> Figure:
    """`reaches` is one model's stream layer."""
    crs = local_crs(reaches.geometry)
    lines, variances = reaches.geometry.to_crs(crs), reaches[VARIANCE].to_numpy(float)
    figure, axes = map_figure(lines.total_bounds)
    classes = [(np.isnan(variances), NO_VALUE, "No estimate")]
    for low, high, colour, label in variance_classes(variances).spans():
        classes.append(((variances > low) & (variances <= high), colour, label.capitalize()))
    handles = []
    for rank, (chosen, colour, label) in enumerate(classes):
        width = 0.4 + 0.2 * rank
        draw_lines(axes, lines[chosen].to_numpy(), color=colour, linewidth=width, capstyle="round")
        if chosen.any():
            handles.append(Line2D([], [], color=colour, linewidth=width + 0.5, label=label))
    points = gages.to_crs(crs)
    marks = axes.plot(points.x, points.y, "^", color=INK, ms=4, mec="white", mew=0.4, label="Gage")
    title = f"Prediction variance of {reaches['model'].iloc[0]}. A gage helps most where it is high"
    side_legend(axes, [*reversed(handles), *marks], wrapped(title, 24))
    return figure
