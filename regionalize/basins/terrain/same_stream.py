"""The cells up and down a stream from a gage whose drainage areas are close to the gage's."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from regionalize.arrays import IntArray
from regionalize.basins.terrain.d8 import COLUMN_STEP, END, ROW_STEP, VOID
from regionalize.basins.terrain.layers import DIRECTION, DRAINAGE_AREA, Terrain

_STEPS = list(zip(ROW_STEP[:END].tolist(), COLUMN_STEP[:END].tolist(), strict=True))


def same_stream(
    terrain: Terrain, cells: IntArray, *, least: float = 0.5, most: float = 1.5
) -> tuple[IntArray, IntArray]:
    """Pairs of a position in `cells` and a cell above, at or below it, within a ratio of area."""
    pairs = []
    for position, cell in enumerate(cells.tolist()):
        walk, (row, column) = _Walk(terrain), divmod(cell, terrain.grid.width)
        area = walk.at(row, column)[1]
        along = (*walk.down(row, column, most * area), *walk.up(row, column, least * area))
        pairs += [(position, down * terrain.grid.width + across) for down, across in along]
    positions, companions = np.array(pairs, np.int64).reshape(-1, 2).T
    return positions, companions


@dataclass(frozen=True)
class _Walk:
    """Goes from cell to cell, opening tiles as it comes to them."""

    terrain: Terrain
    opened: dict[int, list[NDArray]] = field(default_factory=dict)

    def at(self, row: int, column: int) -> tuple[int, float]:
        grid, store = self.terrain.grid, self.terrain.store
        if not (0 <= row < grid.height and 0 <= column < grid.width):
            return VOID, 0.0
        tile = grid.tile_at(row, column)
        if tile not in self.opened:
            self.opened[tile] = [store.get(layer, tile) for layer in (DIRECTION, DRAINAGE_AREA)]
        directions, areas = self.opened[tile]
        place = row % grid.tile_size, column % grid.tile_size
        return directions.item(place), areas.item(place)

    def down(self, row: int, column: int, most_km2: float) -> Iterator[tuple[int, int]]:
        while (here := self.at(row, column))[1] <= most_km2:
            yield row, column
            if here[0] >= END:
                return
            row, column = row + _STEPS[here[0]][0], column + _STEPS[here[0]][1]

    def up(self, row: int, column: int, least_km2: float) -> Iterator[tuple[int, int]]:
        pending = [(row, column)]
        while pending:
            row, column = pending.pop()
            for direction, (down, across) in enumerate(_STEPS):
                heading, area = self.at(row - down, column - across)
                if heading == direction and area >= least_km2:
                    pending.append((row - down, column - across))
                    yield pending[-1]
