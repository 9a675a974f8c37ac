"""From a DEM to stream layers on 10 and 100 million cells, under a memory cap. Needs Linux.

Each run is a fresh process. The cap is on the memory that it may allocate beyond what the
libraries reserve as they load. The peak that is reported is resident memory, libraries included.
"""

import argparse
import multiprocessing
import os
import pickle
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyogrio
import rasterio

from benchmarks.synthetic_terrain import flood_model, quantities, write_layers
from benchmarks.timing import report
from regionalize.basins.terrain.accumulation import accumulate_streams
from regionalize.basins.terrain.build import DEFAULT_TILE_SIZE, build_terrain
from regionalize.basins.terrain.flats import MOST_TILE_SIZE
from regionalize.io.gis.raster import open_raster
from regionalize.io.gis.stream_files import write_reaches, write_stream_rasters
from regionalize.io.gis.terrain_store import FolderStore
from regionalize.prediction.stream_layer import estimate_streams

GB = 1e9
CAP_BYTES = int(0.4 * GB)
# The conterminous United States at 30 m: the rectangle around it, sea and all.
NATIONAL_CELLS = 161_190 * 104_424


@dataclass
class Usage:
    """A `Mapper` that works in this process and notes what a run takes."""

    folder: Path
    seconds: float = 0.0
    seconds_in_tiles: float = 0.0
    memory: int = 0
    disk: int = 0
    messages: int = 0

    def __call__(self, function, items, /, *, label=""):
        start = time.process_time()
        results = [function(item) for item in items]
        if not label.startswith("GeoTIFFs"):
            self.seconds_in_tiles += time.process_time() - start
        if label != "reaches":
            sizes = (len(pickle.dumps(part)) for part in (*items, *results))
            self.messages = max(self.messages, sum(sizes))
        self.disk = max(self.disk, sum(path.stat().st_size for path in self.folder.rglob("*")))
        return results


def map_streams(inputs: Path, out: Path, tile_size: int) -> Usage:
    out.mkdir()
    usage, model, start = Usage(out), flood_model(), time.process_time()
    options = {"store": FolderStore(out / "tiles"), "mapper": usage}
    terrain = build_terrain(dem=open_raster(inputs / "dem.tif"), tile_size=tile_size, **options)
    cells = accumulate_streams(terrain, quantities(inputs), **options)
    layer = estimate_streams(cells, model, **options)
    write_stream_rasters(layer, out, units="m3/s", mapper=usage)
    write_reaches(layer, out / "streams.gpkg", "streams", units="m3/s", mapper=usage)
    usage.seconds = time.process_time() - start
    usage.memory = _own_bytes("VmHWM")
    return usage


def _own_bytes(measure: str) -> int:
    status = Path("/proc/self/status").read_text(encoding="ascii")
    return 1024 * int(status.partition(f"{measure}:")[2].split()[0])


def _capped(inputs: Path, out: Path, tile_size: int, cap: int | None) -> Usage | None:
    with tempfile.TemporaryDirectory() as name:
        # Loads or compiles the kernels, which would otherwise flatter the ratio of times.
        write_layers(Path(name), 200, 30)
        map_streams(Path(name), Path(name, "out"), 128)
    if cap:
        resource.setrlimit(resource.RLIMIT_DATA, (_own_bytes("VmData") + cap,) * 2)
    try:
        return map_streams(inputs, out, tile_size)
    except MemoryError:
        return None


def in_new_process(inputs: Path, name: str, tile_size: int, cap: int | None) -> Usage | None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_capped, inputs, inputs / name, tile_size, cap).result()


def differences(one: Path, other: Path) -> tuple[float, int]:
    """The largest relative difference in any band, and the reaches that are not in both."""
    largest = 0.0
    name = "streams_synthetic_PK1AEP.tif"
    with rasterio.open(one / name) as first, rasterio.open(other / name) as second:
        for band in first.indexes:
            a, b = (np.nan_to_num(file.read(band), nan=-1) for file in (first, second))
            largest = max(largest, float((np.abs(a - b) / np.maximum(np.abs(a), 1e-30)).max()))
    reaches = (pyogrio.read_dataframe(folder / "streams.gpkg") for folder in (one, other))
    a, b = ({*zip(r["reach_id"], r["area_km2"], r.geometry, strict=True)} for r in reaches)
    return largest, len(a ^ b)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=10_000, help="cells along the larger grid")
    side = parser.parse_args().side
    small_side = round(side / 10**0.5)
    os.environ |= {"GDAL_CACHEMAX": "64", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_layers(folder, small_side, 30)
        small = in_new_process(folder, "tiled", DEFAULT_TILE_SIZE, CAP_BYTES)
        whole = in_new_process(folder, "whole", MOST_TILE_SIZE, None)
        fits = in_new_process(folder, "capped", MOST_TILE_SIZE, CAP_BYTES) is not None
        largest, unmatched = differences(folder / "tiled", folder / "whole")
        print(f"{small_side**2:,} cells in one piece {'fit' if fits else 'fail'} under the cap.")
        report("The cap, GB", CAP_BYTES / GB)
        report("Peak memory in one piece, with no cap, GB", whole.memory / GB)
        report("Peak memory in tiles, under the cap, GB", small.memory / GB)
        report("Largest relative difference between their rasters", largest, at_most=1e-6)
        report("Reaches that differ", unmatched, at_most=0)
        write_layers(folder, side, 30)
        large = in_new_process(folder, "large", DEFAULT_TILE_SIZE, CAP_BYTES)
    report(f"{side**2:,} cells under the cap: peak memory, GB", large.memory / GB, at_most=8)
    report("Processor seconds", large.seconds)
    report("Time against a tenth of the cells", large.seconds / small.seconds, at_most=13)
    report("Share of the time that goes by tile", large.seconds_in_tiles / large.seconds)
    scale = NATIONAL_CELLS / side**2
    print(f"In proportion, {NATIONAL_CELLS:,} cells (the conterminous US at 30 m) would take:")
    report("Processor hours", large.seconds * scale / 3600)
    report("Disk at its fullest, GB", large.disk * scale / GB)
    report("The largest pass's messages at the coordinator, GB", large.messages * scale / GB)


if __name__ == "__main__":
    main()
