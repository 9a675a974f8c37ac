"""Checking choices and levels, for callers that have no study file to do it."""

from collections.abc import Collection
from typing import Any, Literal, get_args, get_origin, get_type_hints

from regionalize.errors import InputError, suggestion


def require_choice(key: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{key} cannot be {value!r}. {suggestion(str(value), choices)}")


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"The interval level is {level:g}. Write 90 percent as 0.9.")


def require_choices(settings: object) -> None:
    """Refuse a value that its field's `Literal` lacks, or one text where a list of them belongs."""
    for key, hint in get_type_hints(type(settings)).items():
        value, choices = getattr(settings, key), _choices(hint)
        if choices and value is not None:
            require_choice(key, value, choices)
        if get_origin(hint) is tuple and isinstance(value, str):
            raise InputError(f"{key} takes a list. Write [{value!r}].")


def _choices(hint: Any) -> tuple[str, ...]:
    if get_origin(hint) is Literal:
        return get_args(hint)
    return tuple(choice for part in get_args(hint) for choice in _choices(part))
