"""Tests of what least squares assumes: residuals that are normal, even and independent."""

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from regionalize.arrays import FloatArray
from regionalize.regression.fit import Fit
from regionalize.regression.sample import Sample
from regionalize.sites import best_location, positions

LEVEL = 0.05
NEIGHBOURS = 8
MIN_GAGES = 8

_SHAPIRO_LIMIT = 5000

Outcome = tuple[float, float, str]
"""The statistic, its p-value, and what to say if that is under `LEVEL` or missing."""


def check_residuals(sample: Sample, fit: Fit) -> pd.DataFrame:
    """A row for each assumption. Residuals are standardized where the fit says how."""
    column = "standardized_residual" if "standardized_residual" in fit.residuals else "residual"
    table = fit.residuals[np.isfinite(fit.residuals[column])].sort_index()
    residuals, gages = table[column].to_numpy(float), sample.gages.loc[table.index]
    checks = [
        ("normality", "Shapiro-Wilk"),
        ("constant variance", "Breusch-Pagan"),
        ("spatial autocorrelation", "Moran's I"),
    ]
    if len(table) < MIN_GAGES or not table["residual"].std() > 1e-10:
        outcomes = [_untested(f"it takes {MIN_GAGES} gages with some scatter")] * len(checks)
    else:
        outcomes = [
            _normality(residuals),
            _constant_variance(residuals, table["fitted"].to_numpy(float)),
            _autocorrelation(residuals, gages),
        ]
    rows = [
        (
            *names,
            statistic,
            p_value,
            len(table),
            "No sign of a problem." if p_value >= LEVEL else text,
        )
        for names, (statistic, p_value, text) in zip(checks, outcomes, strict=True)
    ]
    return pd.DataFrame(rows, columns=["check", "test", "statistic", "p_value", "n", "finding"])


def morans_i(values: FloatArray, weights: csr_array) -> tuple[float, float]:
    """Moran's I, and the chance of one as high if the values were shuffled (Cliff and Ord)."""
    count, centred = len(values), values - values.mean()
    squares, total = centred @ centred, weights.sum()
    index = count / total * (centred @ (weights @ centred)) / squares
    pairs = (weights + weights.T).power(2).sum() / 2
    margins = ((weights.sum(axis=0) + weights.sum(axis=1)) ** 2).sum()
    kurtosis = count * (centred**4).sum() / squares**2
    second_moment = (
        count * ((count**2 - 3 * count + 3) * pairs - count * margins + 3 * total**2)
        - kurtosis * ((count**2 - count) * pairs - 2 * count * margins + 6 * total**2)
    ) / ((count - 1) * (count - 2) * (count - 3) * total**2)
    expected = -1 / (count - 1)
    deviate = (index - expected) / np.sqrt(second_moment - expected**2)
    return float(index), float(special.ndtr(-deviate))


def _untested(reason: str) -> Outcome:
    return np.nan, np.nan, f"Not tested: {reason}."


def _normality(residuals: FloatArray) -> Outcome:
    if len(residuals) > _SHAPIRO_LIMIT:
        return _untested(f"the test holds for up to {_SHAPIRO_LIMIT:,} gages")
    statistic, p_value = stats.shapiro(residuals)
    finding = (
        f"The residuals are not normal (skew {stats.skew(residuals):.2f}, excess kurtosis "
        f"{stats.kurtosis(residuals):.2f}). Check the largest, and the intervals' coverage."
    )
    return float(statistic), float(p_value), finding


def _constant_variance(residuals: FloatArray, fitted: FloatArray) -> Outcome:
    """Koenker's form, n R^2 of the squared residuals on the fitted values."""
    if not (np.ptp(fitted) > 1e-10 and np.ptp(residuals**2) > 0):
        return _untested("the fitted values, or the residuals' sizes, are all the same")
    correlation = np.corrcoef(residuals**2, fitted)[0, 1]
    statistic = len(residuals) * correlation**2
    change, flows = ("grows", "large") if correlation > 0 else ("shrinks", "small")
    finding = f"The scatter {change} with the estimate: intervals for {flows} flows are too narrow."
    return float(statistic), float(special.chdtrc(1, statistic)), finding


def _autocorrelation(residuals: FloatArray, gages: pd.DataFrame) -> Outcome:
    columns = best_location(gages)
    if columns is None:
        return _untested("some gages have no location")
    points, count = positions(gages, columns), len(gages)
    neighbours = min(NEIGHBOURS, count // 4)
    near = KDTree(points).query(points, k=neighbours + 1)[1]
    # Among gages at one place, a gage need not be listed first as its own neighbour.
    order = np.argsort(near == np.arange(count)[:, None], axis=1, kind="stable")
    near = np.take_along_axis(near, order[:, :-1], axis=1)
    cells = np.repeat(np.arange(count), neighbours), near.ravel()
    weights = csr_array((np.ones(near.size), cells), shape=(count, count))
    finding = "Nearby gages err alike. Subregions or spatial GLS may do better."
    return *morans_i(residuals, weights), finding
