"""Progress on standard error: bars in a terminal, plain lines in a log, or nothing."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Self

from rich import progress as bars
from rich.console import Console

_LOG_INTERVAL_SECONDS = 10


class Progress:
    """Shows the stages of a run and the work within them. `seconds` has each stage's time."""

    def __init__(self, *, quiet: bool = False) -> None:
        self.seconds: dict[str, float] = {}
        self._console = Console(stderr=True, quiet=quiet, markup=False, highlight=False)
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f}"),
            bars.TimeElapsedColumn(),
            bars.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=quiet or not self._console.is_interactive,
        )

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bars.disable:
            self._bars.stop()

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Show that a stage is running, and then how long it took."""
        start = time.perf_counter()
        with self._bar(name, total=None):
            yield
        elapsed = time.perf_counter() - start
        self.seconds[name] = self.seconds.get(name, 0.0) + elapsed
        self._console.print(f"{name:<12} {elapsed:6.1f} s", soft_wrap=True)

    @contextlib.contextmanager
    def counting(self, label: str, total: int) -> Iterator[Callable[[int], None]]:
        """Yields a function to call with the number of items finished so far."""
        if not label:
            yield lambda _: None
            return
        logged = time.monotonic()

        def report(finished: int) -> None:
            nonlocal logged
            self._bars.update(bar, completed=finished)
            if self._bars.disable and time.monotonic() - logged >= _LOG_INTERVAL_SECONDS:
                self._console.print(f"  {label}: {finished:,} of {total:,}", soft_wrap=True)
                logged = time.monotonic()

        with self._bar(f"  {label}", total=total) as bar:
            yield report

    @contextlib.contextmanager
    def _bar(self, text: str, *, total: int | None) -> Iterator[bars.TaskID]:
        bar = self._bars.add_task(text, total=total)
        try:
            yield bar
        finally:
            self._bars.remove_task(bar)
