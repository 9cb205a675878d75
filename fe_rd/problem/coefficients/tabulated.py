"""Functions that are interpolated from a file's values, as parts of expressions."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import sympy

from ...expressions.functions import Call, define
from .surroundings import Surroundings

Variables = dict[str, sympy.Expr]  # the expressions that stand for x, y, z, lon and lat
_KEPT = 8  # arrays of values, at one time and one set of points each


class DataFile(Protocol):
    """A parameter's file that has been opened."""

    @property
    def first_date(self) -> float | None:
        """Its earliest date in seconds since 1970, if it has dates."""

    @property
    def has_system(self) -> bool:
        """Whether its meaning depends on the domain's having a place on the globe."""

    def expression(self, surroundings: Surroundings, variables: Variables) -> sympy.Expr:
        """Return its interpolant."""


@dataclass(frozen=True, eq=False)
class Reach:
    """Where and when a file has values.

    Attributes:
        low: The least value of each of the function's arguments, and `high` the greatest.
        calendar: A sentence on what t means, if the file has dates.
        lacks: Marks the points that lie outside a raster, and those in its gaps.
        pixels: The rows and columns of an image whose pixel was not given, and so is 1 × 1.
    """

    path: Path
    low: np.ndarray
    high: np.ndarray
    calendar: str | None = None
    lacks: Callable[..., tuple[np.ndarray, np.ndarray]] | None = None
    pixels: tuple[int, int] | None = None


def tabulated(numeric: Callable[..., Any], arguments: list[sympy.Expr], reach: Reach) -> sympy.Expr:
    """Make the call of a function that only Python can evaluate."""
    function = define("measured", numeric, arity=len(arguments))
    function.reach = reach
    return function(*arguments)


def is_tabulated(expression: sympy.Expr) -> bool:
    """Tell whether an expression is such a call."""
    return isinstance(expression, Call) and hasattr(expression, "reach")


def tabulated_calls(expressions: Iterable[sympy.Expr]) -> Iterator[Any]:
    """Yield each such call in the expressions once, in the order of their files."""
    calls = set().union(*(expression.atoms(Call) for expression in expressions))
    yield from sorted(filter(is_tabulated, calls), key=lambda call: call.reach.path)


def calendar_note(path: Path, surroundings: Surroundings) -> str:
    """Say what t means for a file with dates."""
    return f"For the dates in {path.name}, t counts {surroundings.unit}s from {surroundings.start_date}."


class _Points:
    """Coordinates that are equal when their numbers are, as the key of a cache."""

    def __init__(self, columns: list[np.ndarray]) -> None:
        self.columns = columns

    def __hash__(self) -> int:
        return len(self.columns[0])

    def __eq__(self, other: Any) -> bool:
        return all(map(np.array_equal, self.columns, other.columns))


def linear_in_time(times: np.ndarray, at_step: Callable[..., np.ndarray]) -> Callable[..., Any]:
    """Make a function of t and the coordinates, from one of a time's index and flat arrays of the coordinates.

    A run asks for the same nodes again and again, so their values at the times about t are kept.
    """
    kept = functools.lru_cache(_KEPT)(lambda step, points: at_step(step, *points.columns))

    def function(t: Any, *coordinates: Any) -> Any:
        position, *columns = np.broadcast_arrays(np.interp(t, times, np.arange(len(times))), *coordinates)
        steps = np.minimum(np.nan_to_num(position).astype(int), len(times) - 2)
        result = np.empty(position.shape)
        for step in np.unique(steps) if np.ndim(t) else steps.flat[:1]:
            chosen = steps == step
            points = _Points([column[chosen] for column in columns])
            share = position[chosen] - step
            result[chosen] = (1 - share) * kept(step, points) + share * kept(step + 1, points)
        return result[()]

    return function
