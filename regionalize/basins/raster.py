"""What the computations need of a raster, wherever its cells are kept."""

from typing import Protocol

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
