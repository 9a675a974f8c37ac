"""The colours of the maps, shared by the printed ones and the one to click."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from regionalize.arrays import FloatArray, IntArray
from regionalize.io.gis.qgis_styles import BLUES

NO_VALUE = "#B8BEC7"
# ColorBrewer's purple-orange scale, safe for colour-blind readers and apart from the streams' blue.
_DIVERGING = ("#542788", "#998EC3", "#D8DAEB", "#F7F7F7", "#FEE0B6", "#F1A340", "#B35806")
_ROUND_NUMBERS = np.array([1, 2, 5, 10])


@dataclass(frozen=True)
class MapClasses:
    """A value equal to a limit is in the class above it."""

    limits: tuple[float, ...]
    colours: tuple[str, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        texts = [f"{limit:,.10g}".replace("-", "\N{MINUS SIGN}") for limit in self.limits]
        if not texts:
            return ("Any",)
        between = (f"{low} to {high}" for low, high in pairwise(texts))
        return (f"Under {texts[0]}", *between, f"{texts[-1]} or more")

    def of(self, values: FloatArray) -> IntArray:
        """Each value's class; -1 for a missing one."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.limits, values, side="right"))


def flow_classes(flows: FloatArray) -> MapClasses:
    """Round limits, spread evenly in the logarithm."""
    positive = flows[np.isfinite(flows) & (flows > 0)]
    if not len(positive):
        return MapClasses((), BLUES[:1])
    low, high = np.percentile(positive, (2, 99.5))
    limits = sorted({_round(limit) for limit in np.geomspace(low, high, len(BLUES) + 1)[1:-1]})
    chosen = np.linspace(0, len(BLUES) - 1, len(limits) + 1).round().astype(int)
    return MapClasses(tuple(limits), tuple(BLUES[index] for index in chosen))


def residual_classes(residuals: FloatArray) -> MapClasses:
    """Even about zero, with the last limits near one and a half times the root mean square.

    >>> residual_classes(np.array([-0.13, 0.13])).limits
    (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2)
    """
    known = residuals[np.isfinite(residuals)]
    spread = float(np.sqrt(np.mean(known**2))) if known.any() else 1.0
    step = _round(spread / 2.7)
    return MapClasses(tuple(step * size for size in (-4, -2, -1, 1, 2, 4)), _DIVERGING)


def _round(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    candidates = _ROUND_NUMBERS * 10 ** np.floor(np.log10(value))
    return float(f"{candidates[np.abs(np.log(candidates / value)).argmin()]:.1g}")
