"""Styles that QGIS applies by itself: a .qml file beside a raster, or a table in a GeoPackage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd
import pyogrio

from regionalize.arrays import FloatArray
from regionalize.formatting import significant

BLUES = ("#9ecae1", "#6baed6", "#4292c6", "#2171b5", "#08519c", "#08306b")

_ORANGES = ("#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026", "#67000d")
_GREY = "#9ca3af"
_QGIS_VERSION = "3.22.0"


@dataclass(frozen=True)
class Classes:
    """Colours for the values below, between and above some limits."""

    limits: tuple[float, ...]
    colours: tuple[str, ...]
    units: str
    digits: int

    @classmethod
    def of(
        cls,
        limits: Sequence[float] | FloatArray,
        colours: Sequence[str],
        units: str,
        *,
        digits: int = 2,
    ) -> "Classes":
        """With the limits rounded to some figures, and any that then coincide left out."""
        rounded = sorted({float(f"{limit:.{digits}g}") for limit in limits if np.isfinite(limit)})
        chosen = np.linspace(0, len(colours) - 1, len(rounded) + 1).round().astype(int)
        return cls(tuple(rounded), tuple(colours[index] for index in chosen), units, digits)

    def spans(self) -> list[tuple[float, float, str, str]]:
        """Each class's lower and upper limit, colour and label."""
        spans = []
        for ends, colour in zip(
            pairwise((-np.inf, *self.limits, np.inf)), self.colours, strict=True
        ):
            low, high = (significant(end, self.digits) for end in ends)
            labels = {(True, True): f"{low} to {high}", (True, False): f"over {low}"}
            labels |= {(False, True): f"up to {high}", (False, False): "any"}
            label = labels[bool(np.isfinite(ends[0])), bool(np.isfinite(ends[1]))]
            spans.append((*ends, colour, f"{label} {self.units}".strip()))
        return spans


def variance_classes(variances: FloatArray) -> Classes:
    """Limits that single out the highest values, which are what such a map is read for."""
    known = variances[np.isfinite(variances)]
    limits = np.percentile(known, (15, 50, 75, 90, 97)) if len(known) else known
    return Classes.of(limits, _ORANGES, "", digits=3)


def write_raster_style(raster: Path, classes: Classes) -> None:
    """Colour the first band."""
    root = Element("qgis", version=_QGIS_VERSION, styleCategories="Symbology")
    pipe = SubElement(root, "pipe")
    renderer = SubElement(pipe, "rasterrenderer", type="singlebandpseudocolor", band="1")
    renderer.attrib |= {"opacity": "1", "alphaBand": "-1"}
    shader = SubElement(renderer, "rastershader")
    ramp = SubElement(shader, "colorrampshader", colorRampType="DISCRETE", clip="0")
    for _, high, colour, label in classes.spans():
        SubElement(ramp, "item", value=repr(high), color=colour, alpha="255", label=label)
    raster.with_suffix(".qml").write_text(_text(root), encoding="utf-8")


def line_style(column: str, classes: Classes) -> str:
    """Lines that darken and widen with a column. Flagged ones are dashed, and empty ones grey."""
    field = '"' + column.replace('"', '""') + '"'
    rules = [(f"{field} IS NULL", "no estimate", _GREY, 0.3)]
    for number, (low, high, colour, label) in enumerate(classes.spans()):
        limits = [f"{field} {sign} {end!r}" for sign, end in ((">", low), ("<=", high))]
        tests = [test for test, end in zip(limits, (low, high), strict=True) if np.isfinite(end)]
        rules.append(
            (" AND ".join(tests) or f"{field} IS NOT NULL", label, colour, 0.3 + number / 5)
        )
    root = Element("qgis", version=_QGIS_VERSION, styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    listed, symbols = SubElement(renderer, "rules", key="rules"), SubElement(renderer, "symbols")
    for flagged, test in ((False, "coalesce(\"flags\", '') = ''"), (True, "\"flags\" <> ''")):
        group = SubElement(listed, "rule", key=f"flagged-{flagged}", filter=test)
        group.set("label", "flagged" if flagged else "not flagged")
        for condition, label, colour, width in rules[0 if flagged else 1 :]:
            name = str(len(symbols))
            SubElement(
                group, "rule", key=f"rule-{name}", symbol=name, filter=condition, label=label
            )
            _line_symbol(symbols, name, colour, width, "dash" if flagged else "solid")
    return _text(root)


def _line_symbol(symbols: Element, name: str, colour: str, width_mm: float, stroke: str) -> None:
    symbol = SubElement(symbols, "symbol", type="line", name=name, alpha="1")
    options = SubElement(SubElement(symbol, "layer", {"class": "SimpleLine"}), "Option", type="Map")
    settings = {"line_color": colour, "line_style": stroke, "line_width": f"{width_mm:.2f}"}
    for key, value in (settings | {"line_width_unit": "MM", "capstyle": "round"}).items():
        SubElement(options, "Option", type="QString", name=key, value=value)


def write_layer_styles(path: Path, styles: Mapping[str, Mapping[str, str]]) -> None:
    """Add styles to a GeoPackage, by layer and then name. A layer's first is its default."""
    rows = [
        {
            **{"f_table_catalog": "", "f_table_schema": "", "f_table_name": layer},
            **{"f_geometry_column": "geom", "styleName": name, "styleQML": style, "styleSLD": ""},
            **{"useAsDefault": number == 0, "description": name, "owner": "", "ui": ""},
        }
        for layer, named in styles.items()
        for number, (name, style) in enumerate(named.items())
    ]
    # QGIS sorts by this column, and finds no default style without it.
    table = pd.DataFrame(rows).assign(update_time=pd.Series(dtype="datetime64[s]"))
    pyogrio.write_dataframe(table, path, layer="layer_styles", driver="GPKG")


def _text(root: Element) -> str:
    indent(root)
    return tostring(root, encoding="unicode") + "\n"
