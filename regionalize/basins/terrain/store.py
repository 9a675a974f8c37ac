"""Where the arrays of each tile are kept between passes."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from regionalize.basins.terrain.grid import Block, Grid


class Store(Protocol):
    """Arrays by layer and tile. A `put` is all or nothing, and may be repeated."""

    def put(self, layer: str, tile: int, values: NDArray) -> None: ...

    def get(self, layer: str, tile: int) -> NDArray:
        """The array, which must not be changed."""

    def discard(self, *layers: str) -> None: ...


@dataclass(frozen=True, eq=False)
class MemoryStore:
    """A `Store` for work that stays in this process."""

    _layers: dict[str, dict[int, NDArray]] = field(default_factory=dict, repr=False)

    def put(self, layer: str, tile: int, values: NDArray) -> None:
        kept = np.array(values, order="C")
        kept.flags.writeable = False
        self._layers.setdefault(layer, {})[tile] = kept

    def get(self, layer: str, tile: int) -> NDArray:
        return self._layers[layer][tile]

    def discard(self, *layers: str) -> None:
        for layer in layers:
            self._layers.pop(layer, None)

    def __reduce__(self) -> str:
        raise TypeError("Other processes cannot share a MemoryStore. Give a FolderStore.")


def read_block(store: Store, grid: Grid, layer: str, block: Block, outside: np.generic) -> NDArray:
    """Any rectangle of a layer, with the value `outside` beyond the grid."""
    values = np.full((block.height, block.width), outside)
    for tile in grid.tiles_in(block):
        held = grid.block(tile)
        shared = held.overlap(block)
        values[shared.within(block)] = store.get(layer, tile)[shared.within(held)]
    return values
