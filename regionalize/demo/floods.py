"""Synthetic annual floods whose true regional equations are known, for any set of gages.

Each gage's log10 floods are Pearson type III, with one skew for all. Their mean and standard
deviation are each linear in `TERMS`, plus an error of the gage's own. Every quantile is therefore
linear in the same terms, with a model error that is normal and independent between gages.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special

from regionalize.arrays import BoolArray, FloatArray
from regionalize.geodesy import distances_km
from regionalize.records.names import peak_name
from regionalize.records.pearson3 import frequency_factor
from regionalize.regression.correlation import CorrelationCurve
from regionalize.regression.design import INTERCEPT, checked_design
from regionalize.sites import OUTLET, SITE_ID, positions

TERMS = ("log10(area_km2)", "log10(precip_mm)", "forest")
SKEW = -0.1
CORRELATION = CorrelationCurve(theta=0.98, alpha=0.01, distance_unit="mi")
YEARS = np.arange(1945, 2025)

# For flows in m3/s: the intercept and a coefficient per term, then the spread of the error.
_MEAN, _MEAN_ERROR = np.array([-3.75, 0.78, 1.30, -0.35]), 0.11
_DEVIATION, _DEVIATION_ERROR = np.array([0.68, -0.025, -0.12, 0.0]), 0.015
_BLOCK_ROWS = 512


@dataclass(frozen=True)
class Floods:
    flows: pd.DataFrame
    """A row per gage and a column per water year; NaN where the gage did not run."""
    mean: pd.Series
    standard_deviation: pd.Series

    def true_flows(self, aep: float) -> pd.Series:
        """Each gage's true quantile, which includes its model error."""
        return 10 ** (self.mean + frequency_factor(SKEW, aep) * self.standard_deviation)

    def table(self) -> pd.DataFrame:
        """A row per gage and year of record: site_id, year, flow."""
        return self.flows.stack().dropna().rename("flow").reset_index()


def true_equations(aeps: Sequence[float]) -> pd.DataFrame:
    """For log10 of each quantile: the coefficients and the model error variance.

    >>> true_equations([0.01]).round(3).loc["PK1AEP"].tolist()
    [-2.218, 0.724, 1.03, -0.35, 0.013]
    """
    factors = frequency_factor(SKEW, aeps)
    return pd.DataFrame(
        _MEAN + np.outer(factors, _DEVIATION),
        index=pd.Index(map(peak_name, aeps), name="statistic"),
        columns=[INTERCEPT, *TERMS],
    ).assign(model_error_variance=_MEAN_ERROR**2 + (factors * _DEVIATION_ERROR) ** 2)


def simulate_floods(sites: pd.DataFrame, random: np.random.Generator) -> Floods:
    """Records for sites with longitude, latitude, area_km2, precip_mm and forest (0 to 1)."""
    design = checked_design(sites, TERMS)
    index = sites.index.rename(SITE_ID)
    mean = pd.Series(random.normal(design @ _MEAN, _MEAN_ERROR), index)
    deviation = pd.Series(random.normal(design @ _DEVIATION, _DEVIATION_ERROR), index)
    storms = _correlated_normals(positions(sites, OUTLET), random)
    recorded = _recorded_years(len(sites), random)
    factors = np.full(storms.shape, np.nan)
    factors[recorded] = frequency_factor(SKEW, special.ndtr(-storms[recorded]))
    logs = pd.DataFrame(factors, index, pd.Index(YEARS, name="year"))
    return Floods(10 ** logs.mul(deviation, axis=0).add(mean, axis=0), mean, deviation)


def _correlated_normals(points: FloatArray, random: np.random.Generator) -> FloatArray:
    """A standard normal value for each point and year, correlated between points by distance."""
    correlation = np.empty((len(points), len(points)), order="F")
    for start in range(0, len(points), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        correlation[:, block] = CORRELATION.at(distances_km(points, points[block]))
    # Two gages may share a location.
    np.fill_diagonal(correlation, 1 + 1e-6)
    root = linalg.cholesky(correlation, lower=True, overwrite_a=True, check_finite=False)
    return root @ random.standard_normal((len(points), len(YEARS)))


def _recorded_years(count: int, random: np.random.Generator) -> BoolArray:
    """Records of 12 to 80 years. Two in five have ended, and some long ones have a gap."""
    length = (12 + (len(YEARS) - 11) * random.beta(1.3, 1.7, count)).astype(int)
    ended = random.random(count) < 0.4
    end = np.where(ended, random.integers(length, len(YEARS) + 1), len(YEARS))
    age = end[:, None] - 1 - np.arange(len(YEARS))
    gap_start = random.integers(5, 20, (count, 1))
    gap_length = random.integers(2, 9, count) * (random.random(count) < 0.25) * (length > 30)
    in_gap = (age >= gap_start) & (age < gap_start + gap_length[:, None])
    return (age >= 0) & (age < length[:, None]) & ~in_gap
