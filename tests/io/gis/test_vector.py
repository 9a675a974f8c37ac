import json
import struct
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely

from regionalize.basins.geometry import areas_km2
from regionalize.errors import InputError
from regionalize.io.gis.datasets import dataset_files
from regionalize.io.gis.vector import clean_layer, is_vector, read_vector, write_layers
from regionalize.io.tables.table import Table

SQUARE = shapely.box(-95, 42, -94.9, 42.1)


def layer(*shapes, crs=4326):
    ids = [f"0{number}" for number in range(len(shapes))]
    return gpd.GeoDataFrame({"id": ids, "name": "Peñasco"}, geometry=list(shapes), crs=crs)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.fgb", "a.gdb", "a.parquet"])
def test_formats_read_alike(tmp_path, name):
    path, source = tmp_path / name, layer(shapely.force_3d(SQUARE, 300))
    if name.endswith("parquet"):
        source.to_parquet(path)
    else:
        source.to_file(path, driver="OpenFileGDB" if name.endswith("gdb") else None)
    assert is_vector(path)
    read = read_vector(path, kind="polygon")
    assert Table.from_frame(read, name).cells.to_dict("list") == {"id": ["00"], "name": ["Peñasco"]}
    assert not read.has_z.any()
    assert read.geometry[0].symmetric_difference(SQUARE).area < 1e-8
    assert all(file.is_file() for file in dataset_files(path))


def test_tables_are_not_layers(tmp_path):
    table = pd.DataFrame({"a": [1]})
    table.to_parquet(tmp_path / "a.parquet")
    for name in ("a.csv", "a.zip", "a.tab"):
        table.to_csv(tmp_path / name)
    assert not any(is_vector(path) for path in tmp_path.iterdir())
    with pytest.raises(InputError, match="no geometry"):
        read_vector(tmp_path / "a.csv")


def test_zipped_shapefiles_in_folders(tmp_path):
    layer(SQUARE).to_file(tmp_path / "a.shp")
    files = dataset_files(tmp_path / "a.shp")
    assert [file.suffix for file in files] == [".shp", ".cpg", ".dbf", ".prj", ".shx"]
    for folder in ("2020", "2024"):
        with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
            for file in files:
                archive.write(file, f"{folder}/{file.name}")
                archive.writestr(f"__MACOSX/{folder}/._{file.name}", b"\0")
        chosen = None if folder == "2020" else "2024/a"
        assert read_vector(tmp_path / "a.zip", layer=chosen).crs.to_epsg() == 4326
    with pytest.raises(InputError, match=r"several layers \(2020/a, 2024/a\)"):
        read_vector(tmp_path / "a.zip")


def test_a_shapefile_that_lost_its_companions(tmp_path):
    path = tmp_path / "basins.shp"
    layer(SQUARE).to_file(path)
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"basins\.shp has no coordinate system"):
        read_vector(path)
    assert read_vector(path, crs="EPSG:4269").crs.to_epsg() == 4269
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"needs its \.shx"):
        read_vector(path)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (layer(shapely.box(5e5, 4e6, 6e5, 5e6)), "metres or feet, not degrees"),
        (layer(SQUARE, crs=5070), "look like degrees"),
        (layer(shapely.box(42, -95, 43, -94)), "swapped"),
        (layer(SQUARE, SQUARE.exterior), "row 2 is a line, where polygons"),
        (layer(None), "no features"),
    ],
)
def test_implausible_layers_are_refused(frame, message):
    with pytest.raises(InputError, match=f"basins.*{message}"):
        clean_layer(frame, "basins", kind="polygon")


def test_repairs_are_noted_and_no_row_is_lost():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    overlapping = shapely.MultiPolygon([shapely.box(0, 0, 2, 1), shapely.box(1, 0, 3, 1)])
    clipped = shapely.GeometryCollection([shapely.box(0, 0, 1, 1), shapely.Point(5, 5)])
    source = layer(bow_tie, overlapping, clipped, shapely.Polygon())
    cleaned = clean_layer(source, "b", kind="polygon")
    np.testing.assert_array_equal(shapely.area(cleaned.geometry.to_numpy()), [2, 3, 1, np.nan])
    assert cleaned.geom_type[2] == "Polygon"
    assert cleaned.attrs["notes"] == (
        "b: 2 features repaired as invalid (row 1, 2)",
        "b: 1 feature with no shape (row 4)",
    )
    assert source.geometry[0] == bow_tie


def test_an_unclosed_ring_is_closed(tmp_path):
    shape = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]}
    (tmp_path / "a.geojson").write_text(json.dumps(shape), encoding="utf-8")
    assert read_vector(tmp_path / "a.geojson").geometry[0].area == 1


def test_curves_become_polygons(tmp_path):
    circle = struct.pack("<BII", 1, 10, 1) + struct.pack("<BII6d", 1, 8, 3, 0, 0, 2e3, 0, 0, 0)
    shapes = np.array([circle], dtype=object)
    pyogrio.raw.write(tmp_path / "a.gpkg", shapes, [], [], geometry_type="Unknown", crs="EPSG:5070")
    area = areas_km2(read_vector(tmp_path / "a.gpkg", kind="polygon").geometry)
    assert area[0] == pytest.approx(np.pi, rel=2e-3)


def test_layers_are_written_whole_and_chosen_by_name_or_kind(tmp_path):
    path = tmp_path / "study.gpkg"
    basins = layer(SQUARE, shapely.MultiPolygon([SQUARE])).set_index("id")
    basins = basins.assign(fid=["a", "a"], geom=1, area=[0.1 + 0.2, np.nan], AREA=2.0)
    write_layers(path, {"stale": basins})
    write_layers(path, {"basins": basins, "gages": layer(SQUARE.centroid)})
    read = read_vector(path, kind="polygon")
    assert list(read.columns) == ["id", "name", "fid", "geom", "area", "AREA_2", "geometry"]
    np.testing.assert_array_equal(read["area"], basins["area"])
    assert len(read_vector(path, layer="Gages")) == 1
    with pytest.raises(InputError, match=r"several layers \(basins, gages\)"):
        read_vector(path)
    with pytest.raises(InputError, match="Did you mean gages"):
        read_vector(path, layer="gauges")
