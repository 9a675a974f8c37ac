"""Which small peaks a fit sees only as lying below a threshold, and whether enough remain."""

import numpy as np

from regionalize.arrays import FloatArray
from regionalize.errors import FitError
from regionalize.formatting import counted
from regionalize.records.annual import AnnualRows
from regionalize.records.frequency_settings import LowOutliers
from regionalize.records.low_outliers import low_outlier_threshold

FEWEST_PEAKS = 5


def censoring_threshold(rows: AnnualRows, low_outliers: LowOutliers) -> float:
    """The flow below which peaks are censored, or 0. Zeros have no logarithm and always are."""
    threshold = 0.0 if isinstance(low_outliers, str) else float(low_outliers)
    exact = rows.upper[rows.exact & ~rows.historic]
    if low_outliers == "mgbt" and len(exact):
        bounded = ~rows.exact & ~rows.historic & (rows.upper <= exact.min())
        threshold = low_outlier_threshold(np.concatenate([exact, rows.upper[bounded]]))
    positive = rows.upper[rows.exact & (rows.upper > 0)]
    if threshold == 0 and (rows.upper == 0).any() and len(positive):
        return float(positive.min())
    return threshold


def require_enough(flows: FloatArray) -> None:
    """FitError unless the exactly known, uncensored peaks can give three moments."""
    flows = flows[flows > 0]
    if len(flows) < FEWEST_PEAKS:
        raise FitError(
            f"A fit needs {FEWEST_PEAKS} peaks that are known exactly and are neither zero nor "
            f"low outliers, and the record has {len(flows)}."
        )
    if len(np.unique(flows)) < 3 or flows.max() < flows.min() * (1 + 1e-6):
        raise FitError(
            f"The {counted(len(flows), 'peak')} left to fit hardly differ, so they have no "
            "spread or skew."
        )
