from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from regionalize.regression.kendall_theil import fit_kendall_theil
from regionalize.regression.sample import Sample
from regionalize.regression.sampling import Sampling


def line(x, y):
    unknown = np.full(len(x), np.nan)
    sample = Sample("y", pd.DataFrame({"x": x}), np.array(y), Sampling(unknown, unknown), "none")
    return fit_kendall_theil(sample, "x")


def test_the_slope_is_the_median_of_all_pairs_with_ties_left_out():
    random = np.random.default_rng(0)
    x, y = random.integers(0, 9, 25).astype(float), random.normal(size=25)
    pairs = [(i, j) for i, j in combinations(range(25), 2) if x[i] != x[j]]
    slope = np.median([(y[i] - y[j]) / (x[i] - x[j]) for i, j in pairs])
    expected = [np.median(y) - slope * np.median(x), slope]
    np.testing.assert_allclose(line(x, y).coefficients.estimate, expected)


def test_an_outlier_does_not_move_the_line():
    x = np.arange(1.0, 12)
    assert list(line(x, [*(3 + 2 * x[:-1]), 500]).coefficients.estimate) == [3, 2]


def test_standard_errors_match_the_scatter_of_repeated_fits():
    random, fits = np.random.default_rng(1), []
    for _ in range(250):
        x = random.normal(0, 1, 60)
        fits.append(line(x, 0.8 * x + random.normal(0, 0.3, 60)).coefficients)
    scatter = np.std([table.estimate for table in fits], axis=0)
    stated = np.mean([table.standard_error for table in fits], axis=0)
    assert stated == pytest.approx(scatter, rel=0.15)
