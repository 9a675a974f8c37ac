"""The drainage of a synthetic grid, in which every cell flows to the grid's edge.

It shares no code with `basins.terrain`, so the demo's basins are a check on delineation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from regionalize.arrays import BoolArray, FloatArray, IntArray

_STEPS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)])
_LENGTHS = np.hypot(*_STEPS.T).astype(np.float32)


@dataclass(frozen=True)
class Drainage:
    """Each cell's downstream neighbour, by flat index. A cell on the edge flows to itself."""

    downstream: IntArray
    shape: tuple[int, ...]

    @classmethod
    def of_surface(cls, surface: FloatArray, wander: np.random.Generator | None = None) -> Self:
        """Steepest descent on a surface without pits, or with `wander` any steep way down."""
        slopes = (surface[1:-1, 1:-1] - _neighbours(surface)) / _LENGTHS[:, None, None]
        if wander:
            slopes *= 0.25 + wander.random(slopes.shape, np.float32)
        downstream = np.arange(surface.size).reshape(surface.shape)
        downstream[1:-1, 1:-1] += (_STEPS @ (surface.shape[1], 1))[slopes.argmax(axis=0)]
        return cls(downstream.ravel(), surface.shape)

    @cached_property
    def _generations(self) -> list[np.ndarray]:
        """The cells one step from the edge, then those two steps from it, and so on."""
        steps = (self.downstream != np.arange(self.downstream.size)).astype(np.int32)
        reached = self.downstream
        while (further := steps[reached]).any():
            steps, reached = steps + further, reached[reached]
        order = np.argsort(steps.astype(np.uint16), kind="stable")
        return np.split(order, np.bincount(steps).cumsum()[:-1])[1:]

    def upstream_sum(self, values: FloatArray | BoolArray | float) -> FloatArray:
        """The sum over each cell's basin."""
        totals = np.broadcast_to(values, self.shape).astype(float).ravel()
        for cells in reversed(self._generations):
            np.add.at(totals, self.downstream[cells], totals[cells])
        return totals.reshape(self.shape)

    def heights(self, slope: FloatArray, base: FloatArray) -> FloatArray:
        """The surface that rises from `base` at the edge by `slope` per cell along each stream."""
        offsets = np.abs(self.downstream - np.arange(self.downstream.size))
        rise = slope.ravel() * np.where((offsets == 1) | (offsets == self.shape[1]), 1, np.sqrt(2))
        heights = base.astype(float).ravel()
        for cells in self._generations:
            heights[cells] = heights[self.downstream[cells]] + rise[cells]
        return heights.reshape(self.shape)

    def first_met(self, marked: BoolArray) -> IntArray:
        """The first marked cell on the way down from each cell, itself included; else -1."""
        met = np.where(marked.ravel(), np.arange(marked.size), -1)
        for cells in self._generations:
            met[cells] = np.where(met[cells] < 0, met[self.downstream[cells]], met[cells])
        return met.reshape(self.shape)

    def way_down(self, cell: int) -> list[int]:
        cells = [cell]
        while (following := int(self.downstream[cells[-1]])) != cells[-1]:
            cells.append(following)
        return cells


def without_pits(surface: FloatArray) -> FloatArray:
    """Heights as the least total climb from the edge, which leaves every cell a way down."""
    cells = np.arange(surface.size, dtype=np.int32).reshape(surface.shape)
    inner = np.zeros(surface.shape, bool)
    inner[1:-1, 1:-1] = True
    climbs = np.maximum(surface[inner] - _neighbours(surface).reshape(8, -1), 0)
    climbs += 1e-3 * _LENGTHS[:, None]
    # One more node, below everything, leads to each cell of the edge.
    floor = surface.min() - 1
    sources = np.append(_neighbours(cells), np.full((~inner).sum(), surface.size, np.int32))
    targets = np.append(np.tile(cells[inner], 8), cells[~inner])
    weights = np.append(climbs, surface[~inner] - floor)
    graph = sparse.csr_array((weights, (sources, targets)), shape=(surface.size + 1,) * 2)
    return floor + dijkstra(graph, indices=surface.size)[:-1].reshape(surface.shape)


def _neighbours(grid: np.ndarray) -> np.ndarray:
    """The eight neighbours of each cell that is not on the edge."""
    rows, columns = grid.shape
    return np.stack([grid[1 + r : rows - 1 + r, 1 + c : columns - 1 + c] for r, c in _STEPS])
