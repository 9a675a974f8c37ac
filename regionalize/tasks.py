"""How a computation hands independent pieces of work to whoever runs them."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Mapper(Protocol):
    """Applies a picklable function to each item, and returns the results in the items' order."""

    def __call__(
        self, function: Callable[[Item], Result], items: Sequence[Item], /, *, label: str = ""
    ) -> list[Result]: ...


def serial(
    function: Callable[[Item], Result], items: Sequence[Item], /, *, label: str = ""
) -> list[Result]:
    """The `Mapper` that works in this process and shows no progress."""
    return [function(item) for item in items]
