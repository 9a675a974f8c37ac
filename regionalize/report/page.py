"""The report as one HTML file, with its figures, styles, scripts and data inside it."""

import base64
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from importlib import resources
from itertools import count
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from regionalize.formatting import counted, significant
from regionalize.report import columns, equations, labels, overviews
from regionalize.report.contents import Contents
from regionalize.report.figures import Figures
from regionalize.report.findings import needs_attention
from regionalize.report.formulas import ROUNDING_TOLERANCE
from regionalize.report.maps.geography import MOST_SITES, Geography
from regionalize.report.maps.map_data import map_data
from regionalize.report.model_figures import MOST_TERMS
from regionalize.report.plots import record_plots
from regionalize.report.script_data import curve_data, packed, study_data
from regionalize.report.style import PRINT_DPI
from regionalize.report.tables import tabulate
from regionalize.report.worked_example import worked_example

_SECTIONS = {
    "map": "Map",
    "calculator": "Calculator",
    "data": "Data and provenance",
    "excluded": "Excluded gages",
    "nesting": "Nested basins",
    "trends": "Trends",
    "frequency": "Statistics at the gages",
    "exploration": "Exploration",
    "correlation": "Correlation and distance",
    "search": "Variable search",
    "comparison": "Comparison of models",
    "models": "The models in full",
    "diagnostics": "Diagnostics",
    "consistency": "Consistency",
    "example": "Worked example",
    "ungaged": "Ungaged estimates",
    "references": "References",
}
_STYLES = ("page", "tables", "tools", "print")
_SCRIPTS = (
    *("dom", "format", "data", "tables", "student", "equations", "estimates", "calculator"),
    *("chart", "curves", "residuals", "map_view", "basemap", "map_shapes", "map_layers"),
    *("map_details", "map", "start"),
)


@dataclass(frozen=True)
class Image:
    file: str
    description: str
    source: str
    pixels: tuple[int, int]

    @property
    def inches(self) -> float:
        return self.pixels[0] / PRINT_DPI


def report_page(
    contents: Contents, geography: Geography | None, figures: Figures, images: Mapping[str, bytes]
) -> str:
    """`images` holds the PNG of each panel. A section whose template gives nothing is left out."""
    templates = _environment(contents)
    templates.globals |= {
        "geography": geography,
        "figures": {
            name: [_image(panel.name, panel.description, images[panel.name]) for panel in panels]
            for name, panels in figures.items()
        },
    }
    summary = Markup(templates.get_template("sections/summary.html").render())
    sections = [
        (name, title, Markup(body))
        for name, title in _SECTIONS.items()
        if (body := templates.get_template(f"sections/{name}.html").render().strip())
    ]
    data = {"study": study_data(contents)}
    if geography:
        data["map"] = map_data(contents, geography)
    if contents.curves:
        data["curves"] = curve_data(contents)
    return templates.get_template("report.html").render(
        summary=summary,
        sections=sections,
        data={name: packed(part) for name, part in data.items()},
        styles=_assets("styles", _STYLES, "css"),
        scripts=_assets("scripts", _SCRIPTS, "js"),
    )


def _environment(contents: Contents) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("regionalize.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    responses = {labels.response_units(m.spec.response, contents.units) for m in contents.models}
    words = {
        "flow": labels.typeset_units(contents.units),
        "error": responses.pop() if len(responses) == 1 else "transformed units",
        "level": f"{100 * contents.level:g}%",
    }
    templates.filters |= {
        "number": columns.number_text,
        "precise": partial(columns.number_text, number=columns.precise),
        "percent": partial(columns.number_text, number=lambda value: f"{significant(value)}%"),
        "units": labels.typeset_units,
        "counted": counted,
    }
    templates.tests["known"] = pd.notna
    names: dict[str, Any] = {
        "study": contents,
        "words": words,
        "attention": needs_attention(contents),
        "example": worked_example(contents),
        "tabulate": partial(tabulate, words=words),
        "next_table": partial(next, count(1)),
        "next_figure": partial(next, count(1)),
        "precise": columns.precise,
        "describe_model": labels.describe_model,
        "response_name": labels.response_name,
        "response_units": partial(labels.response_units, units=contents.units),
        "printed_equations": partial(equations.printed_equations, symbols=contents.symbols),
        "covariance_table": equations.covariance_table,
        "range_table": equations.range_table,
        "pooled_ranges": overviews.pooled_ranges,
        "used_gages": partial(overviews.used_gages, contents),
        "variable_table": partial(overviews.variable_table, contents),
        "statistic_table": partial(overviews.statistic_table, contents),
        "values_by_gage": partial(overviews.values_by_gage, contents),
        "as_named": lambda names: [(name, name) for name in names],
        "limits": {
            "rounding": f"{ROUNDING_TOLERANCE:.1%}",
            "terms": MOST_TERMS,
            "sites": MOST_SITES,
            "pairs": record_plots.MOST_PAIRS_DRAWN,
            "paired_gages": record_plots.MOST_PAIRED_GAGES,
        },
    }
    templates.globals |= names
    return templates


def _image(name: str, description: str, png: bytes) -> Image:
    source = "data:image/png;base64," + base64.b64encode(png).decode("ascii")
    width, height = struct.unpack(">II", png[16:24])
    return Image(f"figures/{name}.png", description, source, (width, height))


def _assets(folder: str, names: tuple[str, ...], suffix: str) -> Markup:
    files = resources.files("regionalize.report") / folder
    return Markup("\n".join((files / f"{name}.{suffix}").read_text("utf-8") for name in names))
