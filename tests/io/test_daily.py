import gzip
import json

import numpy as np
import pandas as pd
import pytest

from regionalize.errors import InputError
from regionalize.io.daily import is_daily_file, read_daily


def block(site, columns, *rows):
    header = [
        "agency_cd",
        "site_no",
        "datetime",
        *(f"{c}{e}" for c in columns for e in ("", "_cd")),
    ]
    lines = ["\t".join(["USGS", site, *row.split()]) for row in rows]
    return "\n".join([f"# Site {site}", "\t".join(header), "5s\t15s\t20d\t14n\t10s", *lines, ""])


@pytest.fixture
def file(tmp_path):
    def write(text, name="flows.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def flows_of(found):
    return {key: one.series().dropna().tolist() for key, one in found.records.items()}


def test_an_rdb_of_several_sites(file):
    path = file(
        block("01", ["7_00010_00003", "8_00060_00003"], "2001-01-01 4 A 1.250 A:e")
        + block("02", ["9_00060_00003"], "2001-01-01 Ice P", "2001-01-02 ZFl A", "2001-01-03 6 P")
        + block("03", ["5_00065_00003"], "2001-01-01 2.2 A")
        + block("04", ["1_00060_00003", "2_00060_00003"], "2001-01-01 5 A 6 A")
    )
    found = read_daily(path)
    assert (flows_of(found), found.unit) == ({"01": [1.25], "02": [0, 6]}, "ft3/s")
    assert found.records["02"].notes == (
        "1 day provisional",
        "1 day marked dry, taken as zero flow",
    )
    assert list(found.excluded) == ["03", "04"]
    assert found.excluded["03"] == "no daily mean flows"
    assert "disagree" in found.excluded["04"]
    assert flows_of(read_daily(path, flow="2_00060_00003")) == {"04": [6]}
    assert is_daily_file(path)


@pytest.mark.parametrize(
    "text",
    [
        "site_no,date,flow\n002,2001-01-14,3\n001,2001-01-14,2\n001,2001-01-13,1.5\n",
        "Date;001;002;Remarks\n13.01.2001;1,5;;ice\n14.01.2001;2;3;\n",
        "Station,Year,Month,Day,Q (cfs)\n001,2001,1,13,1.5\n001,2001,1,14,2\n002,2001,1,14,3\n",
    ],
)
def test_long_and_wide_tables(file, text):
    found = read_daily(file(text))
    assert flows_of(found) == {"001": [1.5, 2], "002": [3]}
    assert str(found.records["001"].first_day) == "2001-01-13"
    assert not is_daily_file(file(text))


def test_a_table_in_memory():
    frame = pd.DataFrame({"when": pd.date_range("1850-01-01", periods=2), "g": "A", "x": [1, 2]})
    found = read_daily(frame, id="g", date="when", flow="x")
    assert flows_of(found) == {"A": [1, 2]}


def test_a_folder_with_an_empty_download_and_a_gage_in_two_files(file, tmp_path):
    file("# No sites found matching all criteria\n", "03.rdb")
    file("Notes", "README.md")
    file("date,flow\n2001-01-01,1\n2001-01-02,2\n", "01.csv")
    (tmp_path / "01.csv.gz").write_bytes(gzip.compress(b"date,flow\n2001-01-02,2\n2001-01-04,4\n"))
    found = read_daily(tmp_path)
    np.testing.assert_array_equal(found.records["01"].flows, [1, 2, np.nan, 4])
    assert found.excluded == {"03": "no daily mean flows"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,flow\n2001-01-01,-999\n", r"line 2.*missing = \[-999\]"),
        ("date,flow\n2001-01-01,high\n", 'line 2, column flow: "high"'),
        ("date,flow\n2001-01,4\n", "line 2.*a year, a month and a day"),
        ("year,month,day,flow\n2001,2,30,4\n", "line 2.*day of the calendar"),
        ("date,flow\n2001-01-01 00:00,4\n2001-01-01 00:15,5\n", "two flows on 2001-01-01"),
        ("Service unavailable, try later", "no column date"),
        (
            block("01", ["1_00060_00003"], "2001-01-01 4 A")
            + block("02", ["2_00060_00003"], "2001-01-01 x A"),
            "line 8, column 2_00060",
        ),
        ("date,flow\n2001-02-30,4\n", 'line 2, column date: "2001-02-30"'),
        ("date,stage\n2001-01-01,4\n", "Set flow"),
        ("date,flow_cfs,flow_cms\n2001-01-01,35,1\n", "flow_cfs, flow_cms"),
        ("site_no,peak_dt,peak_va\n01,2001-01-01,4\n", "annual peaks"),
        ('{"features": [{"properties": {"time": "2001', "cut short"),
        (json.dumps({"features": [{}], "links": [{"rel": "next"}]}), "one page"),
    ],
)
def test_refusals(file, text, message):
    with pytest.raises(InputError, match=message):
        read_daily(file(text))


def test_declared_codes_are_gaps(file):
    path = file("date,flow\n2001-01-01,-999\n2001-01-02,4\n")
    assert flows_of(read_daily(path, missing=[-999])) == {"flows": [4]}


def test_files_in_different_units_are_refused(file):
    paths = [file(f"date,flow_{unit}\n2001-01-01,4\n", unit) for unit in ("cfs", "cms")]
    with pytest.raises(InputError, match="mix units"):
        read_daily(paths)


def test_the_usgs_samples(data):
    folder = data / "at_site"
    paths = [folder / "nwis-daily-rdb", folder / "waterdata-ogc" / "daily.geojson"]
    found = flows_of(read_daily(paths))
    assert {key: (len(flows), flows[0]) for key, flows in found.items()} == {
        "01491000": (2, 466),
        "01645000": (2, 179),
        "02177000": (31, 191),
        "05427718": (2, 20.2),
        "06214500": (8, 2660),
    }
    assert all(map(is_daily_file, paths))
    assert not is_daily_file(folder / "nwis-peak-rdb")
    assert not is_daily_file(folder / "waterdata-ogc" / "peaks.geojson")


def test_table_settings_apply_to_every_file(tmp_path):
    for site in ("01", "02"):
        (tmp_path / f"{site}.csv").write_text("date;flow\n2001-01-01;1.200\n")
    assert flows_of(read_daily(tmp_path, decimal=",")) == {"01": [1200], "02": [1200]}
    with pytest.raises(InputError, match="Did you mean decimal"):
        read_daily(tmp_path, decimals=",")
