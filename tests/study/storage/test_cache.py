import hashlib
import os

import numpy as np
import pandas as pd
import pytest
from pydantic import create_model

from regionalize.errors import InputError
from regionalize.study.storage import cache as cache_module
from regionalize.study.storage import checksums
from regionalize.study.storage.cache import StageCache


@pytest.fixture
def reopen(tmp_path):
    return lambda: StageCache(tmp_path / "cache")


def rewrite_unnoticeably(path, content):
    before = path.stat()
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_result_is_computed_once(reopen):
    first, second = reopen(), reopen()
    assert first.value(first.key("fit", {"a": 1}), lambda: (1.5, "x")) == (1.5, "x")
    assert second.value(second.key("fit", {"a": 1}), pytest.fail) == (1.5, "x")
    assert (first.computed, first.reused) == (second.reused, second.computed) == (["fit"], [])


def test_different_parts_give_different_keys(reopen):
    cache = reopen()
    table = pd.DataFrame({"a": [1.0, 2.0]}, index=["01", "02"])
    parts = [1, 1.0, "1", True, [1], [[1]], np.array([1]), np.array([[1]]), table, table + 1e-15]
    parts += [table.set_axis(["1", "2"]), table.add_prefix("b"), cache.key("a"), cache.key("b")]
    assert len({cache.key("stage", part) for part in parts}) == len(parts)


@pytest.mark.parametrize("source", ["code_digest", "library_versions"])
def test_other_code_gives_another_key(reopen, monkeypatch, source):
    before = reopen().key("fit")
    monkeypatch.setattr(cache_module, source, lambda: "other")
    assert reopen().key("fit") != before


GRID = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1"
MOSAIC = b"""<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand dataType="Int32" band="1">
<SimpleSource><SourceFilename relativeToVRT="1">tiles/north.asc</SourceFilename></SimpleSource>
</VRTRasterBand></VRTDataset>"""


@pytest.mark.parametrize(
    ("given", "edited"),
    [
        ("gages.csv", "gages.csv"),
        ("basins.shp", "basins.DBF"),
        ("peaks", "peaks/01646500.txt"),
        ("dem.vrt", "tiles/north.asc"),
    ],
)
def test_a_key_follows_the_contents_of_every_file_read(reopen, tmp_path, given, edited):
    for name in (edited, given):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        if not (tmp_path / name).exists():
            (tmp_path / name).write_bytes(MOSAIC if name == "dem.vrt" else GRID)
    settings = create_model("Layer", path=(object, ...))(path=tmp_path / given)
    before = reopen().key("read", settings)
    os.utime(tmp_path / edited)
    assert reopen().key("read", settings) == before
    rewrite_unnoticeably(tmp_path / edited, GRID[:-1] + b"2")
    assert reopen().key("read", settings) != before


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of last change")
def test_a_large_file_is_read_again_only_when_it_may_have_changed(reopen, tmp_path, monkeypatch):
    dem, reads, digest = tmp_path / "dem.tif", [], checksums.file_digest
    dem.write_bytes(b"old")
    monkeypatch.setattr(checksums, "_SMALL_BYTES", 0)
    monkeypatch.setattr(checksums, "file_digest", lambda path: reads.append(path) or digest(path))
    monkeypatch.setattr(checksums, "_SETTLED_NS", 10**12)
    assert reopen().key("terrain", dem) == reopen().key("terrain", dem)
    assert reads.count(dem) == 2
    monkeypatch.setattr(checksums, "_SETTLED_NS", -(10**12))
    assert reopen().key("terrain", dem) == reopen().key("terrain", dem)
    assert reads.count(dem) == 3
    changed = dem.stat().st_ctime_ns
    while dem.stat().st_ctime_ns == changed:
        rewrite_unnoticeably(dem, b"new")
    assert reopen().checksums.of_input(dem) == {dem: hashlib.sha256(b"new").hexdigest()}


def test_an_input_that_changes_during_the_work_is_not_cached(reopen, tmp_path):
    gages = tmp_path / "gages.csv"
    gages.write_bytes(b"old")
    cache = reopen()
    key = cache.key("read", gages)
    with pytest.raises(InputError, match=r"gages\.csv changed while"):
        cache.value(key, lambda: gages.write_bytes(b"newer"))
    assert reopen().value(key, lambda: "old") == "old"


@pytest.mark.parametrize("victim", ["*/files/value", "*/contents.json"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-3] + b"\x01" + data[-2:], None]
)
def test_a_damaged_entry_is_computed_again(reopen, tmp_path, victim, damage):
    key = reopen().key("fit")
    reopen().value(key, lambda: np.ones(4))
    (file,) = (tmp_path / "cache").glob(victim)
    if damage:
        file.write_bytes(damage(file.read_bytes()))
    else:
        file.unlink()
    cache = reopen()
    assert cache.value(key, lambda: np.ones(4)).tolist() == [1, 1, 1, 1]
    assert cache.computed == ["fit"]


def test_a_folder_is_stored_only_when_complete(reopen, tmp_path):
    def fill(folder):
        (folder / "grid").write_bytes(b"whole")

    def fail(folder):
        (folder / "grid").write_bytes(b"half")
        raise KeyboardInterrupt

    key = reopen().key("terrain")
    with pytest.raises(KeyboardInterrupt):
        reopen().folder(key, fail)
    assert not list((tmp_path / "cache").iterdir())
    reopen().folder(key, fill)
    grid = reopen().folder(key, pytest.fail) / "grid"
    grid.write_bytes(b"wrong")
    assert (reopen().folder(key, fill) / "grid").read_bytes() == b"whole"


def test_pruning_keeps_what_was_used_and_small_spares(reopen, monkeypatch):
    def run(*sizes):
        cache = reopen()
        for size in sizes:
            cache.value(cache.key(str(size)), lambda size=size: np.zeros(size, np.uint8))
        cache.prune()
        return cache.computed

    monkeypatch.setattr(cache_module, "_SPARE_BYTES", 1000)
    run(1, 2000, 3000)
    run(3000)
    assert run(1, 2000, 3000) == ["2000"]
