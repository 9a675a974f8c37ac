"""Timing and reporting shared by the benchmarks."""

import time
from collections.abc import Callable


def best_seconds(work: Callable[[], object], *, repeats: int = 3) -> float:
    """The shortest of several timings, which is the one least disturbed by other work."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def report(
    name: str, value: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print one figure, and whether it meets its target."""
    line = f"{name}: {value:,.4g}"
    if at_least is not None:
        line += f"  (target at least {at_least:g}: {'met' if value >= at_least else 'MISSED'})"
    if at_most is not None:
        line += f"  (target at most {at_most:g}: {'met' if value <= at_most else 'MISSED'})"
    print(line, flush=True)
