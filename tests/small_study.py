"""A small synthetic study in ordinary files, with square basins whose attributes are known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import tomli_w
from rasterio.transform import from_origin

GAGES = 36
CRS = "EPSG:5070"
WEST, SOUTH = 0, 2_000_000
TERMS = ["log10(area_km2)", "log10(rain_mm)"]


def rain_mm(x):
    """Linear, so that a square's mean is the value at its centre."""
    return 600 + (x - WEST) / 500


def squares(x, y, area_km2):
    half = np.sqrt(area_km2) * 500
    return shapely.box(x - half, y - half, x + half, y + half)


class SmallStudy:
    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "run"
        random = np.random.default_rng(0)
        self.ids = [f"0{1_000_000 + 100 * number}" for number in range(GAGES)]
        x = WEST + 25_000 + 50_000 * (np.arange(GAGES) % 6)
        y = SOUTH + 25_000 + 50_000 * (np.arange(GAGES) // 6)
        area = 10 ** random.uniform(1.3, 3, GAGES)
        self.basins = gpd.GeoDataFrame({"site_no": self.ids}, geometry=squares(x, y, area), crs=CRS)
        points = gpd.GeoSeries.from_xy(x, y, crs=CRS).to_crs(4326)
        self.gages = pd.DataFrame(
            {"site_no": self.ids, "lon": points.x, "lat": points.y, "drain": area}
        ).assign(slope=random.uniform(1, 9, GAGES), zone=np.where(x < 150_000, "01", "02"))
        self.peaks = self._floods(random, x, y, area)
        self.document = {
            "name": "A small synthetic study",
            "gages": {"path": "gages.csv", "id": "site_no", "area": "drain", "area_units": "km2"},
            "records": {"path": "peaks.csv", "units": "m3/s"},
            "basins": {"path": "basins.gpkg", "id": "site_no"},
            "attributes": {"rain_mm": {"path": "rain.tif"}},
            "statistics": {"aep": [0.5, 0.01], "method": "moments"},
            "models": {"main": {"method": "gls", "terms": TERMS}},
        }
        self.write_rain()
        self.write_data()

    def _floods(self, random, x, y, area):
        distance = np.hypot(x[:, None] - x, y[:, None] - y)
        noise = np.linalg.cholesky(np.exp(-distance / 80_000)) @ random.normal(size=(GAGES, 40))
        mean = -2 + 0.7 * np.log10(area) + 0.9 * np.log10(rain_mm(x)) + random.normal(0, 0.1, GAGES)
        flows = 10 ** (mean[:, None] + 0.25 * noise)
        first = random.integers(0, 20, GAGES)
        return pd.DataFrame(
            [
                (site, 1980 + year, round(flows[row, year], 3), "")
                for row, site in enumerate(self.ids)
                for year in range(first[row], 40)
            ],
            columns=["site_no", "year", "flow", "peak_cd"],
        )

    def write_rain(self, factor=1.0):
        values = np.tile(factor * rain_mm(WEST + 500 + 1000 * np.arange(300)), (300, 1))
        transform = from_origin(WEST, SOUTH + 300_000, 1000, 1000)
        with rasterio.open(
            self.folder / "rain.tif", "w", "GTiff", 300, 300, 1, CRS, transform, "float32"
        ) as raster:
            raster.write(values.astype("float32"), 1)

    def write_data(self):
        self.gages.to_csv(self.folder / "gages.csv", index=False)
        self.peaks.to_csv(self.folder / "peaks.csv", index=False)
        self.basins.to_file(self.folder / "basins.gpkg")

    def write(self, **sections):
        """The study file, with some sections replaced, or removed by None."""
        document = {key: v for key, v in (self.document | sections).items() if v is not None}
        path = self.folder / "study.toml"
        path.write_text(tomli_w.dumps(document), encoding="utf-8")
        return path

    def run(self, *, until="predict", out=None, **sections):
        import regionalize

        path = self.write(**sections)
        return regionalize.run_study(path, out=out or self.out, until=until, workers=1)
