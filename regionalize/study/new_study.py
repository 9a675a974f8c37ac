"""A commented study file to start from."""

from importlib.resources import files
from pathlib import Path

from regionalize.errors import InputError


def write_template(folder: Path) -> Path:
    path = folder / "study.toml"
    if path.exists():
        raise InputError(f"{path} already exists. Edit it, or give another folder.")
    template = files("regionalize.study").joinpath("template.toml").read_text(encoding="utf-8")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(template, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path
