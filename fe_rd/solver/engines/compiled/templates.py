"""Filling in the C templates of the folder `c/`."""

import string
from pathlib import Path

from .windows import WINDOW


def source_from(*templates: str, **parts: object) -> str:
    """Join the templates, and replace each $name by its part."""
    text = "".join((Path(__file__).with_name("c") / name).read_text(encoding="utf-8") for name in templates)
    return string.Template(text).substitute(parts, window=WINDOW)
