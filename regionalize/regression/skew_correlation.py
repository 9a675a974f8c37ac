"""How the correlation of concurrent annual peaks falls with distance, for regional skew."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from regionalize.arrays import FloatArray
from regionalize.errors import FitError
from regionalize.regression.correlation import gage_pairs

_OVERLAPS = (50, 40, 30, 20, 10)
_PAIRS_PER_GAGE = 3
_FEWEST_PAIRS = 10


@dataclass(frozen=True)
class CorrelationModel:
    """rho = tanh(floor + exp(intercept + decay_per_km * distance)), the decay being negative."""

    floor: float
    intercept: float
    decay_per_km: float
    notes: tuple[str, ...] = ()

    def at(self, distance_km: ArrayLike) -> FloatArray:
        """The correlation between two different gages.

        >>> CorrelationModel(0.21, -0.17, -0.0036).at([0, 500]).round(2)
        array([0.78, 0.34])
        """
        distance = np.asarray(distance_km, float)
        return np.tanh(self.floor + np.exp(self.intercept + self.decay_per_km * distance))


def fit_skew_correlation(log_peaks: FloatArray, positions: FloatArray) -> CorrelationModel:
    """Least squares on Fisher's z of the longest-running pairs, each weighted by its years less 3.

    `log_peaks` has a row per gage and a column per year, with NaN for gaps and zero flows.
    """
    pairs = pd.concat(gage_pairs(log_peaks, positions, min_years=_OVERLAPS[-1]))
    # A correlation of 1 is one record under two names, and its z is infinite.
    pairs = pairs[pairs["correlation"].abs() < 0.9999]
    if len(pairs) < _FEWEST_PAIRS:
        raise FitError(
            f"Regional skew needs {_FEWEST_PAIRS} pairs of gages with {_OVERLAPS[-1]} concurrent "
            f"years to fit their correlation, and there are {len(pairs)}. Add gages, or use a "
            "published regional skew."
        )
    overlap, wanted = pairs["concurrent_years"], _PAIRS_PER_GAGE * len(log_peaks)
    least = next(
        (years for years in _OVERLAPS if (overlap >= years).sum() >= wanted), _OVERLAPS[-1]
    )
    pairs = pairs[overlap >= least]
    z, distance = np.arctanh(pairs["correlation"].to_numpy()), pairs["distance_km"].to_numpy()
    root = np.sqrt(pairs["concurrent_years"].to_numpy() - 3)
    scale = max(float(np.median(distance)), 1.0)

    def fit_at(log_range: float) -> tuple[FloatArray, float]:
        shape = np.exp(-distance / (scale * math.exp(log_range)))
        return optimize.nnls(np.column_stack([root, root * shape]), root * z)

    # Given the range, the rest is linear. A coarse scan first keeps clear of local minima.
    scan = np.arange(-5.0, 4.0)
    start = min(scan, key=lambda log_range: fit_at(log_range)[1])
    best = optimize.minimize_scalar(lambda r: fit_at(r)[1], bounds=(start - 1, start + 1)).x
    floor, height = fit_at(best)[0]
    return CorrelationModel(
        floor=float(floor),
        intercept=math.log(max(height, 1e-12)),
        decay_per_km=-1 / (scale * math.exp(best)),
        notes=(f"Correlation fitted to {len(pairs):,} pairs with {least} or more shared years",),
    )
