"""Flow directions on a filled surface: steepest descent, and least-cost routes across flats.

A flat cell drains along the cheapest route to a cell of its own height that can drain. Steps cost
less the deeper the cell was filled, so a route keeps to the buried valley floor. Costs are whole
numbers and tiles exchange them until none can improve, so the tiling cannot change a route.
"""

from heapq import heappop, heappush

import numpy as np
from numba import njit
from numpy.typing import NDArray

from regionalize.arrays import FloatArray, IntArray
from regionalize.basins.terrain.d8 import COLUMN_STEP, CORE, END, ROW_STEP, VOID, beside

UNREACHED = 2**38
_FLAT = 10
_PLACE_BITS = 25
MOST_TILE_SIZE = 4096
# Straight and diagonal steps, as 5 is to 7.
_STEP_COSTS = np.array([5, 7] * 4)


def descend(filled: FloatArray, lengths: FloatArray) -> NDArray:
    """Steepest descent inside a padded surface, with flat cells left for `route_flats`."""
    directions = np.full(lengths.shape[1:], _FLAT, np.uint8)
    void = np.isnan(filled)
    directions[beside(void)] = END
    _descend(np.array(filled), np.ascontiguousarray(lengths), directions)
    directions[void[CORE]] = VOID
    return directions


def crossing_costs(depths_m: FloatArray) -> NDArray:
    """Cost of a step from each cell: 64 on unfilled ground, and half that where 1 m deep."""
    return (1 + 63 / (1 + np.nan_to_num(depths_m))).astype(np.uint8)


def route_flats(
    filled: FloatArray, descent: NDArray, costs: NDArray, ring: IntArray, ring_costs: IntArray
) -> tuple[NDArray, IntArray, IntArray]:
    """Route a tile's flats, given the cost so far of draining each cell around the tile.

    Returns the directions, each cell's cost, and for each ring cell the cost that it would have
    to fall below to matter to this tile.
    """
    directions = np.pad(descent, 1)
    totals = np.where(directions == _FLAT, UNREACHED, 0).astype(np.int64)
    totals.ravel()[ring] = ring_costs
    limits = np.full(totals.size, -1, np.int64)
    offsets = (ROW_STEP * filled.shape[1] + COLUMN_STEP)[:8]
    flats = np.flatnonzero(directions == _FLAT)
    arrays = (np.array(filled), np.array(costs), directions, totals)
    _route(*(array.ravel() for array in arrays), limits, flats, offsets)
    return directions[CORE], totals[CORE], limits[ring]


@njit(cache=True)
def _descend(filled: FloatArray, lengths: FloatArray, directions: NDArray) -> None:
    for row in range(directions.shape[0]):
        for column in range(directions.shape[1]):
            steepest = 0.0
            for direction in range(8):
                other = filled[row + 1 + ROW_STEP[direction], column + 1 + COLUMN_STEP[direction]]
                slope = (filled[row + 1, column + 1] - other) / lengths[direction % 4, row, column]
                if slope > steepest:
                    steepest = slope
                    directions[row, column] = direction


@njit(cache=True)
def _route(  # noqa: C901
    filled: FloatArray,
    costs: NDArray,
    directions: NDArray,
    totals: IntArray,
    limits: IntArray,
    flats: IntArray,
    offsets: IntArray,
) -> None:
    """Dijkstra's search outward from the cells that drain."""
    queue = [totals[cell] for cell in range(0)]
    for cell in flats:
        for direction in range(8):
            other = cell + offsets[direction]
            if filled[other] == filled[cell] and directions[other] != _FLAT:
                total = totals[other] + _STEP_COSTS[direction] * costs[cell]
                totals[cell] = min(totals[cell], total)
        if totals[cell] < UNREACHED:
            heappush(queue, totals[cell] << _PLACE_BITS | cell)
    while len(queue):
        key = heappop(queue)
        cell = key & ((1 << _PLACE_BITS) - 1)
        if key >> _PLACE_BITS > totals[cell]:
            continue
        for direction in range(8):
            other = cell + offsets[direction]
            if directions[other] == _FLAT and filled[other] == filled[cell]:
                total = totals[cell] + _STEP_COSTS[direction] * costs[other]
                if total < totals[other]:
                    totals[other] = total
                    heappush(queue, total << _PLACE_BITS | other)
    for cell in flats:
        for direction in range(8):
            other = cell + offsets[direction]
            if filled[other] == filled[cell]:
                onward = totals[cell] - _STEP_COSTS[direction] * costs[cell]
                limits[other] = max(limits[other], onward)
                if totals[other] == onward and directions[cell] == _FLAT:
                    directions[cell] = direction
