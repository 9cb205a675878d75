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
    """Return an entry's case file as tables."""
    return tomllib.loads(text(name))
