import pytest

from regionalize.errors import InputError
from regionalize.records.daily_names import parse_statistic


@pytest.mark.parametrize(
    ("given", "name", "exceedance", "covariance"),
    [
        ("7q10", "M7D10Y", 0.9, "pearson3"),
        ("V3D25Y", "V3D25Y", 0.04, "pearson3"),
        ("M1D1.25Y", "M1D1_25Y", 0.2, "pearson3"),
        ("D99.5", "D99_5", 0.995, None),
    ],
)
def test_names(given, name, exceedance, covariance):
    parsed = parse_statistic(given)
    assert (parsed.name, parsed.covariance) == (name, covariance)
    assert parsed.exceedance == pytest.approx(exceedance)
    assert parse_statistic(name) == parsed


@pytest.mark.parametrize("name", ["Q95", "Q0", "D100", "M0D10Y", "7Q1", "V400D2Y", "PK1AEP"])
def test_other_names_are_refused(name):
    with pytest.raises(InputError, match=name):
        parse_statistic(name)
