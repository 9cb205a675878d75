from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    """What was measured, in words and in numbers, and whether it bears the claim out."""

    agrees: bool
    measured: str
    values: dict[str, Any] = field(default_factory=dict)


def by_name(*functions: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """As the data files call them."""
    return {function.__name__: function for function in functions}
