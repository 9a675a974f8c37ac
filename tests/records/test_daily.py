import numpy as np
import pandas as pd
import pytest

from regionalize.errors import InputError
from regionalize.records.daily import DailyRecord, complete_periods


def steady(first, last):
    days = pd.date_range(first, last)
    return DailyRecord.from_days("A", days, np.ones(len(days)))


def test_years_are_named_for_their_end_and_know_leap_days():
    record = steady("1899-10-01", "1904-09-30")
    water = complete_periods(record, first_month=10, max_missing_days=0)
    lengths = {year: flows.size for year, flows in water.flows.items()}
    assert lengths == {1900: 365, 1901: 365, 1902: 365, 1903: 365, 1904: 366}
    assert water.incomplete == ()
    calendar = complete_periods(record, first_month=1, max_missing_days=0)
    assert (list(calendar.flows), calendar.incomplete) == ([1900, 1901, 1902, 1903], (1899, 1904))


def test_a_month_belongs_to_its_water_year_and_may_lack_a_twelfth_of_the_days():
    record = steady("2000-10-02", "2001-10-31")
    for allowed, years in ((11, [2002]), (12, [2001, 2002])):
        octobers = complete_periods(record, first_month=10, max_missing_days=allowed, month=10)
        assert list(octobers.flows) == years


def test_a_day_may_repeat_only_with_the_same_flow():
    assert DailyRecord.from_days("A", ["2001-01-01"] * 2, [3, 3]).flows.tolist() == [3]
    with pytest.raises(InputError, match="A has two flows on 2001-01-01"):
        DailyRecord.from_days("A", ["2001-01-01"] * 2, [3, 4])


def test_a_time_zone_does_not_move_the_day():
    late = pd.DatetimeIndex(["2001-01-01 23:00"], tz="America/Chicago")
    assert str(DailyRecord.from_days("A", late, [1]).first_day) == "2001-01-01"
