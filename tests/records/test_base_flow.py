import numpy as np
import pandas as pd
import pytest
from scipy import stats

from regionalize.errors import FitError, InputError
from regionalize.records.base_flow import base_flow_correlation
from regionalize.records.daily import DailyRecord
from regionalize.records.daily_statistics import daily_statistics

DAYS = pd.date_range("1980-04-01", "2010-03-31")
CLIMATIC_YEAR = (DAYS.year - 1980 - (DAYS.month < 4)).to_numpy()
MEASURED = pd.date_range("1990-08-15", periods=12, freq="365D")


def index_gage(random):
    """Lognormal annual lows, and independent higher flows on the days of measurement."""
    flows = pd.Series(10 ** random.normal(1, 0.2, 30)[CLIMATIC_YEAR], DAYS)
    flows[MEASURED] = 10 ** random.normal(1.2, 0.25, MEASURED.size)
    # A flood next to each measured day keeps it out of the year's lowest week.
    flows[MEASURED + pd.Timedelta(days=1)] = 1e4
    return DailyRecord.from_days("index", DAYS, flows), flows[MEASURED].rename("site")


def test_an_exact_relation_carries_the_quantile_over():
    index, flows = index_gage(np.random.default_rng(0))
    (gaged,) = daily_statistics(index, ["7Q10"])
    found = base_flow_correlation(0.5 * flows**1.2, index)
    assert (found.site_id, found.statistic, found.extended_from) == ("site", "M7D10Y", "index")
    assert found.value == pytest.approx(0.5 * gaged.value**1.2)
    assert (found.variance, found.years) == pytest.approx((1.2**2 * gaged.variance, 30))


def test_the_variance_matches_simulation():
    random = np.random.default_rng(1)
    truth = 10 ** stats.norm.ppf(0.1, 1.2, np.hypot(1.2 * 0.2, 0.12))
    results = []
    for _ in range(250):
        index, flows = index_gage(random)
        measured = flows**1.2 * 10 ** random.normal(0, 0.12, flows.size)
        results.append(base_flow_correlation(measured, index, min_correlation=0))
    error = np.mean([np.log10(one.value / truth) ** 2 for one in results])
    assert 0.75 < error / np.mean([one.variance for one in results]) < 1.25
    assert 0.85 < np.mean([one.lower < truth < one.upper for one in results]) < 0.96
    assert max(one.years for one in results) < 30


def test_days_without_an_index_flow_are_named():
    index, flows = index_gage(np.random.default_rng(2))
    flows[pd.Timestamp("2020-08-01")] = 3.0
    assert "index gage: 2020-08-01" in "".join(base_flow_correlation(flows, index).notes)


def test_refusals():
    index, flows = index_gage(np.random.default_rng(3))
    with pytest.raises(FitError, match="no flow on 1990-08-15"):
        base_flow_correlation(flows.mask(flows.index == MEASURED[0], 0), index)
    with pytest.raises(FitError, match="Only 5 measured days"):
        base_flow_correlation(flows.iloc[:5], index)
    with pytest.raises(FitError, match=r"is -1\.000"):
        base_flow_correlation(1 / flows, index)
    with pytest.raises(InputError, match="not QA"):
        base_flow_correlation(flows, index, "QA")
