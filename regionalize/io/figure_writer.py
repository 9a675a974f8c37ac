"""Saving a figure where the user asks for it."""

from pathlib import Path
from typing import TYPE_CHECKING

from regionalize.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg")


def write_figure(figure: "Figure", path: Path, *, dpi: int) -> None:
    """Write the figure in the format that the name's ending gives."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} is no name for a figure. End it with {', '.join(_SUFFIXES)}.")
    try:
        figure.savefig(path, dpi=dpi)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Check that its folder exists, and "
            "close it in other programs."
        ) from error
