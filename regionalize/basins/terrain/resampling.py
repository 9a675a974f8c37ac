"""Another raster's values on a terrain's cells, weighted by the exact areas of overlap.

Sampling at cell centres would not do: it misplaces half a cell along every edge of a coarse
raster, which is several percent of a small basin, and it skips most cells of a fine one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from regionalize.arrays import FloatArray
from regionalize.basins.raster import Raster
from regionalize.basins.terrain.grid import Block, Grid, to_cells

_MOST_SOURCE_CELLS = 2**22
_SLIVER = 1e-6


class Resampled(NamedTuple):
    """For each cell: the share with data, that share times the mean, and the extremes."""

    covered: FloatArray
    total: FloatArray
    lowest: FloatArray
    highest: FloatArray


def resample(raster: Raster, grid: Grid, block: Block, classes: Sequence[float] = ()) -> Resampled:
    """With `classes`, the raster counts as 1 where it holds one of them and 0 elsewhere."""
    crs = raster.crs.to_wkt()
    middle = grid.coordinates(grid.width / 2, grid.height / 2, crs)[0]

    def source_positions(columns: FloatArray, rows: FloatArray) -> FloatArray:
        x, y = grid.coordinates(columns, rows, crs)
        if raster.crs.is_geographic:
            x = x - np.round((x - middle) / 360) * 360
        return to_cells(raster.transform, x, y)

    corners = grid.smooth(source_positions, block, corners=True)
    shape = (block.height, block.width)
    found = Resampled(*(np.full(shape, start) for start in (0.0, 0.0, np.inf, -np.inf)))
    if np.isfinite(corners).all():
        for turn in (0, -360, 360) if raster.crs.is_geographic else (0,):
            whole = Block(0, 0, *shape)
            _add_block(raster, classes, corners, turn / raster.transform.a, whole, found)
    return found


def _add_block(
    raster: Raster,
    classes: Sequence[float],
    corners: FloatArray,
    shift: float,
    block: Block,
    found: Resampled,
) -> None:
    """Read the source under a block, halving the block until that much fits in memory."""
    row, column, height, width = block
    x, y = corners[:, row : row + height + 1, column : column + width + 1]
    (left, right), (top, bottom) = _span(x, shift), _span(y, 0)
    source = Block(0, 0, *raster.shape)
    window = Block(top, left, bottom - top + 1, right - left + 1).overlap(source)
    cells = window.height * window.width
    if cells > _MOST_SOURCE_CELLS and height * width > 1:
        for half in block.halves():
            _add_block(raster, classes, corners, shift, half, found)
    elif cells:
        values = raster.read(*window.within(source)).astype(float)
        if len(classes):
            values = np.where(np.isnan(values), np.nan, np.isin(values, classes))
        _overlay(x + (shift - window.column), y - window.row, values, row, column, *found)


def _span(corners: FloatArray, shift: float) -> tuple[int, int]:
    sides = np.concatenate([corners[0], corners[-1], corners[:, 0], corners[:, -1]]) + shift
    return int(np.floor(sides.min())), int(np.floor(sides.max()))


@njit(cache=True)
def _overlay(
    x: FloatArray,
    y: FloatArray,
    values: FloatArray,
    first_row: int,
    first_column: int,
    covered: FloatArray,
    total: FloatArray,
    lowest: FloatArray,
    highest: FloatArray,
) -> None:
    for row in range(x.shape[0] - 1):
        for column in range(x.shape[1] - 1):
            xs = x[row, column], x[row, column + 1], x[row + 1, column + 1], x[row + 1, column]
            ys = y[row, column], y[row, column + 1], y[row + 1, column + 1], y[row + 1, column]
            left, right = int(np.floor(min(xs))), int(np.floor(max(xs)))
            top, bottom = int(np.floor(min(ys))), int(np.floor(max(ys)))
            area = ((xs[2] - xs[0]) * (ys[3] - ys[1]) - (xs[3] - xs[1]) * (ys[2] - ys[0])) / 2
            here = first_row + row, first_column + column
            for down in range(max(top, 0), min(bottom + 1, values.shape[0])):
                for across in range(max(left, 0), min(right + 1, values.shape[1])):
                    value, overlap = values[down, across], area
                    if left != right or top != bottom:
                        overlap = 0.0
                        for start in range(4):
                            end = (start + 1) % 4
                            overlap += _area_left_of(
                                xs[start] - across,
                                ys[start] - down,
                                xs[end] - across,
                                ys[end] - down,
                            )
                    if not np.isnan(value) and abs(overlap) > _SLIVER * min(abs(area), 1.0):
                        covered[here] += overlap / area
                        total[here] += overlap / area * value
                        lowest[here] = min(lowest[here], value)
                        highest[here] = max(highest[here], value)


@njit(cache=True)
def _area_left_of(x0: float, y0: float, x1: float, y1: float) -> float:
    """Signed area of the unit square to the left of an edge. A ring's edges sum to its overlap."""
    top, bottom = min(max(y0, 0.0), 1.0), min(max(y1, 0.0), 1.0)
    if top == bottom:
        return 0.0
    run = (x1 - x0) / (y1 - y0)
    start, end = x0 + run * (top - y0), x0 + run * (bottom - y0)
    near, far = min(max(start, 0.0), 1.0), min(max(end, 0.0), 1.0)
    if start == end:
        return (bottom - top) * near
    swept = (far - near) * (far + near) / 2 + (max(end, 1.0) - max(start, 1.0))
    return (bottom - top) * swept / (end - start)
