"""What a stage may use besides its inputs: workers, earlier runs' results, and the terrain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from regionalize.study.storage.cache import StageCache
from regionalize.study.terrain.ground import Ground
from regionalize.tasks import Mapper, serial

Value = TypeVar("Value")


@dataclass(frozen=True)
class Workspace:
    mapper: Mapper = serial
    cache: StageCache | None = None
    ground: Ground | None = None

    def cached(self, name: str, depends_on: object, compute: Callable[[], Value]) -> Value:
        """`compute()`, or its result in an earlier run that depended on the same things."""
        if self.cache is None:
            return compute()
        return self.cache.value(self.cache.key(name, depends_on), compute)
