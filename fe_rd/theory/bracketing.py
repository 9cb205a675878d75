"""Searches along a line that shrink a bracket: bisection for a change, and grid refinement for a maximum."""

from collections.abc import Callable
from typing import Any

import numpy as np


def bisect(is_inside: Callable[[Any], Any], inner: Any, outer: Any, rounds: int) -> tuple[Any, Any]:
    """Halve the bracket between a point inside a set and a point outside it, and return its new ends.

    The ends may be arrays, for many brackets at once.
    """
    for _ in range(rounds if np.size(inner) else 0):
        middle = (inner + outer) / 2
        inner, outer = np.where(is_inside(middle), [middle, outer], [inner, middle])
    return inner, outer


def highest_point(
    function: Callable[[np.ndarray], np.ndarray], points: np.ndarray, best: int, rounds: int = 9
) -> float:
    """Locate the maximum next to `points[best]`. Each round narrows the bracket by a factor of six."""
    for _ in range(rounds):
        points = np.linspace(points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)], 13)
        best = int(function(points).argmax())
    return float(points[best])
