import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from regionalize.errors import InputError
from tests.small_study import CRS, SOUTH, WEST, rain_mm


def test_basins_and_attributes_are_a_whole_study(small):
    run = small.run(until="attributes", gages=None, records=None, statistics=None, models=None)
    table = run.tables["attributes"]
    np.testing.assert_allclose(table["area_km2"], small.gages["drain"], rtol=1e-4)
    np.testing.assert_allclose(table["area_mi2"] * 2.589988, table["area_km2"], rtol=1e-6)
    np.testing.assert_allclose(table["rain_mm"], rain_mm(small.basins.centroid.x), rtol=1e-4)
    assert list(run.tables) == ["attributes"]
    assert len(gpd.read_file(small.out / "layers" / "study.gpkg", layer="basins")) == 36


def test_vector_layers_give_shares_means_densities_and_counts(small):
    centre = small.basins.centroid[0]
    west, east = (
        shapely.box(left, SOUTH, right, SOUTH + 300_000)
        for left, right in ((WEST, centre.x), (centre.x, WEST + 300_000))
    )
    soils = gpd.GeoDataFrame(
        {"kind": ["sand", "clay"], "depth": [1, 3]}, geometry=[west, east], crs=CRS
    )
    soils.to_file(small.folder / "soils.gpkg")
    river = shapely.LineString([(centre.x - 1000, centre.y), (centre.x + 1000, centre.y)])
    gpd.GeoSeries([river], crs=CRS).to_file(small.folder / "rivers.gpkg")
    gpd.GeoSeries([centre, centre], crs=CRS).to_crs(4326).to_file(small.folder / "dams.gpkg")
    attributes = {
        "sand": {
            "path": "soils.gpkg",
            "statistic": "fraction",
            "column": "kind",
            "classes": ["sand"],
        },
        "depth": {"path": "soils.gpkg", "column": "depth"},
        "rivers": {"path": "rivers.gpkg", "statistic": "density"},
        "dams": {"path": "dams.gpkg", "statistic": "count"},
    }
    regions = {"path": "soils.gpkg", "id": "kind"}
    table = small.run(until="attributes", attributes=attributes, regions=regions).tables[
        "attributes"
    ]
    expected = [0.5, 2, 2 / small.gages["drain"][0], 2]
    assert table.loc[0, list(attributes)].tolist() == pytest.approx(expected, rel=0.02)
    assert table.loc[1, [*attributes, "region"]].tolist() == [0, pytest.approx(3), 0, 0, "clay"]


@pytest.mark.parametrize("used", ["polygon", "published"])
def test_both_areas_are_shown_and_a_mismatch_is_flagged(small, used):
    small.gages.loc[0, "drain"] *= 1567 / 1548
    small.gages.loc[1, "drain"] *= 2
    small.write_data()
    run = small.run(until="attributes", basins=small.document["basins"] | {"use_area": used})
    table = run.tables["attributes"]
    pd.testing.assert_series_equal(table["area_km2"], table[f"{used}_area_km2"], check_names=False)
    assert table.index[table["flags"].str.contains("published")].tolist() == [1]
    assert any(f"is the {used} area" in warning for warning in run.warnings)


def test_a_region_column_keeps_its_leading_zeros(small):
    table = small.run(until="attributes", regions={"column": "zone"}).tables["attributes"]
    assert set(table["region"]) == {"01", "02"}


def test_a_layer_that_covers_no_basin_is_refused(small):
    small.basins.geometry = small.basins.translate(900_000)
    small.write_data()
    with pytest.raises(InputError, match=r"rain\.tif"):
        small.run()


def test_a_site_has_the_same_area_as_a_gage_and_as_an_ungaged_site(small):
    small.gages["area_mi2"] = small.gages["drain"] / 5
    small.write_data()
    run = small.run(
        basins=None,
        attributes=None,
        models={"main": {"terms": ["log10(area_km2)"]}},
        predictions={"same": small.document["gages"]},
    )
    for name in ("attributes", "attributes_same"):
        np.testing.assert_allclose(
            run.tables[name]["area_km2"], small.gages["area_mi2"] * 2.589988, 1e-6
        )


def test_a_longitude_without_its_minus_sign_is_noticed(small):
    small.gages.loc[2, "lon"] *= -1
    small.write_data()
    for sections in ({}, {"basins": None, "attributes": None}):
        warnings = small.run(until="attributes", **sections).warnings
        assert any("coordinates of 1 gage (01000200)" in warning for warning in warnings)
