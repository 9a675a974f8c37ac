"""The files that a path, a folder or a list of either stands for."""

from collections.abc import Iterable
from pathlib import Path

from regionalize.errors import InputError
from regionalize.io.text import existing

Paths = str | Path | Iterable[str | Path]

_NOT_DATA = {".md", ".pdf", ".png", ".jpg", ".html", ".ini", ".db", ".log", ".toml", ".py", ".r"}


def data_files(paths: Paths) -> list[Path]:
    """Each file once, in order. A folder gives its files, less hidden ones and documents."""
    files = []
    for path in map(existing, [paths] if isinstance(paths, str | Path) else paths):
        inside = sorted(filter(_is_data, path.iterdir())) if path.is_dir() else [path]
        if not inside:
            raise InputError(f"{path} holds no data files. Check the path.")
        files += inside
    if not files:
        raise InputError("No files were given. Name a file or a folder.")
    return list(dict.fromkeys(files))


def _is_data(path: Path) -> bool:
    hidden = path.name.lower().startswith((".", "~$", "readme"))
    return path.is_file() and not hidden and path.suffix.lower() not in _NOT_DATA
