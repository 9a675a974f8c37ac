"""The cells of a terrain: where they are, how large they are, and how they are cut into tiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer

from regionalize.arrays import FloatArray, IntArray
from regionalize.basins.raster import Raster
from regionalize.geodesy import WGS_84, earth_centred

Index = TypeVar("Index", int, IntArray)

# Projections are linear to about 0.1 m over this distance.
_LATTICE_METRES = 2000.0


class Block(NamedTuple):
    """A rectangle of cells, which may reach past the grid's edge."""

    row: int
    column: int
    height: int
    width: int

    def padded(self, cells: int = 1) -> "Block":
        row, column, height, width = self
        return Block(row - cells, column - cells, height + 2 * cells, width + 2 * cells)

    def overlap(self, other: "Block") -> "Block":
        row, column = max(self.row, other.row), max(self.column, other.column)
        bottom = min(self.row + self.height, other.row + other.height)
        right = min(self.column + self.width, other.column + other.width)
        return Block(row, column, max(bottom - row, 0), max(right - column, 0))

    def halves(self) -> tuple["Block", "Block"]:
        row, column, height, width = self
        if height > width:
            half = height // 2
            return self._replace(height=half), Block(row + half, column, height - half, width)
        half = width // 2
        return self._replace(width=half), Block(row, column + half, height, width - half)

    def within(self, outer: "Block") -> tuple[slice, slice]:
        """Where this block lies in an array that holds `outer`."""
        row, column = self.row - outer.row, self.column - outer.column
        return slice(row, row + self.height), slice(column, column + self.width)


def to_map(transform: Affine, columns: ArrayLike, rows: ArrayLike) -> FloatArray:
    """x and y of positions on a north-up grid."""
    across, down = np.asarray(columns, float), np.asarray(rows, float)
    return np.array([transform.c + transform.a * across, transform.f + transform.e * down])


def to_cells(transform: Affine, x: ArrayLike, y: ArrayLike) -> FloatArray:
    """The inverse of `to_map`: columns and rows."""
    east, north = np.asarray(x, float), np.asarray(y, float)
    return np.array([(east - transform.c) / transform.a, (north - transform.f) / transform.e])


def corner_shifts(raster: Raster, other: Raster) -> FloatArray:
    """By how many of the other's columns and rows a raster's first and last corners are offset."""
    corners = np.array([[0, raster.shape[1]], [0, raster.shape[0]]])
    return to_cells(other.transform, *to_map(raster.transform, *corners)) - corners


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=8)
def _own_degrees(crs: str) -> tuple[Transformer, float]:
    """The way to longitude and latitude with no datum shift, and the degrees in its unit."""
    geodetic = CRS(crs).geodetic_crs or CRS(WGS_84)
    unit = float(np.degrees(geodetic.axis_info[0].unit_conversion_factor))
    return Transformer.from_crs(crs, geodetic, always_xy=True), unit


@dataclass(frozen=True)
class Grid:
    """A north-up grid. Tiles and cells are both numbered row by row from the north-west."""

    crs: str
    transform: Affine
    height: int
    width: int
    tile_size: int

    @property
    def whole(self) -> Block:
        return Block(0, 0, self.height, self.width)

    @property
    def tiles(self) -> range:
        return range(-(-self.height // self.tile_size) * self._tiles_across)

    @property
    def _tiles_across(self) -> int:
        return -(-self.width // self.tile_size)

    def block(self, tile: int) -> Block:
        down, across = divmod(tile, self._tiles_across)
        size = self.tile_size
        return Block(down * size, across * size, size, size).overlap(self.whole)

    def tiles_in(self, block: Block) -> list[int]:
        row, column, height, width = block.overlap(self.whole)
        if not height or not width:
            return []
        size = self.tile_size
        return [
            down * self._tiles_across + across
            for down in range(row // size, (row + height - 1) // size + 1)
            for across in range(column // size, (column + width - 1) // size + 1)
        ]

    def tile_at(self, row: Index, column: Index) -> Index:
        return row // self.tile_size * self._tiles_across + column // self.tile_size

    def tile_of(self, cells: IntArray) -> IntArray:
        return self.tile_at(*np.divmod(cells, self.width))

    def cells(self, tile: int, places: IntArray) -> IntArray:
        """The grid's numbers for places in a tile's flattened array."""
        block = self.block(tile)
        rows, columns = np.divmod(places.astype(np.int64), block.width)
        return (rows + block.row) * self.width + columns + block.column

    def places(self, tile: int, cells: IntArray) -> IntArray:
        """The inverse of `cells`."""
        block = self.block(tile)
        rows, columns = np.divmod(cells, self.width)
        return (rows - block.row) * block.width + columns - block.column

    def rim(self, values: NDArray) -> NDArray:
        """The four sides of a tile's array, laid out as `rim_slots` expects."""
        sides = np.zeros((4, self.tile_size), values.dtype)
        for side, cells in zip(
            sides, (values[0], values[-1], values[:, 0], values[:, -1]), strict=True
        ):
            side[: len(cells)] = cells
        return sides.ravel()

    def rim_slots(self, cells: IntArray) -> IntArray:
        """Where cells on the sides of tiles are found once every tile's `rim` is concatenated."""
        size = self.tile_size
        rows, columns = np.divmod(cells, self.width)
        last = (rows % size == size - 1) | (rows == self.height - 1)
        side = np.select([rows % size == 0, last, columns % size == 0], [0, 1, 2], 3)
        return (self.tile_of(cells) * 4 + side) * size + np.where(side < 2, columns, rows) % size

    def ring(self, tile: int) -> tuple[IntArray, IntArray]:
        """The cells of other tiles that touch a tile: places in its padded array, and rim slots."""
        row, column, height, width = self.block(tile).padded()
        across, down = np.arange(width), np.arange(1, height - 1) * width
        places = np.concatenate([across, across + (height - 1) * width, down, down + width - 1])
        rows, columns = places // width + row, places % width + column
        inside = (rows >= 0) & (rows < self.height) & (columns >= 0) & (columns < self.width)
        return places[inside], self.rim_slots((rows * self.width + columns)[inside])

    def coordinates(self, columns: ArrayLike, rows: ArrayLike, crs: str) -> FloatArray:
        """x and y, in any system, of positions counted in cells from the north-west corner."""
        x, y = to_map(self.transform, columns, rows)
        return np.array(_transformer(self.crs, crs).transform(x, y))

    def degrees(self, cells: IntArray) -> FloatArray:
        """Longitudes and latitudes of the centres of cells."""
        rows, columns = np.divmod(cells, self.width)
        return self.coordinates(columns + 0.5, rows + 0.5, WGS_84)

    def positions(self, x: ArrayLike, y: ArrayLike, crs: str) -> FloatArray:
        """The inverse of `coordinates`: columns and rows."""
        x, y = _transformer(crs, self.crs).transform(np.asarray(x, float), np.asarray(y, float))
        if CRS(self.crs).is_geographic:
            # A grid may count longitude from 0 to 360, or cross the antimeridian.
            unit = _own_degrees(self.crs)[1]
            middle = self.transform.c + self.transform.a * self.width / 2
            with np.errstate(invalid="ignore"):
                x = x - np.round((x - middle) * unit / 360) * 360 / unit
        return to_cells(self.transform, x, y)

    def describe(self, cell: int) -> str:
        row, column = divmod(int(cell), self.width)
        x, y = to_map(self.transform, column + 0.5, row + 0.5)
        return f"x {x:.9g}, y {y:.9g} (row {row}, column {column})"

    def _steps(self, columns: FloatArray, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """One cell's step to the east and to the south, as vectors in metres."""
        to_degrees, unit = _own_degrees(self.crs)

        def point(across: float, down: float) -> FloatArray:
            x, y = to_degrees.transform(*to_map(self.transform, columns + across, rows + down))
            return 1000 * earth_centred(x * unit, y * unit)

        return point(0.5, 0) - point(-0.5, 0), point(0, 0.5) - point(0, -0.5)

    def cell_sides_m(self, column: float, row: float) -> tuple[float, float]:
        east, south = self._steps(np.array([column]), np.array([row]))
        return float(np.linalg.norm(east)), float(np.linalg.norm(south))

    @cached_property
    def cell_size_m(self) -> float:
        """The longer side of the middle cell."""
        return max(self.cell_sides_m(self.width / 2, self.height / 2))

    def cell_areas(self, block: Block) -> FloatArray:
        """True area of each cell in km2.

        Areas keep 18 binary digits, so that their sums are exact in any order and the tiling
        cannot move a cell across an area threshold.
        """

        def area(columns: FloatArray, rows: FloatArray) -> FloatArray:
            return np.linalg.norm(np.cross(*self._steps(columns, rows)), axis=1)[None] / 1e6

        quantum = 2.0 ** (np.floor(np.log2(self.cell_size_m**2 / 1e6)) - 18)
        return np.rint(self.smooth(area, block)[0] / quantum) * quantum

    def step_lengths(self, block: Block) -> FloatArray:
        """Metres from each cell to its east, south-east, south and south-west neighbours."""

        def lengths(columns: FloatArray, rows: FloatArray) -> FloatArray:
            east, south = self._steps(columns, rows)
            return np.linalg.norm([east, south + east, south, south - east], axis=2)

        return self.smooth(lengths, block)

    def smooth(
        self,
        function: Callable[[FloatArray, FloatArray], FloatArray],
        block: Block,
        *,
        corners: bool = False,
    ) -> FloatArray:
        """Smooth functions of column and row at a block's cell centres or corners.

        They are evaluated on a sparse lattice and interpolated. The lattice belongs to the grid,
        so a cell gets the same value whichever block asks for it.
        """
        step = int(np.clip(_LATTICE_METRES / self.cell_size_m, 1, 128))
        nodes, lower, shares = [], [], []
        for start, count in ((block.column, block.width), (block.row, block.height)):
            positions = start + (np.arange(count + 1.0) if corners else np.arange(count) + 0.5)
            index, share = np.divmod(positions / step, 1)
            nodes.append(np.arange(index[0], index[-1] + 2) * step)
            lower.append((index - index[0]).astype(int))
            shares.append(share)
        columns, rows = np.meshgrid(*nodes)
        with np.errstate(invalid="ignore"):
            values = function(columns.ravel(), rows.ravel()).reshape(-1, *rows.shape)
            values = values[:, :, lower[0]] + np.diff(values, axis=2)[:, :, lower[0]] * shares[0]
            result = np.diff(values, axis=1).take(lower[1], axis=1)
            result *= shares[1][:, None]
            result += values.take(lower[1], axis=1)
        return result
