"""The value that a command returns."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reply:
    """A command's answer, as `text` for people and as `data` for --json."""

    text: str
    data: dict[str, Any]
