import datetime
import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from geopandas.testing import assert_geodataframe_equal
from hypothesis import given
from hypothesis import strategies as st
from rasterio.crs import CRS

from regionalize.cli.printing import Format
from regionalize.records.peaks import Peak, PeakRecord
from regionalize.study.storage.cache import Key
from regionalize.study.storage.serialization import deserialize, serialize


def read_back(value):
    return deserialize(b"".join(serialize(value)))


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary()
nested = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner)
        | st.tuples(inner, inner)
        | st.dictionaries(st.text() | st.integers(), inner)
    ),
    max_leaves=10,
)


@given(nested)
def test_plain_values_keep_their_types_and_bits(value):
    assert repr(read_back(value)) == repr(value)


@pytest.mark.parametrize(
    "value",
    [
        Key("fit", "00"),
        Format.CSV,
        frozenset({"6", "C"}),
        np.float32(0.1),
        np.str_("01646500"),
        datetime.date(1844, 6, 1),
        pd.Timestamp("1995-10-02"),
        Path("dem.tif"),
        Affine(30, 0, 1 / 3, 0, -30, 5),
        CRS.from_epsg(5070),
        shapely.Point(1 / 3, 2),
    ],
    ids=lambda value: type(value).__name__,
)
def test_other_values(value):
    assert read_back(value) == value
    assert type(read_back(value)) is type(value)


@pytest.mark.parametrize(
    "array",
    [
        np.arange(6.0).reshape(2, 3).T,
        np.arange(9)[::2],
        np.empty((0, 3), np.int8),
        np.array(["a", "bc"]),
        np.array([None, "a", (1, 2)], object),
        np.array(["1858-01-01", "NaT"], "M8[D]"),
    ],
)
def test_arrays(array):
    np.testing.assert_array_equal(read_back(array), array, strict=True)
    assert read_back(array).flags.writeable


def test_tables_keep_index_and_dtypes():
    table = pd.DataFrame(
        {
            "flow": [0.1, np.nan],
            "name": ["NA", None],
            "years": pd.array([2**60 + 1, None], "Int64"),
            "used": pd.array([True, None], "boolean"),
            "region": pd.Categorical(["b", None], ["b", "a"], ordered=True),
            "date": pd.to_datetime(["1995-10-02", None]),
            0.01: [(1, 2), None],
        }
    ).assign(text=pd.Series(["a", "b"], dtype=object))
    table.attrs["units"] = "ft3/s"
    same_ids = table.set_axis(pd.Index(["01", "01"], name="site_id"))
    for frame in (table, same_ids, table.set_index(["flow", "name"]), table[:0], table[[]]):
        pd.testing.assert_frame_equal(read_back(frame), frame, check_exact=True)
        assert read_back(frame).attrs == table.attrs
    for name in table:
        pd.testing.assert_series_equal(read_back(same_ids[name]), same_ids[name])


def test_layers_keep_geometry_and_coordinate_system():
    shapes = gpd.GeoSeries([shapely.box(0, 0, 1 / 3, 1), None], crs=5070)
    layer = gpd.GeoDataFrame({"name": ["a", "b"], "outline": shapes}, geometry="outline")
    assert_geodataframe_equal(read_back(layer), layer)
    assert read_back(layer.geometry).crs == layer.crs


def test_records_of_peaks():
    peaks = (Peak(1995, 10.5, ("2", "6")), Peak(None, 0.0, interval=(1.0, np.inf)))
    for value in (PeakRecord("01", peaks), [*peaks, (1, 2)], peaks[0]):
        assert repr(read_back(value)) == repr(value)


def test_a_function_is_refused():
    with pytest.raises(TypeError, match="cannot hold"):
        serialize({"compute": len})


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("fractions", "Fraction"),
        ("regionalize.study.storage.cache", "Path"),
        ("regionalize.errors", "listing"),
        ("regionalize.__main__", "main"),
    ],
)
def test_only_the_packages_own_classes_are_built(module, name):
    with pytest.raises(ValueError, match="not a class of Regionalize"):
        deserialize(json.dumps(["own", module, name, []]).encode() + b"\n")
