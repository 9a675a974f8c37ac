"""Each stage's time and memory in a study of 900 gages, and in one of 9,000.

The gages and their attributes are those of GAGES-II. The records are synthetic, and so are the
basins: circles of the right area, over which the real precipitation grid is averaged.
"""

import os
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import tomli_w

from benchmarks.timing import report
from regionalize.demo.floods import TERMS, simulate_floods

SIZES = (900, 9000)
_COLUMNS = {
    "LNG_GAGE": "longitude",
    "LAT_GAGE": "latitude",
    "LONG_CENT": "east",
    "LAT_CENT": "north",
    "DRAIN_SQKM": "area_km2",
    "PPTAVG_BASIN": "precip_cm",
    "FORESTNLCD06": "forest",
}


def write_study(folder: Path, data: Path, count: int) -> Path:
    table = data / "gages2" / "gages2_basin_characteristics.csv.gz"
    gages = pd.read_csv(table, dtype={"STAID": str}, index_col="STAID", low_memory=False)
    gages = gages[list(_COLUMNS)].rename(columns=_COLUMNS).dropna().rename_axis("site_id")
    gages = gages.sample(count, random_state=0)
    gages = gages.assign(precip_mm=10 * gages["precip_cm"], forest=gages["forest"] / 100)
    floods = simulate_floods(gages, np.random.default_rng(0))
    floods.table().round(4).to_csv(folder / "synthetic_peaks.csv", index=False)
    gages.to_csv(folder / "gages.csv")
    centres = gpd.GeoSeries.from_xy(gages["east"], gages["north"], crs=4269).to_crs(5070)
    circles = centres.buffer(1000 * np.sqrt(gages["area_km2"] / np.pi), quad_segs=32)
    circles.rename("geometry").reset_index().to_file(folder / "synthetic_basins.gpkg")
    rain = data / "conus_layers" / "PRISM_ppt_30yr_normal_4kmM4_annual_bil.bil"
    study = {
        "name": f"{count:,} gages with synthetic records",
        "gages": {"path": "gages.csv"},
        "records": {"path": "synthetic_peaks.csv", "units": "m3/s"},
        "basins": {"path": "synthetic_basins.gpkg"},
        "attributes": {"prism_mm": {"path": str(rain), "min_coverage": 0}},
        # No gage is screened out, so that the fit has them all.
        "screening": {"rule": "none"},
        "statistics": {"aep": [0.01]},
        "models": {"national": {"method": "gls", "terms": list(TERMS)}},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder / "study.toml"


def measure(study: Path) -> pd.DataFrame:
    """Each stage's seconds, and the most memory that the run and its workers held during it."""
    command = [sys.executable, "-m", "regionalize", "run", study, "--out", study.parent / "run"]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    samples, finished = [], threading.Event()

    def watch() -> None:
        while not finished.wait(0.05):
            try:
                samples.append(sum(p.memory_info().rss for p in [run, *run.children(True)]) / 1e9)
            except psutil.NoSuchProcess:
                continue

    threading.Thread(target=watch, daemon=True).start()
    stages, lines, seen = {}, [], 0
    for line in run.stderr:
        lines.append(line)
        if match := re.fullmatch(r"(\w+) +([\d.]+) s\n", line):
            stages[match[1]] = (float(match[2]), max(samples[max(seen - 1, 0) :]))
            seen = len(samples)
    finished.set()
    if run.wait():
        raise RuntimeError("".join(lines))
    return pd.DataFrame(stages, ["seconds", "GB"]).T


def main() -> None:
    if "REGIONALIZE_DATA" not in os.environ:
        print("Skipped: REGIONALIZE_DATA does not name the folder of real data sets.")
        return
    found = {}
    for count in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            data = Path(os.environ["REGIONALIZE_DATA"]).resolve()
            found[f"{count:,} gages"] = measure(write_study(Path(folder), data, count))
    table = pd.concat(found, axis=1)
    print(table.round(2).to_string())
    for name, stages in found.items():
        report(f"{name}, seconds", stages["seconds"].sum())
        report(f"{name}, most GB", stages["GB"].max(), at_most=8)


if __name__ == "__main__":
    main()
