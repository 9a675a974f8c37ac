"""Which figures a study has, and the data that each of their panels is drawn from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from regionalize.prediction.stream_layer import VARIANCE
from regionalize.report.contents import Contents
from regionalize.report.curves import whole_curve
from regionalize.report.labels import response_units, typeset_units
from regionalize.report.maps import static_maps
from regionalize.report.maps.geography import Geography
from regionalize.report.maps.map_classes import flow_classes, residual_classes
from regionalize.report.maps.variance_map import variance_map
from regionalize.report.model_figures import model_figures
from regionalize.report.panels import Panel
from regionalize.report.plots import comparison_plots, record_plots
from regionalize.sites import SITE_ID

Figures = dict[str, list[Panel]]

_MOST_SERIES = 4


def plan_figures(contents: Contents, geography: Geography | None) -> Figures:
    """The panels of each figure, by the name that the templates know it by."""
    figures = {
        "records": list(_records(contents)),
        "trends": list(_trends(contents)),
        "frequency": list(_frequency(contents)),
        "correlation": list(_correlation(contents)),
        "search": list(_search(contents)),
        "comparison": list(_comparison(contents)),
    }
    if geography:
        figures["gage_map"] = list(_gage_map(contents, geography))
        figures["results_map"] = list(_results_map(contents, geography))
        figures["variance_map"] = list(_variance_maps(geography))
    figures |= model_figures(contents)
    return {name: panels for name, panels in figures.items() if panels}


def _records(contents: Contents) -> Iterator[Panel]:
    used = contents.used
    for series in list(contents.series.values())[:1]:
        counts = series.reindex(used).count()
        if counts.any():
            arguments = {"counts": counts[counts > 0]}
            yield Panel("gages_by_year", "Gages by year", record_plots.gages_by_year, arguments)
    if len(years := contents.gages["years"][used].dropna().to_numpy(float)):
        yield Panel(
            "record_lengths", "Record lengths", record_plots.record_lengths, {"years": years}
        )


def _trends(contents: Contents) -> Iterator[Panel]:
    table = contents.rows("trends")
    if len(table) and len(tested := table.dropna(subset="tau")):
        arguments = {
            "tau": tested["tau"].to_numpy(),
            "significant": tested["significant"].to_numpy(),
        }
        yield Panel(
            "trends", "Kendall's tau of the records", record_plots.trend_histogram, arguments
        )


def _frequency(contents: Contents) -> Iterator[Panel]:
    if contents.curves:
        longest = max(contents.curves, key=lambda curve: curve.years)
        name = contents.gages.get("name", pd.Series()).dropna().get(longest.site_id, longest.name)
        yield Panel(
            "frequency_curve",
            f"The frequency curve of gage {longest.site_id}",
            record_plots.annual_maximum_curve,
            {
                "fit": whole_curve(replace(longest, name=name)),
                "units": typeset_units(contents.units),
            },
        )


def _correlation(contents: Contents) -> Iterator[Panel]:
    for number, series in enumerate(list(contents.concurrency)[:_MOST_SERIES], start=1):
        yield Panel(
            f"correlation_{number}",
            f"Correlation of the {series} against distance",
            record_plots.correlation_against_distance,
            {"concurrency": contents.concurrency[series], "series": series},
        )


def _search(contents: Contents) -> Iterator[Panel]:
    for model in contents.models:
        statistic = contents.focus(model)
        ranking = contents.rows("selection", model=model.name, statistic=statistic)
        if len(ranking) > 1:
            criterion = ranking["criterion"].iloc[0]
            squared = f"({response_units(model.spec.response, contents.units)})²"
            units = squared if criterion in ("avp", "press") else "(dimensionless)"
            yield Panel(
                f"search_{model.name}",
                f"The best subsets of terms for {model.name}",
                comparison_plots.search_scores,
                {
                    "ranking": ranking[["term_count", "score"]],
                    "label": f"{criterion.upper()} of {statistic} {units}",
                    "model": model.name,
                },
            )


def _comparison(contents: Contents) -> Iterator[Panel]:
    table = contents.rows("performance")
    if len(table) < 2:
        return

    def scores(column: str) -> pd.DataFrame:
        wide = table.pivot(index="statistic", columns="model", values=column)
        return wide.loc[table["statistic"].unique(), [model.name for model in contents.models]]

    errors, label = scores("relative_rmse"), "RMSE over the best model's (ratio)"
    if table["cv_rmse_percent"].notna().all():
        errors, label = scores("cv_rmse_percent"), "Cross-validated RMSE (%)"
    draw = comparison_plots.scores_by_statistic
    yield Panel("model_errors", "Each model's error", draw, {"scores": errors, "label": label})
    level = 100 * contents.level
    coverage = {
        "scores": 100 * scores("cv_coverage"),
        "label": f"Gages inside the {level:g}% interval (%)",
        "target": level,
    }
    yield Panel("model_coverage", "Each model's interval coverage", draw, coverage)


def _gage_map(contents: Contents, geography: Geography) -> Iterator[Panel]:
    arguments = {"geography": geography, "used": contents.used}
    yield Panel("map_gages", "Map of the gages", static_maps.gage_map, arguments)


def _variance_maps(geography: Geography) -> Iterator[Panel]:
    for model, streams in geography.streams.items():
        yield Panel(
            f"{streams.layer}_{VARIANCE}",
            f"Map of the variance of prediction of {model}",
            variance_map,
            {"reaches": streams.reaches[["model", VARIANCE, "geometry"]], "gages": geography.gages},
        )


def _results_map(contents: Contents, geography: Geography) -> Iterator[Panel]:
    if (model := contents.recommended) is None:
        return
    statistic, flows = contents.focus(), None
    rows = contents.rows("cross_validation", model=model.name, statistic=statistic)
    residuals = rows.set_index(SITE_ID)["residual"]
    title = f"Gages: {statistic} residual ({response_units(model.spec.response, contents.units)})"
    if geography.streams:
        name = model.name if model.name in geography.streams else next(iter(geography.streams))
        streams = geography.streams[name]
        shown = statistic if statistic in streams.statistics else streams.statistics[0]
        reaches = streams.reaches[[shown, "geometry"]].rename(columns={shown: "flow"})
        flows = (
            reaches,
            flow_classes(reaches["flow"].to_numpy(float, na_value=np.nan)),
            f"Streams: {shown} by {name} ({typeset_units(contents.units)})",
        )
    yield Panel(
        "map_results",
        f"Map of the results of {model.name} for {statistic}",
        static_maps.results_map,
        {
            "geography": geography,
            "model": model.name,
            "residuals": (residuals, residual_classes(residuals.to_numpy()), title),
            "flows": flows,
        },
    )
