from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from regionalize.errors import InputError
from regionalize.io.daily import read_daily
from regionalize.records.daily import DailyRecord
from regionalize.records.daily_statistics import daily_statistics, results_table

NAMES = ["QA", "Q2", "Q10", "D5", "D95", "7Q10", "M30D2Y", "V3D25Y"]


def by_pandas(flows):
    """The statistics in NAMES, by calendar periods, rolling means and scipy's distribution."""

    def whole(frequency):
        for period, days in flows.groupby(flows.index.to_period(frequency)):
            if days.count() == (period.end_time - period.start_time).days + 1:
                yield days

    def quantile(annual, probability):
        logs = np.log10(annual)
        shape = stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1)
        return 10 ** stats.pearson3.ppf(probability, *shape)

    water, climatic, months = (list(whole(name)) for name in ("Y-SEP", "Y-MAR", "M"))
    return [
        np.mean([year.mean() for year in water]),
        *(np.mean([m.mean() for m in months if m.index[0].month == n]) for n in (2, 10)),
        *np.quantile(pd.concat(water), [0.95, 0.05], method="weibull"),
        quantile([year.rolling(7).mean().min() for year in climatic], 0.1),
        quantile([year.rolling(30).mean().min() for year in climatic], 0.5),
        quantile([year.rolling(3).mean().max() for year in water], 0.96),
    ]


@pytest.fixture(scope="module")
def record():
    days = pd.date_range("1970-10-01", "2010-09-30")
    random = np.random.default_rng(0)
    wetness = np.repeat(random.normal(0, 0.3, 41), 366)[: len(days)]
    return DailyRecord.from_days("long", days, 10 ** (wetness + random.normal(1, 0.1, len(days))))


def changed(record, days, flow):
    flows = record.series().copy()
    flows[days] = flow
    return replace(record, flows=flows.to_numpy())


@pytest.mark.parametrize(
    ("file", "separator", "date", "flow"),
    [
        ("ChoptankFlow.csv", ",", "datetime", "Flow"),
        ("ChoptankRiverFlow.txt", "\t", "date", "Qdaily"),
    ],
)
def test_the_choptank_matches_an_independent_calculation(data, file, separator, date, flow):
    path = data / "daily_flow" / file
    (choptank,) = read_daily(path).records.values()
    expected = by_pandas(pd.read_csv(path, sep=separator, index_col=date, parse_dates=True)[flow])
    found = [one.value for one in daily_statistics(choptank, NAMES)]
    assert found == pytest.approx(expected, rel=1e-9)


def test_a_year_with_a_gap_is_left_out_and_named(record):
    gappy = changed(record, slice("1980-06-01", "1980-06-03"), np.nan)
    results = daily_statistics(gappy, NAMES)
    assert [one.value for one in results] == pytest.approx(by_pandas(gappy.series()), rel=1e-9)
    assert (results[0].years, results[0].notes) == (39, ("1 incomplete year left out: 1980",))
    (lenient,) = daily_statistics(gappy, ["QA"], max_missing_days=3)
    assert (lenient.years, lenient.notes) == (40, ("1 year used with days missing",))


def test_a_drought_across_october_counts_once(record):
    dry = changed(record, slice("1985-09-20", "1985-10-10"), 0.0)
    (low,) = daily_statistics(dry, ["7Q10"])
    assert low.annual.index[low.annual == 0].tolist() == [1986]
    (split,) = daily_statistics(dry, ["7Q10"], climatic_year_start=10)
    assert split.annual.index[split.annual == 0].tolist() == [1985, 1986]


def test_units_scale_values_and_leave_variances(record):
    feet = results_table(daily_statistics(record, NAMES))
    metres = results_table(daily_statistics(replace(record, flows=record.flows / 35.3), NAMES))
    assert metres["value"].to_numpy() * 35.3 == pytest.approx(feet["value"].to_numpy())
    assert metres["variance"].to_numpy() == pytest.approx(feet["variance"].to_numpy())
    assert ((feet["lower"] < feet["value"]) & (feet["value"] < feet["upper"])).all()


def test_poor_records_get_reasons(record):
    for one in daily_statistics(replace(record, flows=record.flows[:10]), NAMES):
        assert np.isnan(one.value)
        assert one.reason == "only 0 complete years; 10 needed"
    (tidal,) = daily_statistics(changed(record, "1990-01-01", -4.0), ["QA"])
    assert "negative flows in 1990" in tidal.reason
    with pytest.raises(InputError, match="water_year_start is 13"):
        daily_statistics(record, NAMES, water_year_start=13)


def test_an_extended_record_is_marked_and_weighted_by_what_it_is_worth(record):
    noise = 10 ** np.repeat(np.random.default_rng(1).normal(0, 0.08, 14), 366)[: 13 * 365]
    short = DailyRecord("short", record.first_day, 3 * record.flows[: noise.size] * noise)
    mean, duration, low = daily_statistics(short, ["QA", "D50", "7Q10"], index=record)
    for extended in (mean, low):
        assert extended.extended_from == "long"
        assert extended.annual.size == 12 < extended.years < 39
    assert mean.value == pytest.approx(3 * daily_statistics(record, ["QA"])[0].value, rel=0.15)
    assert (duration.extended_from, duration.years) == ("", 12)
    assert duration.notes[-1].startswith("Not extended")
    (by_line,) = daily_statistics(short, ["QA"], index=record, extension_method="move1")
    assert 12 < by_line.years < mean.years
    (strict,) = daily_statistics(short, ["QA"], index=record, min_correlation=0.999)
    assert (strict.extended_from, strict.years) == ("", 12)
    assert "0.999 needed" in strict.notes[-1]
