"""Flow directions from a DEM, in passes over its tiles: burn, fill, descend, cross the flats.

Every task writes only what follows from its arguments, so running one twice does no harm.
"""

from functools import partial

import numpy as np

from regionalize.arrays import FloatArray, IntArray
from regionalize.basins.terrain.filling import Spills, flood, water_levels
from regionalize.basins.terrain.flats import UNREACHED, crossing_costs, descend, route_flats
from regionalize.basins.terrain.grid import Grid
from regionalize.basins.terrain.layers import DIRECTION, ELEVATION
from regionalize.basins.terrain.rasterizing import Shapes
from regionalize.basins.terrain.store import Store, read_block
from regionalize.tasks import Mapper

_SURFACE, _FLOODED, _LABELS = "surface", "flooded", "labels"
_FILLED, _DESCENT, _COSTS = "filled", "descent", "costs"


def derive_directions(
    grid: Grid, store: Store, *, burn: Shapes | None, burn_depth_m: float, mapper: Mapper
) -> None:
    """Make the store's `DIRECTION` layer from its `ELEVATION` layer."""
    lines = [(tile, burn and burn.near(grid.block(tile).padded())) for tile in grid.tiles]
    spills = mapper(partial(_flood, grid, store, burn_depth_m), lines, label="finding depressions")
    levels = list(enumerate(water_levels(grid, spills)))
    del spills
    mapper(partial(_fill, grid, store), levels, label="filling depressions")
    store.discard(_SURFACE, _FLOODED, _LABELS)
    rings = _ring_costs(grid, store, mapper)
    mapper(partial(_direct, grid, store), rings, label="flow directions")
    store.discard(_FILLED, _DESCENT, _COSTS)


def _flood(grid: Grid, store: Store, depth_m: float, item: tuple[int, Shapes | None]) -> Spills:
    tile, lines = item
    block = grid.block(tile).padded()
    surface = read_block(store, grid, ELEVATION, block, np.float32(np.nan))
    if lines is not None:
        surface[lines.lengths_km(grid, block) > 1e-9] -= depth_m
    flooded, labels, spills = flood(grid, tile, surface)
    for layer, values in ((_SURFACE, surface), (_FLOODED, flooded), (_LABELS, labels)):
        store.put(layer, tile, values)
    return spills


def _fill(grid: Grid, store: Store, item: tuple[int, FloatArray]) -> None:
    tile, levels = item
    filled = np.maximum(store.get(_FLOODED, tile), levels[store.get(_LABELS, tile)])
    store.put(_FILLED, tile, filled)
    store.put(_DESCENT, tile, descend(filled, grid.step_lengths(grid.block(tile))))
    store.put(_COSTS, tile, crossing_costs(filled - store.get(_SURFACE, tile)))


def _ring_costs(grid: Grid, store: Store, mapper: Mapper) -> list[tuple[int, IntArray]]:
    """The cost of draining each cell around each tile, once no tile can lower another's."""
    rims = np.full((len(grid.tiles), 4 * grid.tile_size), UNREACHED)
    slots = [grid.ring(tile)[1] for tile in grid.tiles]
    limits: dict[int, IntArray] = {}
    pending = [tile for tile in grid.tiles if len(slots[tile])]
    while pending:
        rings = [(tile, rims.ravel()[slots[tile]]) for tile in pending]
        found = mapper(partial(_try_flats, grid, store), rings, label="crossing flats")
        for tile, (rim, limit) in zip(pending, found, strict=True):
            rims[tile], limits[tile] = rim, limit
        pending = [tile for tile in limits if (rims.ravel()[slots[tile]] < limits[tile]).any()]
    return [(tile, rims.ravel()[slots[tile]]) for tile in grid.tiles]


def _route(grid: Grid, store: Store, item: tuple[int, IntArray]) -> tuple[IntArray, ...]:
    tile, ring_costs = item
    filled, descent, costs = (store.get(layer, tile) for layer in (_FILLED, _DESCENT, _COSTS))
    return route_flats(filled, descent, costs, grid.ring(tile)[0], ring_costs)


def _try_flats(grid: Grid, store: Store, item: tuple[int, IntArray]) -> tuple[IntArray, IntArray]:
    _, totals, limits = _route(grid, store, item)
    return grid.rim(totals), limits


def _direct(grid: Grid, store: Store, item: tuple[int, IntArray]) -> None:
    store.put(DIRECTION, item[0], _route(grid, store, item)[0])
