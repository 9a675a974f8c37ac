"""Where the synthetic state's gages and ungaged sites stand, and what their records show."""

import itertools

import numpy as np
import pandas as pd
from scipy import ndimage

from regionalize.arrays import BoolArray
from regionalize.demo.floods import Floods
from regionalize.demo.landscape import Landscape
from regionalize.sites import SITE_ID

GAGES = 150
# The last is smaller than any gaged basin, to show what an extrapolation looks like.
_UNGAGED_KM2 = {
    "Highway bridge": 900,
    "Railroad bridge": 320,
    "Dam site": 140,
    "Ford": 60,
    "Culvert": 8,
}
_SMALLEST_KM2, _LARGEST_KM2 = 15, 3500
_REDUNDANT_GAGES = 8
_DISTINCT_RATIO = 2.3
_RIVER_KM2 = 400

_STREAM_NAMES = (
    "Alder Antler Aspen Badger Bear Beaver Birch Boulder Bramble Cedar Clear Clover Copper Crane "
    "Crooked Deer Eagle Elk Fern Flint Fox Goose Granite Hawk Hazel Heron Hickory Juniper Kettle "
    "Laurel Lynx Maple Marten Mill Mink Moss Otter Owl Pine Plum Quartz Raven Reed Sage Sand "
    "Silver Slate Spruce Sumac Swift Thistle Trout Turtle Walnut Willow Wolf"
)
_BRANCHES = ("", "Little ", "North ", "South ")
_TOWN_STARTS = (
    "Ash Bel Brad Cal Dun Elm Fair Glen Hal Ken Lang Mar Nor Oak Pem Red Stan Thorn Wes Yar"
)
_TOWN_ENDS = "bury combe dale field ford ham mont stead ton wick"


def site_gages(landscape: Landscape, state: BoolArray, random: np.random.Generator) -> pd.DataFrame:
    """Name and cell of each gage. Many are nested, and a few so closely as to be redundant."""
    area = landscape.area_km2.ravel()
    candidates = _steady_reaches(landscape, state)
    cells: list[int] = []
    crowded: set[int] = set()
    while len(cells) < GAGES:
        wanted = _SMALLEST_KM2 * (_LARGEST_KM2 / _SMALLEST_KM2) ** random.random()
        cell = _cell_draining(wanted, candidates, area, random)
        way = np.array(landscape.drainage.way_down(cell))
        alike = way[area[way] < _DISTINCT_RATIO * area[cell]]
        redundant = cell in crowded or not set(cells).isdisjoint(alike)
        beside = any(abs(area[other] / area[cell] - 1) < 0.003 for other in cells)
        if redundant == (len(cells) >= GAGES - _REDUNDANT_GAGES) and not beside:
            cells.append(cell)
            crowded.update(alike)
    cells.sort()
    ids = pd.Index([f"SYN{number:03}" for number in range(1, GAGES + 1)], name=SITE_ID)
    return pd.DataFrame({"name": _names(landscape, cells, random), "cell": cells}, index=ids)


def site_ungaged(landscape: Landscape, state: BoolArray, random: np.random.Generator) -> pd.Series:
    """The cell of each place where an estimate is wanted, by name."""
    candidates, area = _steady_reaches(landscape, state), landscape.area_km2.ravel()
    cells = {
        name: _cell_draining(km2, candidates, area, random) for name, km2 in _UNGAGED_KM2.items()
    }
    return pd.Series(cells).rename_axis("name")


def published_peaks(floods: Floods, random: np.random.Generator) -> pd.DataFrame:
    """The floods as an agency lists them: dated, rounded, and with USGS qualification codes.

    Four records are cut too short to use. Six are later altered by a dam (6) or a town (C).
    """
    peaks = floods.table()
    by_site = peaks.groupby(SITE_ID)
    position, length = by_site.cumcount(), by_site["year"].transform("size")
    short, dammed, urban = np.split(random.permutation(floods.flows.index)[:10], [4, 8])
    codes = pd.Series(np.where(random.random(len(peaks)) < 0.02, "2", ""))
    for sites, code, change in ((dammed, "6", 0.55), (urban, "C", 1.5)):
        altered = peaks[SITE_ID].isin(sites) & (position >= length // 3)
        peaks.loc[altered, "flow"] *= change
        codes[altered] = code
    days = pd.to_timedelta((364 * random.beta(5, 4, len(peaks))).astype(int), "D")
    dates = pd.to_datetime(pd.DataFrame({"year": peaks["year"] - 1, "month": 10, "day": 1})) + days
    listed = peaks[[SITE_ID]].assign(
        date=dates.dt.strftime("%Y-%m-%d"),
        peak_m3s=[float(f"{flow:.3g}") for flow in peaks["flow"]],
        codes=codes,
    )
    return listed[~peaks[SITE_ID].isin(short) | (position < 7)]


def _steady_reaches(landscape: Landscape, state: BoolArray) -> np.ndarray:
    """Stream cells in the state that are not beside a confluence or a larger stream."""
    area = landscape.area_km2
    steady = (area > 5) & (ndimage.maximum_filter(area, 5) < 1.15 * area)
    return np.flatnonzero(steady & ndimage.binary_erosion(state, iterations=2))


def _cell_draining(
    km2: float, candidates: np.ndarray, area: np.ndarray, random: np.random.Generator
) -> int:
    nearest = np.argsort(np.abs(np.log(area[candidates] / km2)), kind="stable")[:100]
    return int(candidates[random.choice(nearest)])


def _names(landscape: Landscape, cells: list[int], random: np.random.Generator) -> list[str]:
    """Gages on one stream share its name. A stream ends where it joins a larger one."""
    area = landscape.area_km2.ravel()
    mouths = landscape.drainage.first_met(area[landscape.drainage.downstream] > 2 * area).ravel()
    streams = []
    for cell in cells:
        streams.append(mouths[cell] if mouths[cell] >= 0 else landscape.drainage.way_down(cell)[-1])
    stems = random.permutation(_STREAM_NAMES.split())
    largest_first = sorted(set(streams), key=lambda mouth: (-area[mouth], mouth))
    names = {
        mouth: f"{branch}{stem} {'River' if area[mouth] > _RIVER_KM2 else 'Creek'}"
        for mouth, (branch, stem) in zip(
            largest_first, itertools.product(_BRANCHES, stems), strict=False
        )
    }
    towns = [start + end for start in _TOWN_STARTS.split() for end in _TOWN_ENDS.split()]
    return [
        f"{names[stream]} {random.choice(['at', 'near', 'near'])} {town}"
        for stream, town in zip(streams, random.permutation(towns), strict=False)
    ]
