"""Empirical exceedance probabilities of a record with historic and censored years."""

from dataclasses import dataclass

import numpy as np

from regionalize.arrays import BoolArray, FloatArray, IntArray
from regionalize.records.annual import AnnualRows


@dataclass(frozen=True)
class PlottingPositions:
    """The observed peaks, largest first. `lower` and `upper` differ for an interval."""

    year: IntArray
    flow: FloatArray
    lower: FloatArray
    upper: FloatArray
    aep: FloatArray
    historic: BoolArray


def plotting_positions(rows: AnnualRows) -> PlottingPositions:
    """Hirsch and Stedinger's positions, which for a complete record are rank / (n + 1).

    The chance of exceeding each threshold is estimated from the years that could have shown it,
    and the peaks between two thresholds are spread evenly between their chances. A year known
    only to lie below a flow counts toward the chances and has no position.
    """
    censored = (rows.lower == 0) & (rows.upper > 0)
    ceilings = rows.upper[censored]
    seen = np.flatnonzero(~censored)
    seen = seen[np.lexsort((-rows.year[seen], -rows.flow[seen]))]
    flow = rows.flow[seen]
    # A historic peak speaks for its own threshold even if no other year shares it.
    levels = np.unique([0.0, *ceilings, *rows.threshold_lower[rows.historic]])[::-1]
    aep = np.empty(len(flow))
    done, chance = 0, 0.0
    for level in levels:
        above = int((flow >= level).sum()) - done
        below = len(flow) - done - above + int((ceilings <= level).sum())
        step = (1 - chance) * above / max(above + below, 1)
        aep[done : done + above] = chance + step * np.arange(1, above + 1) / (above + 1)
        done, chance = done + above, chance + step
    return PlottingPositions(
        rows.year[seen], flow, rows.lower[seen], rows.upper[seen], aep, rows.historic[seen]
    )
