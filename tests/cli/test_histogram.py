import json
from pathlib import Path

import pytest

FLOODS = Path(__file__).parents[1] / "published" / "grant_floods.csv"
TABLE_4_14 = [1, 2, 3, 0, 5, 10, 7, 6, 4, 5, 4, 1, 1, 1]


def classes(folder, counts):
    edges = [-22.361 + 3.7269 * (index - 0.5) for index in range(15)]
    rows = [f"{edges[i]:.3f},{edges[i + 1]:.3f},{n}" for i, n in enumerate(counts) if n is not None]
    (folder / "classes.csv").write_text("\n".join(["Lower,Upper,Count", *rows[::-1]]), "utf-8")
    return folder / "classes.csv"


def test_one_station_with_its_plot(command, tmp_path):
    outcome = command("histogram", FLOODS, "--site", "1A-315", "--plot", tmp_path / "fit.svg")
    assert (outcome.code, outcome.err) == (0, "")
    assert "fitted to 69 values" in outcome.out
    assert "Confidence region" in (tmp_path / "fit.svg").read_text("utf-8")


def test_sites_are_kept_apart_and_a_short_record_stops_no_other(command, tmp_path):
    lines = FLOODS.read_text("utf-8").splitlines()[:75]
    (tmp_path / "t.csv").write_text("\n".join([*lines, "1A-315,"]), "utf-8")
    outcome = command("histogram", tmp_path / "t.csv", "--aep", 0.01, "--format", "json")
    assert [row["site_id"] for row in json.loads(outcome.out)] == ["1A-315"]
    assert "site 1A-450 has no fit" in outcome.err
    assert "1 row with no value left out" in outcome.err


def test_a_histogram_of_shares_gives_grants_tolerance_limit(command, tmp_path):
    path = classes(tmp_path, [count / 50 for count in TABLE_4_14])
    options = [
        "--distribution",
        "normal",
        "--weight-exponent",
        0,
        "--aep",
        0.01,
        "--format",
        "json",
    ]
    assert "--sample-size" in command("histogram", path, *options).err
    (row,) = json.loads(command("histogram", path, *options, "--sample-size", 50).out)
    assert row["tolerance_upper"] == pytest.approx(38, abs=0.5)


def test_a_gap_between_classes_is_refused(command, tmp_path):
    outcome = command("histogram", classes(tmp_path, [count or None for count in TABLE_4_14]))
    assert outcome.code == 2
    assert "line 11: the class must begin where the one below ends" in outcome.err


def test_regulated_usgs_peaks_are_left_out(command, tmp_path):
    flows = [line.split(",")[1] for line in FLOODS.read_text("utf-8").splitlines()[1:70]]
    rows = [
        f"01031500\t{1903 + index}-04-01\t{flow}\t{'6' if index >= 60 else ''}"
        for index, flow in enumerate(flows)
    ]
    header = "site_no\tpeak_dt\tpeak_va\tpeak_cd"
    (tmp_path / "peaks.txt").write_text("\n".join([header, *rows]), "utf-8")
    outcome = command("histogram", tmp_path / "peaks.txt", "--column", "peak_va", "--aep", 0.5)
    assert "fitted to 60 values" in outcome.out
    assert "site 01031500: 9 rows left out" in outcome.err


def test_repeated_years_warn_of_pooled_sites(command, tmp_path):
    rows = FLOODS.read_text("utf-8").splitlines()[1:100]
    lines = [f"{row},{1903 + index % 69}" for index, row in enumerate(rows)]
    (tmp_path / "t.csv").write_text("\n".join(["river,flow,year", *lines]), "utf-8")
    options = [tmp_path / "t.csv", "--column", "flow", "--aep", 0.5]
    assert "repeats the years 1903" in command("histogram", *options).err
    assert "repeats" not in command("histogram", *options, "--id", "river").err
