"""A raster in memory, for tests that need no file."""

from dataclasses import dataclass

import numpy as np
from affine import Affine
from pyproj import CRS

from regionalize.arrays import FloatArray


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
