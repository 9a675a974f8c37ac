"""Remarks that a run makes about its data and results."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """A plain sentence or two. One that needs `attention` is also printed, and opens the report."""

    text: str
    attention: bool = False
