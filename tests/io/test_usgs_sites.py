import pytest

from regionalize.errors import InputError
from regionalize.io.usgs_sites import is_site_file, read_usgs_sites

HEADER = "site_no\tstation_nm\tdec_lat_va\tdec_long_va\tdrain_area_va\n15s\t50s\t16s\t16s\t8s\n"


def sites(tmp_path, *rows):
    (tmp_path / "sites.rdb").write_text(HEADER + "\n".join(rows), encoding="utf-8")
    return read_usgs_sites(tmp_path / "sites.rdb")


def test_repeats_are_merged_and_areas_converted(tmp_path):
    found = sites(tmp_path, "02\tB\t\t\t", "01\tA\t39.5\t-76.25\t", "01\tA\t39.5\t-76.25\t100")
    assert found["site_id"].tolist() == ["01", "02"]
    assert found.loc[0, ["longitude", "area_km2"]].tolist() == pytest.approx([-76.25, 258.9988])
    assert found.loc[1, ["latitude", "area_km2"]].isna().all()


def test_refusals(tmp_path):
    with pytest.raises(InputError, match=r"site 01 .* another area_km2"):
        sites(tmp_path, "01\tA\t39\t-76\t10", "01\tA\t39\t-76\t20")
    with pytest.raises(InputError, match="line 3, column dec_lat_va: 482155"):
        sites(tmp_path, "01\tA\t482155\t-76\t10")


def test_the_usgs_samples(data):
    folder = data / "at_site"
    locations = folder / "waterdata-ogc" / "monitoring-locations.geojson"
    found = read_usgs_sites([folder / "nwis-site-rdb", locations]).set_index("site_id")
    assert found.loc["12449500", "area_km2"] == pytest.approx(1301 * 2.589988)
    assert found.loc["01491000", "name"] == "CHOPTANK RIVER NEAR GREENSBORO, MD"
    assert found.loc["410252073314801", "latitude"] == pytest.approx(41.047773)
    assert is_site_file(locations)
    assert is_site_file(folder / "nwis-site-rdb" / "two_sites_basic.rdb")
    assert not is_site_file(folder / "nwis-daily-rdb" / "02177000_dv.rdb")
