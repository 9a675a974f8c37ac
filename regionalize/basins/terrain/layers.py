"""A terrain that is ready for use: its grid, and the layers that each tile keeps in a store."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regionalize.arrays import IntArray
from regionalize.basins.terrain.d8 import TileFlow
from regionalize.basins.terrain.grid import Grid
from regionalize.basins.terrain.seams import Seams
from regionalize.basins.terrain.store import Store

CELL = "cell"
"""The column of tables that holds a cell's number."""

ELEVATION = "elevation_m"
"""As given, neither filled nor burned."""
DIRECTION = "direction"
DRAINAGE_AREA = "area_km2"
TRUNCATED = "truncated"
"""Whether water from beyond the grid's edge, or from a void, could reach the cell."""


@dataclass(frozen=True)
class Terrain:
    """Flow directions and drainage areas, from `build_terrain`."""

    grid: Grid
    store: Store
    has_elevation: bool
    stream_area_km2: float
    """The least drainage area of a stream, for snapping and stream density."""
    notes: tuple[str, ...] = ()
    paths: Store | None = None
    """Longest flow paths, once `trace_flow_paths` has found them."""

    @property
    def seams(self) -> Seams:
        return Seams.load(self.store)

    def flow(self, tile: int) -> TileFlow:
        return TileFlow.of(self.grid, tile, self.store.get(DIRECTION, tile))

    def at(self, layer: str, cells: IntArray) -> NDArray:
        """A layer's values at any cells."""
        tiles = self.grid.tile_of(cells)
        values = np.empty(len(cells), self.store.get(layer, 0).dtype)
        for tile in np.unique(tiles).tolist():
            places = self.grid.places(tile, cells[tiles == tile])
            values[tiles == tile] = self.store.get(layer, tile).ravel()[places]
        return values
