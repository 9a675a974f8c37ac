"""The figures that explore and diagnose the recommended model, and the data behind them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from regionalize.regression.design import design_matrix
from regionalize.regression.fit import Fit
from regionalize.regression.regions.regional_equations import RegionalEquations
from regionalize.regression.sample import Sample
from regionalize.regression.search.exploration import partial_regression
from regionalize.regression.terms import parse_term, quoted_name, variables_of
from regionalize.regression.transform import transformed, untransformed
from regionalize.report.contents import Contents, StudyModel
from regionalize.report.equations import ELSEWHERE, equations_of
from regionalize.report.labels import response_label, response_units, term_label, typeset_units
from regionalize.report.panels import Panel
from regionalize.report.plots import comparison_plots, exploration_plots, line_plots, residual_plots
from regionalize.sites import REGION

MOST_TERMS = 6
_AREA_UNITS = ("km2", "mi2")
_MOST_REGIONS = 30
_BASINS_TRACED = 9


@dataclass(frozen=True)
class Subject:
    """One model's fit to the statistic that the figures show."""

    contents: Contents
    model: StudyModel
    statistic: str

    @classmethod
    def of(cls, contents: Contents, model: StudyModel) -> Self:
        return cls(contents, model, contents.focus(model))

    @property
    def fit(self) -> Fit:
        return self.model.fits[self.statistic]

    @property
    def sample(self) -> Sample:
        return self.model.samples[self.statistic]

    @property
    def response(self) -> np.ndarray:
        return transformed(self.sample.flows, self.sample.transform)

    @property
    def response_label(self) -> str:
        return response_label(self.statistic, self.sample.transform, self.contents.units)

    @property
    def flow_label(self) -> str:
        return f"{self.statistic} ({typeset_units(self.contents.units)})"

    @property
    def error_units(self) -> str:
        return response_units(self.sample.transform, self.contents.units)

    @property
    def terms(self) -> list[str]:
        """Those in the fit, then other candidates; at most `MOST_TERMS`."""
        spec = self.model.spec
        return list(dict.fromkeys((*self.fit.predictor.terms, *spec.all_terms)))[:MOST_TERMS]

    @property
    def area(self) -> str | None:
        variables = self.contents.variables
        names = variables_of(self.terms)
        return next((name for name in names if variables[name].units in _AREA_UNITS), None)

    def values(self, term: str) -> np.ndarray:
        return parse_term(term).evaluate(self.sample.gages)


def model_figures(contents: Contents) -> dict[str, list[Panel]]:
    """A local model has no line and no leverage, so those are of the model worked by hand."""
    if contents.recommended is None:
        return {}
    subject = Subject.of(contents, contents.recommended)
    linear = Subject.of(contents, contents.by_hand or contents.recommended)
    lines = list(_lines(linear))
    return {
        "matrix": list(_matrix(subject)),
        "response": list(_response(subject)),
        "unit_flow": list(_unit_flow(subject)),
        "transformation": list(_transformation(subject)),
        "line": lines[:2],
        "intervals": lines[2:],
        "residuals": list(_residuals(subject)),
        "residual_groups": list(_residual_groups(subject)),
        "leverage": list(_leverage(linear)),
        "partial": list(_partial(subject)),
        "held_out": list(_held_out(subject)),
        "consistency": list(_consistency(subject)),
    }


def _relation(name: str, description: str, **arguments: object) -> Panel:
    return Panel(name, description, exploration_plots.relation, arguments)


def _matrix(subject: Subject) -> Iterator[Panel]:
    if len(terms := subject.terms) > 1:
        labels = [term_label(term, subject.contents) for term in terms]
        values = pd.DataFrame(design_matrix(subject.sample.gages, terms)[:, 1:], columns=labels)
        draw = exploration_plots.scatter_matrix
        yield Panel("term_matrix", "The terms against one another", draw, {"values": values})


def _response(subject: Subject) -> Iterator[Panel]:
    for number, term in enumerate(subject.terms, start=1):
        yield _relation(
            f"response_{number}",
            f"{subject.statistic} against {term}",
            x=subject.values(term),
            y=subject.response,
            x_label=term_label(term, subject.contents),
            y_label=subject.response_label,
        )


def _unit_flow(subject: Subject) -> Iterator[Panel]:
    """Against the other term that explains it best."""
    area, contents, flows = subject.area, subject.contents, subject.sample.flows
    others = [term for term in subject.terms if area not in parse_term(term).variables]
    if area is None or not others:
        return
    areas = subject.values(quoted_name(area))
    per_area = flows / np.where(areas > 0, areas, np.nan)
    logs = pd.Series(np.log10(np.where(per_area > 0, per_area, np.nan)))
    candidates = pd.DataFrame({term: subject.values(term) for term in others})
    term = candidates.assign(**{"": logs}).corr()[""].drop("").abs().fillna(0).idxmax()
    units = f"{typeset_units(contents.units)} per {typeset_units(contents.variables[area].units)}"
    for name, y, label in (
        ("whole_flow", flows, subject.flow_label),
        ("flow_per_area", per_area, f"{subject.statistic} ({units})"),
    ):
        yield _relation(
            name,
            f"{label} against {term}",
            x=subject.values(term),
            y=y,
            x_label=term_label(term, contents),
            y_label=label,
            log_axes=("y",),
        )


def _transformation(subject: Subject) -> Iterator[Panel]:
    names = [subject.area] if subject.area else variables_of(subject.terms)
    positive = [name for name in names if (subject.sample.gages[name] > 0).all()]
    for name in positive[:1]:
        for scale, log_axes in (("linear", ()), ("logarithmic", ("x", "y"))):
            yield _relation(
                f"scales_{scale}",
                f"{subject.statistic} against {name} on {scale} scales",
                x=subject.values(quoted_name(name)),
                y=subject.sample.flows,
                x_label=f"{name} ({typeset_units(subject.contents.variables[name].units)})",
                y_label=subject.flow_label,
                log_axes=log_axes,
            )


def _lines(subject: Subject) -> Iterator[Panel]:
    """Along the term that moves the estimate most, in the region that has the most gages."""
    equations = equations_of(subject.fit.predictor)
    residuals = subject.fit.residuals.reindex(subject.sample.gages.index)
    shown, region, place = residuals["residual"].notna().to_numpy(), "", ""
    if isinstance(subject.fit.predictor, RegionalEquations):
        own = residuals[REGION][residuals[REGION].isin(equations)]
        region = own.mode()[0] if len(own) else ELSEWHERE
        if len(own):
            shown, place = shown & (residuals[REGION] == region).to_numpy(), f", region {region}"
    if not equations or not (equation := equations[region]).terms:
        return
    design = design_matrix(subject.sample.gages, equation.terms)[shown]
    column = 1 + int((design.std(axis=0) * np.abs(equation.coefficients))[1:].argmax())
    labels = (
        term_label(equation.terms[column - 1], subject.contents) + place,
        subject.response_label,
    )
    line = {
        "line": line_plots.Line.along(equation, design, subject.response[shown], column, labels)
    }
    yield Panel("line_residuals", "The line and residuals", line_plots.line_with_residuals, line)
    draw = line_plots.line_with_distributions
    yield Panel("line_distributions", "The distribution about the line", draw, line)
    for kind in ("confidence", "prediction"):
        arguments = line | {"level": subject.contents.level, "prediction": kind == "prediction"}
        draw_interval = line_plots.line_with_interval
        yield Panel(f"{kind}_interval", f"The {kind} interval", draw_interval, arguments)


def _residuals(subject: Subject) -> Iterator[Panel]:
    table = subject.fit.residuals.dropna(subset="residual")
    yield Panel(
        "residuals_fitted",
        "Residuals against fitted values",
        residual_plots.residuals_against_fitted,
        {
            "fitted": table["fitted"].to_numpy(),
            "residuals": table["residual"].to_numpy(),
            "fitted_label": subject.response_label,
            "units": subject.error_units,
        },
    )
    scores = table.get("standardized_residual", table["residual"] / table["residual"].std())
    yield Panel(
        "residuals_normal",
        "Normal probability plot of the residuals",
        residual_plots.normal_probability,
        {"standardized": scores.dropna().to_numpy()},
    )


def _residual_groups(subject: Subject) -> Iterator[Panel]:
    residuals = subject.fit.residuals
    regions = residuals.get(REGION, subject.sample.gages.get(REGION, pd.Series(dtype="str")))
    groupings = {
        "statistic": {name: fit.residuals["residual"] for name, fit in subject.model.fits.items()},
        "region": dict(iter(residuals["residual"].groupby(regions.reindex(residuals.index)))),
    }
    for kind, groups in groupings.items():
        known = {str(name): v.dropna().to_numpy() for name, v in groups.items() if v.notna().any()}
        if 1 < len(known) <= _MOST_REGIONS:
            arguments = {"groups": known, "kind": kind, "units": subject.error_units}
            draw = residual_plots.residual_boxes
            yield Panel(f"residuals_by_{kind}", f"Residuals by {kind}", draw, arguments)


def _leverage(subject: Subject) -> Iterator[Panel]:
    if "leverage" in (table := subject.fit.residuals):
        arguments = {"residuals": table.dropna(subset=["leverage", "influence"])}
        draw = residual_plots.leverage_and_influence
        yield Panel("leverage_influence", "Leverage and influence", draw, arguments)


def _partial(subject: Subject) -> Iterator[Panel]:
    table = partial_regression(subject.sample, subject.fit)
    for number, term in enumerate(subject.fit.predictor.terms[:MOST_TERMS], start=1):
        rows = table[table["term"] == term]
        yield _relation(
            f"partial_{number}",
            f"Partial-regression plot of {term}",
            x=rows["adjusted_term"].to_numpy(),
            y=rows["partial_residual"].to_numpy(),
            x_label=f"Adjusted {term_label(term, subject.contents)}",
            y_label=f"Partial residual ({subject.error_units})",
            line=True,
        )


def _held_out(subject: Subject) -> Iterator[Panel]:
    where = {"model": subject.model.name, "statistic": subject.statistic}
    rows = subject.contents.rows("cross_validation", **where)
    yield Panel(
        "observed_estimated",
        "Observed against cross-validated flows",
        residual_plots.observed_against_estimated,
        {
            "observed": rows["observed"].to_numpy(),
            "estimated": rows["estimate"].to_numpy(),
            "label": subject.flow_label,
        },
    )


def _consistency(subject: Subject) -> Iterator[Panel]:
    """For the longest family of statistics that must rise."""
    model, contents = subject.model, subject.contents
    if not (family := max(model.model.rising, key=len, default=())):
        return
    fitted = pd.DataFrame({name: model.fits[name].residuals["fitted"] for name in family})
    fitted = fitted.dropna().sort_values(family[-1], kind="stable")
    picked = np.unique(np.linspace(0, len(fitted) - 1, _BASINS_TRACED).round().astype(int))
    arguments = {
        "flows": fitted.iloc[picked].apply(untransformed, transform=model.spec.response),
        "units": typeset_units(contents.units),
    }
    draw = comparison_plots.flows_by_statistic
    yield Panel("consistency", "Fitted flows across the statistics", draw, arguments)
    rows = contents.rows("coefficients", model=model.name, term=next(iter(subject.terms), ""))
    rows = rows.drop_duplicates("statistic").set_index("statistic").filter(items=family, axis=0)
    if len(rows) > 1 and model.spec.regions in (None, "intercepts"):
        yield Panel(
            "consistency_coefficient",
            "The first term's coefficient across the statistics",
            comparison_plots.coefficient_by_statistic,
            {
                "estimates": rows["estimate"].to_dict(),
                "errors": rows["standard_error"].to_numpy(),
                "term": subject.terms[0],
            },
        )
