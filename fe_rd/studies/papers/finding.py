"""What a check returns, and how checks and drawings get the names that the data files use."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    """A check's answer: whether it `agrees` with the claim, and what was `measured`, in words and as `values`."""

    agrees: bool
    measured: str
    values: dict[str, Any] = field(default_factory=dict)


def by_name(*functions: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """Map each function's name, by which the data files call it, to the function."""
    return {function.__name__: function for function in functions}
