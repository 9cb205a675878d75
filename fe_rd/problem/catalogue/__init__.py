"""The catalogue: every case file in this folder is an entry, under the file's name."""

import tomllib
from pathlib import Path
from typing import Any

from ...errors import unknown

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """List the entries' names in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def text(name: object) -> str:
    """Return an entry's case file as text."""
    if name not in names():
        raise unknown("model", name, names())
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def tables(name: object) -> dict[str, Any]:
    """Return an entry's case file as tables, with its domain's file by the full path."""
    entry = tomllib.loads(text(name))
    if file := file_of(name):
        entry["domain"]["file"] = str(file)
    return entry


def file_of(name: object) -> Path | None:
    """Return the file that an entry's domain is read from, if any."""
    file = tomllib.loads(text(name)).get("domain", {}).get("file")
    return _FOLDER / file if file else None
