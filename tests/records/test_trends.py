import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from regionalize.errors import FitError
from regionalize.io.peaks.peak_files import read_peaks
from regionalize.records.trends import mann_kendall, step_test, trend_table


@pytest.mark.parametrize("seed", range(5))
def test_trend_matches_scipy_with_ties_and_gaps(seed):
    random = np.random.default_rng(seed)
    years = random.choice(np.arange(1900, 2000), 40, replace=False)
    flows = np.round(random.gamma(3, 4, 40) + 0.05 * (years - 1900))
    found = mann_kendall(pd.Series(flows, years))
    kendall, sen = stats.kendalltau(years, flows), stats.theilslopes(flows, years, 0.9)
    assert found.tau == pytest.approx(kendall.statistic)
    slopes = found.slope, found.slope_lower, found.slope_upper
    assert slopes == pytest.approx((sen.slope, sen.low_slope, sen.high_slope))
    score = (
        abs(np.sum(np.sign(np.subtract.outer(years, years) * np.subtract.outer(flows, flows)))) / 2
    )
    corrected = stats.norm.isf(kendall.pvalue / 2) * (score - 1) / score
    assert found.p_value == pytest.approx(2 * stats.norm.sf(corrected))


def test_trends_match_peakfq_without_zeros_or_gaps(data):
    compared = 0
    for path in sorted((data / "wreg/pfqImport").glob("*/*.PRT")):
        (record,) = read_peaks(path).records
        if any(peak.interval for peak in record.peaks):
            continue
        printed = re.search(r"SYSTEMATIC RECORD +\S+ +(\S+) +(\S+) +(\d+)\n", path.read_text())
        flows = [
            p.flow for p in record.peaks if p.flow > 0 and not p.excluded and "7" not in p.codes
        ]
        found = mann_kendall(pd.Series(flows))
        expected = tuple(map(float, printed.groups()))
        assert (found.p_value, found.slope, found.years) == pytest.approx(expected, abs=5.1e-4)
        compared += 1
    assert compared == 12


def test_a_planted_step_is_found():
    flows = pd.Series(np.random.default_rng(0).normal(100, 10, 50), range(1950, 2000))
    flows.loc[1980:] -= 40
    found, told = step_test(flows), step_test(flows, year=1980)
    assert (found.year, found.searched, told.searched) == (1980, True, False)
    assert told.p_value < found.p_value < 0.001
    assert found.median_before - found.median_after == pytest.approx(40, abs=6)


@pytest.mark.parametrize("floor", [-9, 0.5], ids=["no ties", "mostly zeros"])
def test_searching_for_the_break_does_not_raise_false_alarms(floor):
    random = np.random.default_rng(1)
    values = np.maximum(stats.norm.ppf(np.arange(1, 41) / 41) - floor, 0)
    table = trend_table({str(n): pd.Series(random.permutation(values)) for n in range(1000)})
    assert (table["step_p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.02)
    assert (table["trend_p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.02)


def test_every_gage_gets_a_row():
    series = {"c": np.ones(20), "b": np.arange(7.0), "a": np.arange(20.0), "d": np.array([])}
    table = trend_table({key: pd.Series(values) for key, values in series.items()})
    assert table["site_id"].tolist() == ["a", "b", "c", "d"]
    assert table["tau"].notna().tolist() == [True, True, False, False]
    assert (table["reason"] == "").tolist() == [True, False, False, False]
    assert trend_table({}).empty


def test_a_break_outside_the_record_is_refused():
    with pytest.raises(FitError, match="1800 needs 3 years on each side"):
        step_test(pd.Series(range(20), range(1950, 1970)), year=1800)
