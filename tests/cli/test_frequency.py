"""The records here are synthetic."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

FLOWS = (10 ** np.random.default_rng(0).normal(3, 0.3, 30)).round()


@pytest.fixture
def peaks(tmp_path):
    rows = [f"{site},{1960 + at},{flow}," for site in ("01", "02") for at, flow in enumerate(FLOWS)]
    rows += ["01,1995,800,6", "03,1990,5,", "03,1990,6,"]
    path = tmp_path / "peaks.csv"
    path.write_text("\n".join(["site_no,year,flow,peak_cd", *rows]), encoding="utf-8")
    return path


@pytest.fixture
def daily(tmp_path):
    days = pd.date_range("1989-10-01", "2004-09-30")
    flows = np.random.default_rng(1).lognormal(3, 1, len(days))
    path = tmp_path / "daily.rdb"
    frame = pd.DataFrame({"site_no": "01", "datetime": days, "1_00060_00003": flows})
    frame.to_csv(path, sep="\t", index=False)
    return path


def test_prints_quantiles_and_warns_of_what_it_left_out(command, peaks):
    outcome = command("frequency", peaks, "--format", "csv", "--low-outliers", "none")
    table = pd.read_csv(io.StringIO(outcome.out), dtype={"site_id": str})
    assert " ".join(table.columns[:7]) == "site_id statistic value variance years lower upper"
    logs = np.log10(FLOWS)
    flood = stats.pearson3.isf(0.01, stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1))
    assert list(table.query("statistic == 'PK1AEP'").value) == pytest.approx([10**flood] * 2)
    assert outcome.code == 0
    assert "01: Excluded: 1 row, code 6" in outcome.err
    assert "03 has no result. There is more than one peak" in outcome.err


def test_options_reach_the_fit(command, peaks):
    options = "--regional-skew -0.4 --regional-skew-mse 0.1 --skew regional --excluded-codes none"
    chosen = "--site 01 --statistic PK0_2AEP --aep 0.5 --format json"
    rows = json.loads(command("frequency", peaks, *options.split(), *chosen.split()).out)
    assert [(row["statistic"], row["years"]) for row in rows] == [("PK50AEP", 31), ("PK0_2AEP", 31)]
    assert rows[0]["skew"] == pytest.approx(-0.4)


def test_other_tables_account_for_every_gage_and_row(command, peaks):
    gages, rows = (
        json.loads(command("frequency", peaks, "--table", name, "--format", "json").out)
        for name in ("gages", "peaks")
    )
    assert [gage["status"] for gage in gages] == ["used", "used", "excluded"]
    assert (len(rows), sum(row["status"] == "used" for row in rows)) == (63, 60)


def test_plots_one_file_for_each_gage(command, peaks, tmp_path):
    outcome = command("frequency", peaks, "--method", "histogram", "--plot", tmp_path / "curve.svg")
    assert "PK1AEP" in outcome.out
    assert sorted(path.name for path in tmp_path.glob("*.svg")) == ["curve_01.svg", "curve_02.svg"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--site 1", "Did you mean 01"),
        ("--site 03", "more than one peak"),
        ("--regional-skew 0.1", "together"),
        ("--aep 100", "0.01"),
        ("--flow discharge", "no column discharge"),
        ("--table gage", "Did you mean gages"),
    ],
)
def test_bad_input_exits_2(command, peaks, options, message):
    outcome = command("frequency", peaks, *options.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_daily_flows_give_daily_statistics_and_never_peaks(command, daily):
    rows = json.loads(
        command("frequency", daily, "--statistic", "D50,7Q10", "--format", "json").out
    )
    assert [row["statistic"] for row in rows] == ["D50", "M7D10Y"]
    assert rows[0]["value"] == pytest.approx(np.exp(3), rel=0.05)
    outcome = command("frequency", daily)
    assert "PK" not in outcome.out
    assert "lower than instantaneous peaks" in outcome.err
    assert command("frequency", daily, "--statistic", "PK1AEP").code == 2
