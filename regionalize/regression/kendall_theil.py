"""The Kendall-Theil robust line: the median of the slopes between all pairs of gages."""

import numpy as np
import pandas as pd
from scipy import special, stats

from regionalize.arrays import FloatArray
from regionalize.regression.design import checked_design
from regionalize.regression.equation import Equation
from regionalize.regression.fit import Fit
from regionalize.regression.sample import Sample
from regionalize.regression.transform import percent_error

_LEVEL = 0.95


def fit_kendall_theil(sample: Sample, term: str) -> Fit:
    """The line passes through the medians of the term and the response.

    The slope's standard error comes from the width of Sen's rank interval, and its p-value from
    Kendall's tau. The prediction interval takes the residuals to be normal.
    """
    design, response = checked_design(sample.gages, [term]), sample.response
    values, count = design[:, 1], len(sample)
    slope, intercept, low, high = stats.theilslopes(response, values, alpha=_LEVEL)
    residuals = response - intercept - slope * values
    mse = float(residuals @ residuals / (count - 2))
    slope_variance = np.fmax(((high - low) / (2 * special.ndtri((1 + _LEVEL) / 2))) ** 2, 0)
    centre = np.median(values)
    covariance = slope_variance * np.outer([-centre, 1], [-centre, 1])
    covariance[0, 0] += _variance_at_medians(values, slope, mse)
    equation = Equation((term,), np.array([intercept, slope]), covariance, mse, count - 2)
    coefficients = equation.coefficient_table(design)
    coefficients.loc[1, "p_value"] = stats.kendalltau(values, response).pvalue
    avp = float(equation.estimate(sample.gages).variance.mean())
    return Fit(
        predictor=equation,
        coefficients=coefficients,
        performance={
            "n": count,
            "model_error_variance": mse,
            "avp": avp,
            "sep_percent": float(percent_error(avp, sample.transform)),
            "r2_pseudo": np.nan,
            "r2": float(1 - (residuals**2).mean() / (response.var() or np.nan)),
            "mse": mse,
        },
        residuals=pd.DataFrame(
            {"observed": response, "fitted": response - residuals, "residual": residuals},
            index=sample.gages.index,
        ),
    )


def _variance_at_medians(values: FloatArray, slope: float, mse: float) -> float:
    """Variance of median(y) - slope * median(x), for large bivariate normal samples."""
    explained = slope**2 * values.var(ddof=1)
    total = explained + mse
    correlation = np.sqrt(explained / total) if total else 0.0
    factor = np.pi / 2 * (1 + correlation**2) - 2 * correlation * np.arcsin(correlation)
    return float(total * factor / len(values))
