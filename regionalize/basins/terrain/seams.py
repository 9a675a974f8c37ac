"""The network of the places where flow crosses from one tile to another.

Each tile is worked alone, the small network of crossings carries the totals between tiles, and a
second pass adds what flows in (Barnes, 2017, Environmental Modelling and Software 92).
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from regionalize.arrays import IntArray
from regionalize.basins.terrain.grid import Grid
from regionalize.basins.terrain.network import NONE, Network
from regionalize.basins.terrain.store import Store


@dataclass(frozen=True, eq=False)
class Seams:
    """Crossings are numbered tile by tile, in the order of each tile's exits."""

    starts: IntArray
    targets: IntArray
    down: IntArray
    order: IntArray
    arrivals: IntArray
    arrival_starts: IntArray

    @classmethod
    def join(cls, grid: Grid, targets: Sequence[IntArray], rims: Sequence[IntArray]) -> "Seams":
        """From each tile's targets, and the exit that each cell of its rim drains to."""
        starts = np.cumsum([0, *map(len, targets)])
        every = np.concatenate(targets)
        tiles = grid.tile_of(every)
        onward = np.concatenate(rims)[grid.rim_slots(every)]
        network = Network.of(np.where(onward == NONE, NONE, onward + starts[tiles]))
        arrival_starts = np.cumsum([0, *np.bincount(tiles, minlength=len(targets))])
        arrivals = np.argsort(tiles, kind="stable")
        return cls(starts, every, network.down, network.order, arrivals, arrival_starts)

    @classmethod
    def load(cls, store: Store) -> "Seams":
        return cls(*(store.get("seams", index) for index in range(len(fields(cls)))))

    def save(self, store: Store) -> None:
        for index, field in enumerate(fields(self)):
            store.put("seams", index, getattr(self, field.name))

    @property
    def network(self) -> Network:
        return Network(np.array(self.down), np.array(self.order))

    def leaving(self, tile: int) -> slice:
        return slice(self.starts[tile], self.starts[tile + 1])

    def entering(self, tile: int) -> IntArray:
        return np.array(self.arrivals[self.arrival_starts[tile] : self.arrival_starts[tile + 1]])

    def entries(self, grid: Grid, tile: int) -> IntArray:
        """The place in a tile where each of its `entering` crossings arrives."""
        return grid.places(tile, self.targets[self.entering(tile)])
