"""The unit of work that is sent to another process, on this machine or in a cluster."""

import math
import pickle
from collections.abc import Sequence
from typing import Any

from threadpoolctl import threadpool_limits

# Enough batches to even out slow items, and few enough that sending them costs little.
_BATCHES_PER_WORKER = 8


def split(items: Sequence[Any], workers: int) -> list[list[Any]]:
    """Consecutive batches of the items.

    >>> [len(batch) for batch in split(range(20), workers=1)]
    [3, 3, 3, 3, 3, 3, 2]
    """
    everything = list(items)
    size = max(math.ceil(len(everything) / (workers * _BATCHES_PER_WORKER)), 1)
    return [everything[start : start + size] for start in range(0, len(everything), size)]


def one_thread() -> threadpool_limits:
    """Keep BLAS to one thread: more would crowd the cores, and sum in another order."""
    return threadpool_limits(1)


def run_batch(pickled_function: bytes, batch: list[Any]) -> list[Any]:
    """Apply a function that the run pickled once for all of its batches."""
    function = pickle.loads(pickled_function)
    with one_thread():
        return [function(item) for item in batch]
