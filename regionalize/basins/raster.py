"""What the computations need of a raster, wherever its cells are kept."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from affine import Affine
from pyproj import CRS

from regionalize.arrays import FloatArray


class Raster(Protocol):
    """One band on an unrotated grid whose first row is the northernmost."""

    @property
    def name(self) -> str:
        """What messages call the raster."""

    @property
    def crs(self) -> CRS: ...

    @property
    def transform(self) -> Affine: ...

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""

    @property
    def units(self) -> str:
        """The unit of the values, or an empty text where the raster does not say."""

    def read(self, rows: slice, columns: slice) -> FloatArray:
        """A new array of the values in a window, with NaN where there are none."""


@dataclass(frozen=True, eq=False)
class ArrayRaster:
    """A `Raster` held in memory."""

    values: np.ndarray
    transform: Affine
    crs: CRS
    name: str = "raster"
    units: str = ""

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    def read(self, rows: slice, columns: slice) -> FloatArray:
        return self.values[rows, columns].astype(np.result_type(self.values.dtype, np.float32))
