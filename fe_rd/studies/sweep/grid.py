"""The grid of a sweep: the varied parameters and their values, checked as the user gives them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, located

_MOST_RUNS = 100_000


@dataclass(frozen=True)
class Grid:
    """The ascending values of each parameter. Runs are numbered from 0, with the last parameter changing fastest."""

    values: dict[str, list[float]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.values.values()))

    @property
    def runs(self) -> range:
        return range(math.prod(self.shape))

    def point(self, run: int) -> dict[str, float]:
        """Return the parameters' values in one run."""
        places = np.unravel_index(run, self.shape)
        return {name: values[place] for (name, values), place in zip(self.values.items(), places, strict=True)}

    def describe(self, run: int) -> str:
        return ", ".join(f"{name} = {value:.10g}" for name, value in self.point(run).items())


def checked_grid(vary: object, parameters: Iterable[str]) -> Grid:
    """Check the `vary` argument of `sweep` against the names of the model's parameters."""
    from ...expressions.names import normalised  # late, so that opening a sweep does not wait for SymPy

    if not isinstance(vary, Mapping):
        raise InputError('vary takes parameters with their values, as in vary={"a": [0.1, 0.2], "d": "10:40:4"}.')
    if len(vary) not in (1, 2):
        raise InputError(f"a sweep varies one or two parameters, not {len(vary)}.")
    known = list(parameters)
    values = {}
    for given, text in vary.items():
        name = normalised(str(given))
        if name not in known:
            raise InputError(f'unknown parameter "{given}". The model has: {", ".join(known) or "none"}.')
        if name in values:
            raise InputError(f"{name} is varied twice.")
        with located(f"the range of {name}"):
            values[name] = _checked_values(name, text)
    grid = Grid(values)
    if len(grid.runs) > _MOST_RUNS:
        raise InputError(f"{len(grid.runs):,} runs are too many. The most is {_MOST_RUNS:,}.")
    return grid


def _checked_values(name: str, given: object) -> list[float]:
    """Sort one parameter's values. An error ends with the forms that are accepted."""
    try:
        values = sorted(_values(given))
        if not values or len(set(values)) < len(values):
            raise InputError("a value comes twice." if values else "it is empty.")
    except InputError as error:
        forms = f"LO:HI:COUNT, as in {name}=0.1:0.5:5, or a list, as in {name}=0.01,0.035"
        raise InputError(f"{error} Write {forms}.") from None
    return values


def _values(given: object) -> list[float]:
    """Read a number, a sequence of numbers, text with commas between them, or the text LO:HI:COUNT."""
    from ...problem import checks

    if not isinstance(given, str):
        return list(map(checks.number, given if np.iterable(given) else [given]))
    if ":" not in given:
        return list(map(checks.number, given.split(",")))
    if given.count(":") != 2:
        raise InputError(f'"{given}" does not have three parts.')
    low, high, count = map(checks.number, given.split(":"))
    if count != int(count) or not 2 <= count <= _MOST_RUNS:
        raise InputError(f"COUNT is the number of values, a whole number from 2 to {_MOST_RUNS:,}, not {count:g}.")
    # The values are rounded, so that 0.3 is not 0.30000000000000004, nor 0 a rounding error.
    digits = 14 - math.ceil(math.log10(max(abs(low), abs(high)) or 1))
    return [low, *(round(value, digits) + 0.0 for value in np.linspace(low, high, int(count))[1:-1].tolist()), high]
