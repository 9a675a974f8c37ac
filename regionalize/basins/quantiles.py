"""Area-weighted quantiles of more cells than memory can hold."""

from collections.abc import Callable, Iterable

import numpy as np

from regionalize.arrays import FloatArray

MOST_CELLS_SORTED = 2**20

_BINS = 4096


def weighted_quantile(
    cells: Callable[[], Iterable[tuple[FloatArray, FloatArray]]],
    area_below: float,
    low: float,
    high: float,
) -> float:
    """The least value with `area_below` of the area at or under it.

    Each call of `cells` gives all the values, which lie from `low` to `high`, with their areas.
    Where they are too many to sort, a histogram narrows the range and they are read again.

    >>> weighted_quantile(lambda: [(np.array([5.0, 1, 9]), np.array([1.0, 1, 3]))], 2.5, 1, 9)
    9.0
    """
    # Without the allowance, rounding would decide a quantile that falls between two values.
    target = area_below * (1 - 1e-10)
    while low < high:
        kept, count = [], 0
        histogram = np.zeros(_BINS + 1)
        least, most = np.full(_BINS + 1, np.inf), np.full(_BINS + 1, -np.inf)
        for values, areas in cells():
            inside = (values >= low) & (values <= high)
            kept.append((values[inside], areas[inside]))
            count += len(kept[-1][0])
            while count > MOST_CELLS_SORTED and kept:
                values, areas = kept.pop()
                values = values.astype(float)
                bins = ((values - low) / (high - low) * _BINS).astype(np.intp)
                histogram += np.bincount(bins, areas, _BINS + 1)
                np.minimum.at(least, bins, values)
                np.maximum.at(most, bins, values)
        if kept:
            values, areas = map(np.concatenate, zip(*kept, strict=True))
            order = np.argsort(values)
            return float(values[order[_reaching(areas[order], target)]])
        chosen = _reaching(histogram, target)
        target -= histogram[:chosen].sum()
        low, high = float(least[chosen]), float(most[chosen])
    return low


def _reaching(areas: FloatArray, target: float) -> int:
    """The first of the areas, other than zero, that brings their running sum to the target."""
    filled = np.flatnonzero(areas)
    return int(filled[min(int(np.searchsorted(areas[filled].cumsum(), target)), len(filled) - 1)])
