"""Exploratory analysis: what to transform, what repeats what, and what a fit has left out.

Everything here is by ordinary least squares, on the gages where the response is defined.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special, stats

from regionalize.arrays import FloatArray
from regionalize.regression.design import design_matrix, require_defined
from regionalize.regression.fit import Fit
from regionalize.regression.sample import Sample
from regionalize.regression.terms import parse_term, quoted_name, variables_of
from regionalize.regression.transform import POWERS, transformed
from regionalize.sites import REGION, REGION_SHARE_PREFIX

REDUNDANT_CORRELATION = 0.9
"""Two terms that correlate this well give each other a VIF above 5."""

LADDER = {
    -2.0: "1 / {}^2",
    -1.0: "1 / {}",
    -0.5: "1 / sqrt({})",
    0.0: "log10({})",
    0.5: "sqrt({})",
    1.0: "{}",
    2.0: "{}^2",
}
"""Tukey's ladder of powers, as terms."""

_MIN_FREEDOM = 3


def term_correlations(sample: Sample, terms: Sequence[str]) -> pd.DataFrame:
    """A row for each pair among the statistic and the terms, the most correlated first."""
    response = transformed(sample.flows, sample.transform)
    values = pd.DataFrame(design_matrix(sample.gages, terms)[:, 1:], columns=list(terms))
    values.insert(0, sample.statistic, np.where(np.isfinite(response), response, np.nan), True)
    linear, ranked = (values.corr(method).to_numpy() for method in ("pearson", "spearman"))
    rows = [
        (
            values.columns[first],
            values.columns[second],
            linear[first, second],
            ranked[first, second],
            bool(first > 0 and abs(linear[first, second]) > REDUNDANT_CORRELATION),
        )
        for first, second in combinations(range(values.shape[1]), 2)
    ]
    columns = ["term", "other", "correlation", "rank_correlation", "redundant"]
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values(
        "correlation", key=lambda r: -r.abs(), ignore_index=True, kind="stable"
    )


def box_cox(sample: Sample, terms: Sequence[str]) -> pd.DataFrame:
    """One row: the power of flow that best suits the terms, with its 95% likelihood interval.

    A power of 0 is the logarithm. `suggested` is the likeliest of the responses a model can have.
    With too few gages the row holds only their number.
    """
    sample = sample.take(np.flatnonzero(sample.flows > 0))
    design = _design(sample, terms)
    if len(sample) <= len(terms) + _MIN_FREEDOM:
        blank = {"power": np.nan, "lower": np.nan, "upper": np.nan, "suggested": ""}
        return pd.DataFrame([blank | {"n": len(sample)}])
    # Flows scaled to a geometric mean of 1 need no Jacobian in the likelihood.
    scaled = sample.flows / stats.gmean(sample.flows)

    def likelihoods(powers: Sequence[float] | FloatArray) -> FloatArray:
        residuals = _unexplained(design, special.boxcox(scaled[:, None], powers))[0]
        return -len(sample) / 2 * np.log(np.maximum((residuals**2).sum(axis=0), 1e-300))

    powers = np.arange(-200, 201) / 100
    profile = likelihoods(powers)
    likely = powers[profile >= profile.max() - special.chdtri(1, 0.05) / 2]
    offered = {"log10": 0.0, **POWERS}
    row = {
        "power": powers[profile.argmax()],
        "lower": likely.min(),
        "upper": likely.max(),
        "suggested": list(offered)[likelihoods(list(offered.values())).argmax()],
        "n": len(sample),
    }
    return pd.DataFrame([row])


def ladder_of_powers(sample: Sample, terms: Sequence[str]) -> pd.DataFrame:
    """The error with each power of each variable, beside the terms that do not use that variable.

    A rung that is undefined at some gage has no row, and with too few gages there are none.
    """
    sample = _with_response(sample)
    design, rows = _design(sample, terms), []
    enough = len(sample) > len(terms) + _MIN_FREEDOM
    for variable in variables_of(terms) if enough else ():
        others = design[:, [True, *(variable not in parse_term(t).variables for t in terms)]]
        mixed_signs = sample.gages[variable].min() < 0 < sample.gages[variable].max()
        rungs = []
        for power, pattern in LADDER.items():
            term = pattern.format(quoted_name(variable))
            values = parse_term(term).evaluate(sample.gages)
            if np.isfinite(values).all() and (power == 1 or not mixed_signs):
                left, freedom = _unexplained(np.column_stack([others, values]), sample.response)
                rungs.append((variable, power, term, float(left @ left / freedom) ** 0.5))
        # Where rungs tie, as for a variable of two values, the plainest wins.
        best = min(rungs, key=lambda rung: (round(rung[3], 10), abs(rung[1] - 1)))
        rows += [(*rung, rung is best) for rung in rungs]
    return pd.DataFrame(rows, columns=["variable", "power", "term", "rmse", "suggested"])


def partial_regression(sample: Sample, fit: Fit) -> pd.DataFrame:
    """For each term and gage, the term and the response with the other terms' effects removed.

    The points of a term should lie about a straight line, whose slope is its OLS coefficient.
    """
    sample, terms = _with_response(sample), fit.predictor.terms
    design, rows = design_matrix(sample.gages, terms), []
    for column, term in enumerate(terms, start=1):
        both = np.column_stack([design[:, column], sample.response])
        left = _unexplained(np.delete(design, column, axis=1), both)[0]
        rows += [(site, term, *pair) for site, pair in zip(sample.gages.index, left, strict=True)]
    return pd.DataFrame(rows, columns=["site_id", "term", "adjusted_term", "partial_residual"])


def screen_attributes(
    sample: Sample, fit: Fit, attributes: Sequence[str] | None = None
) -> pd.DataFrame:
    """The residuals against each attribute that the fit does not use, the most promising first.

    `correlation` is Ford's (1959) screening. It understates an attribute that resembles the terms
    in use, so the test is of the partial correlation. `adjusted_p_value` allows for the number of
    attributes tried (Benjamini and Hochberg). `attributes` may be any terms.
    """
    residuals = fit.residuals["residual"].reindex(sample.gages.index).to_numpy(float)
    design = design_matrix(sample.gages, fit.predictor.terms)
    rows = []
    for attribute in _unused(sample.gages, fit) if attributes is None else attributes:
        both = np.column_stack([parse_term(attribute).evaluate(sample.gages), residuals])
        known = np.isfinite(both).all(axis=1)
        figures = _association(design[known], both[known])
        rows.append((attribute, int(known.sum()), *figures))
    measures = ["correlation", "rank_correlation", "partial_correlation", "p_value"]
    table = pd.DataFrame(rows, columns=["attribute", "n", *measures])
    tested = table["p_value"].dropna().astype(float)
    table["adjusted_p_value"] = pd.Series(stats.false_discovery_control(tested), tested.index)
    return table.sort_values(["p_value", "attribute"], ignore_index=True)


def _association(design: FloatArray, both: FloatArray) -> tuple[float, float, float, float]:
    if len(both) < design.shape[1] + _MIN_FREEDOM or not np.ptp(both, axis=0).all():
        return np.nan, np.nan, np.nan, np.nan
    plain, ranked = stats.pearsonr(*both.T).statistic, stats.spearmanr(*both.T).statistic
    left, freedom = _unexplained(design, both)
    if (left.std(axis=0) < 1e-8 * both.std(axis=0)).any():
        return plain, ranked, np.nan, np.nan
    partial = stats.pearsonr(*left.T).statistic
    return plain, ranked, partial, special.betainc((freedom - 1) / 2, 0.5, 1 - partial**2)


def _unused(gages: pd.DataFrame, fit: Fit) -> list[str]:
    used = (*variables_of(fit.predictor.terms), REGION)
    return [
        quoted_name(name)
        for name in gages.select_dtypes("number")
        if name not in used and not name.startswith(REGION_SHARE_PREFIX) and "`" not in name
    ]


def _with_response(sample: Sample) -> Sample:
    return sample.take(np.flatnonzero(np.isfinite(transformed(sample.flows, sample.transform))))


def _design(sample: Sample, terms: Sequence[str]) -> FloatArray:
    """Unlike the design of a fit, this may hold terms that repeat one another."""
    require_defined(sample.gages, terms)
    return design_matrix(sample.gages, terms)


def _unexplained(design: FloatArray, values: FloatArray) -> tuple[FloatArray, int]:
    """The residuals of `values` on a design of any rank, and their degrees of freedom."""
    scaled = design / np.maximum(np.abs(design).max(axis=0), 1e-300)
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, values, rcond=1e-10)
    return values - scaled @ coefficients, len(design) - int(rank)
