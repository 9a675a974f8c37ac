import json
from pathlib import Path

import pytest

BOISE = Path(__file__).parents[1] / "published" / "boise.csv"
EQUATION = ["--response", "runoff_100k_acft: precip_oct_jan_in, snow_apr1_in, precip_apr_jul_in"]


def test_the_1950_forecast_with_its_plot(command, tmp_path):
    known = "precip_oct_jan_in=10.44, snow_apr1_in=31"
    plot = ["--candidates", "water_year", "--plot", tmp_path / "boise.svg"]
    outcome = command("forecast", BOISE, *EQUATION, "--known", known, *plot)
    assert (outcome.code, outcome.err) == (0, "")
    assert "7.177      0.9015" in outcome.out
    assert (tmp_path / "boise.svg").read_text("utf-8").count('id="axes_') == 3


def test_the_season_may_be_an_unfinished_row_of_the_table(command, tmp_path):
    (tmp_path / "t.csv").write_text(BOISE.read_text("utf-8") + "1950,10.44,31.00,,\n", "utf-8")
    outcome = command("forecast", tmp_path / "t.csv", *EQUATION, "--year", 1950, "--format", "json")
    (row,) = json.loads(outcome.out)
    assert (round(row["forecast"], 2), row["unknown"]) == (7.18, "precip_apr_jul_in")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--known", "snow_apr1_in=31,5"], '"5" is not a name and a number'),
        (["--year", "1850"], "0 rows for the year 1850"),
        (["--table", "trials"], "make no trials table"),
        (["--plot", "boise.doc"], "End it with .png"),
    ],
)
def test_refusals(command, options, message):
    outcome = command("forecast", BOISE, *EQUATION, *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
