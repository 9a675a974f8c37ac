import hashlib
import shutil
import zipfile

import pytest
import rasterio.shutil

import regionalize
from regionalize.errors import InputError
from regionalize.study.outputs.archive import write_archive


def test_an_archive_reruns_elsewhere_to_the_same_numbers(
    small, command, tmp_path_factory, monkeypatch
):
    layers, elsewhere = tmp_path_factory.mktemp("layers"), tmp_path_factory.mktemp("elsewhere")
    small.basins.to_file(layers / "basins.shp")
    # A mosaic outside its tiles' folder names them by their whole paths.
    rasterio.shutil.copy(small.folder / "rain.tif", layers / "rain.vrt", driver="VRT")
    assert 'relativeToVRT="0"' in (layers / "rain.vrt").read_text("utf-8")
    monkeypatch.setenv("LAYERS", str(layers))
    small.run(
        basins={"path": "${LAYERS}/basins.shp", "id": "site_no"},
        attributes={"rain_mm": {"path": "${LAYERS}/rain.vrt"}},
        screening={"exclude": {small.ids[0]: "Regulated"}},
        validation={"folds": 4, "seed": 5},
        predictions={"sites": {"path": "basins.gpkg"}},
    )
    monkeypatch.delenv("LAYERS")
    assert command("archive", small.out).code == 0
    shutil.unpack_archive(small.folder / "run.zip", elsewhere)
    shutil.rmtree(layers)
    shutil.rmtree(small.folder)

    listed = (elsewhere / "checksums.sha256").read_text("utf-8").splitlines()
    assert len(listed) == sum(path.is_file() for path in elsewhere.rglob("*")) - 1
    for digest, name in (line.split("  ") for line in listed):
        assert hashlib.sha256((elsewhere / name).read_bytes()).hexdigest() == digest
    assert "--until predict" in (elsewhere / "README.txt").read_text("utf-8")
    run = regionalize.run_study(elsewhere / "study.toml", out=elsewhere / "rerun", until="predict")
    assert "predictions_sites" in run.tables
    for table in (elsewhere / "outputs/tables").iterdir():
        assert (run.folder / "tables" / table.name).read_bytes() == table.read_bytes()


@pytest.mark.parametrize("name", ["peaks.csv", "run/tables/attributes.csv"])
def test_a_file_that_changed_since_the_run_is_refused(small, name):
    small.run(until="attributes")
    (small.folder / name).write_text("edited", "utf-8")
    with pytest.raises(InputError, match=r"\.csv has changed since the run"):
        write_archive(small.out)
    assert not (small.folder / "run.zip").exists()


def test_an_earlier_archive_is_not_replaced(small):
    small.run(until="read")
    with zipfile.ZipFile(write_archive(small.out)) as packed:
        assert "inputs/study.toml" in packed.namelist()
    with pytest.raises(InputError, match="already exists"):
        write_archive(small.out)


def test_a_folder_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="no finished run"):
        write_archive(tmp_path)


def test_the_file_that_a_psf_names_is_packed_too(small):
    rows = [f"USGS\t{site}\t{year}-05-01\t{flow}\t" for site, year, flow, _ in small.peaks.values]
    header = ["agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd", "5s\t15s\t10d\t8s\t33s"]
    (small.folder / "flows.txt").write_text("\n".join([*header, *rows]), "utf-8")
    (small.folder / "run.psf").write_text(f"I RDB flows.txt\nStation {small.ids[0]}\n", "utf-8")
    small.run(until="read", records={"path": "run.psf"})
    with zipfile.ZipFile(write_archive(small.out)) as packed:
        assert {"inputs/run.psf", "inputs/flows.txt"} <= set(packed.namelist())
