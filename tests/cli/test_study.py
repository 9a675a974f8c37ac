import io
import json
import subprocess
import sys

import geopandas as gpd
import pandas as pd
import pytest

from tests.small_study import TERMS


def test_help_imports_no_numerical_library():
    code = "import sys, regionalize.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert printed.strip() == "set()"


def test_check_lists_every_problem_at_once(small, command):
    assert command("check", small.write()).out == "No problems: 36 gages, 36 with flows.\n"
    study = small.write(
        records={"path": "peaks.csv", "flow": "flw", "unit": "cfs"},
        attributes={"rain_mm": {"path": "absent.tif"}},
        predictions={"new": {"path": "absent.csv"}},
    )
    outcome = command("check", study)
    assert outcome.code == 2
    for expected in ("4 problems", "Did you mean units", "flw", "absent.tif", "absent.csv"):
        assert expected in outcome.err


def test_check_finds_terms_that_cannot_be_fitted(small, command):
    small.gages.loc[3, "slope"] = 0
    small.write_data()
    models = {"main": {"terms": ["log10(rainmm)", "log10(slope)"], "regions": "intercepts"}}
    printed = command("check", small.write(models=models)).err
    for expected in ("Did you mean rain_mm", "where slope is 0 (01000300)", "[regions] section"):
        assert expected in printed


def test_a_new_study_file_says_which_files_it_wants(tmp_path, command):
    assert command("init", tmp_path / "new").code == 0
    outcome = command("check", tmp_path / "new" / "study.toml")
    assert outcome.code == 2 and "gages.csv" in outcome.err and "peaks.csv" in outcome.err


@pytest.fixture
def sites(small, command):
    models = {"main": {"terms": TERMS}, "area": {"terms": TERMS[:1]}}
    outcome = command("run", small.write(models=models), "--out", small.out, "--until", "validate")
    assert outcome.code == 0 and "Recommended model" in outcome.out
    path = small.folder / "sites.csv"
    path.write_text("site_id,Area_km2,rain_mm\n007,100,800\n=A1,5000,800\nwet,100,\nnone,0,800\n")
    return path


def test_predict_flags_only_the_equations_that_a_gap_affects(small, command, sites):
    rows = json.loads(command("predict", small.out, sites, "--format", "json").out)
    found = {(r["site_id"], r["model"]): r for r in rows if r["statistic"] == "PK1AEP"}
    assert found["007", "main"]["flags"] == ""
    assert "area_km2 5000 is outside the fitted range" in found["=A1", "area"]["flags"]
    assert found["wet", "main"]["estimate"] is None
    assert "rain_mm is missing" in found["wet", "main"]["flags"]
    assert found["wet", "area"]["estimate"] == found["007", "area"]["estimate"]
    assert "log10(area_km2) is undefined" in found["none", "area"]["flags"]


def test_predict_takes_a_model_a_level_and_a_file_to_write(small, command, sites):
    def table(*options):
        printed = command(
            "predict", small.out, sites, "--model", "area", "--format", "csv", *options
        )
        return pd.read_csv(io.StringIO(printed.out))

    usual, wide = table(), table("--level", "0.99")
    assert set(usual["model"]) == {"area"} and wide["upper"][0] > usual["upper"][0]
    assert command("predict", small.out, sites, "--level", "90").code == 2
    assert "is an input" in command("predict", small.out, sites, "--out", sites).err
    for suffix in (".gpkg", ".geojson"):
        out = small.folder / f"estimates{suffix}"
        assert command("predict", small.out, small.folder / "basins.gpkg", "--out", out).code == 0
        assert len(gpd.read_file(out)) == 36 * 2 * 2
    again = command(
        "predict", small.out, small.folder / "basins.gpkg", "--out", out.with_suffix(".gpkg")
    )
    assert "already exists" in again.err


def test_predict_takes_the_settings_that_a_doubtful_table_needs(small, command, sites):
    def estimates(text, *options):
        sites.write_bytes(text.encode("cp1251"))
        return command("predict", small.out, sites, "--format", "csv", *options)

    clean = estimates("site_id,area_km2,rain_mm\nA,100,1050\nB,100,\n")
    doubtful = "site_id;area_km2;rain_mm\nA;100;1.050\nB;100;M\n"
    assert "Set decimal" in estimates(doubtful, "--missing", "M").err
    assert estimates(doubtful, "--missing", "M", "--decimal", ",").out == clean.out != ""
    named = estimates(
        "site_id:area_km2:rain_mm\nЮж:100:800\n", "--encoding", "cp1251", "--delimiter", ":"
    )
    assert "\nЮж,main" in named.out
