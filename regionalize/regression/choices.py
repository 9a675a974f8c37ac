"""Checking the settings that take one of a few words, for callers that have no study file."""

from typing import Any, Literal, get_args, get_origin, get_type_hints

from regionalize.errors import InputError, suggestion


def require_choices(settings: object) -> None:
    """Refuse a value that its field's `Literal` lacks, or one text where a list of them belongs."""
    for key, hint in get_type_hints(type(settings)).items():
        value, choices = getattr(settings, key), _choices(hint)
        if choices and value is not None and value not in choices:
            raise InputError(f"{key} cannot be {value!r}. {suggestion(str(value), choices)}")
        if get_origin(hint) is tuple and isinstance(value, str):
            raise InputError(f"{key} takes a list. Write [{value!r}].")


def _choices(hint: Any) -> tuple[str, ...]:
    if get_origin(hint) is Literal:
        return get_args(hint)
    return tuple(choice for part in get_args(hint) for choice in _choices(part))
