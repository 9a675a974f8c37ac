import numpy as np
import pandas as pd
import pytest

from regionalize.errors import FitError
from regionalize.records.double_mass import double_mass

YEARS = range(1915, 1947)


@pytest.fixture
def stations():
    random = np.random.default_rng(0)
    return pd.DataFrame(random.gamma(12, 2, (32, 1)) * random.normal(1, 0.04, (32, 7)), YEARS)


def test_a_planted_break_is_found_and_undone(stations):
    true = 0.6 * stations.pop(0)
    found = double_mass(true.where(true.index >= 1932, true / 0.76), stations)
    assert (found.year, found.p_value < 0.001) == (1932, True)
    assert found.factor == pytest.approx(0.76, abs=0.02)
    assert found.adjusted.to_numpy() == pytest.approx(true.to_numpy(), rel=0.03)
    assert found.curve["reference"].iloc[-1] == pytest.approx(stations.mean(axis=1).sum())


def test_a_gap_at_one_reference_station_drops_the_year_from_the_curve(stations):
    stations.loc[1920, 3] = np.nan
    found = double_mass(stations.pop(0), stations, year=1930)
    assert 1920 not in found.curve.index
    assert 1920 in found.adjusted.index


def test_proportional_records_show_no_break(stations):
    found = double_mass(0.3 * stations[0], stations[0])
    assert (found.factor, found.p_value) == pytest.approx((1, 1))


def test_false_alarms_keep_to_the_level_when_scatter_grows_with_size():
    random = np.random.default_rng(1)
    references = [pd.Series(10 ** random.normal(1, 0.3, 16)) for _ in range(200)]
    chances = [double_mass(x * random.normal(1, 0.1, 16), x).p_value for x in references]
    assert np.mean(np.array(chances) < 0.1) == pytest.approx(0.1, abs=0.05)


def test_a_sentinel_is_refused(stations):
    with pytest.raises(FitError, match="1921"):
        double_mass(stations[0].mask(stations.index == 1921, -999), stations[1])
