import io

import pandas as pd

from tests.small_study import TERMS


def test_apply_on_an_export_gives_what_predict_does(small, command):
    model = {"method": "gls", "terms": TERMS, "regions": "intercepts"}
    small.run(until="fit", regions={"column": "zone"}, models={"main": model})
    sites, equations = small.folder / "sites.csv", small.folder / "main.json"
    sites.write_text(
        "site_id;Area_km2;rain_mm;region\n007;120,5;900;01\n008;5000;800;02\n", "utf-8"
    )
    assert command("export", small.out, "--out", equations).code == 0
    assert command("export", small.out).out == equations.read_text("utf-8")
    ours, published = (
        pd.read_csv(io.StringIO(command(*how, sites, "--format", "csv").out))
        for how in (("predict", small.out), ("apply", equations))
    )
    assert published["details"].tolist() == ["region 01"] * 2 + ["region 02"] * 2
    pd.testing.assert_frame_equal(published, ours[published.columns], rtol=1e-9)
