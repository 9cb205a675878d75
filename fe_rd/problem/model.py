"""A model as users type it."""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from ..errors import InputError, located
from ..expressions.names import definable, normalised
from . import catalogue, checks
from .coefficients.varying import checked_parameter
from .parsing import parse_equations

Parameter = float | str | Sequence[Any] | Mapping[str, Any]
_MOST_ENTRIES = {"equations": 50, "parameters": 5000}


class Model:
    """Species with the right sides of their equations, and the parameters that those use.

        Model({"u": "D*laplace(u) + u*(1 - u)"}, parameters={"D": 0.1})

    A parameter is a number, or an expression in other parameters, species, x, y, z and t. It may also be a vector, a
    matrix, or a table: values by region, {"field": "depth"}, {"file": "depth.csv"}, or a flow.
    """

    def __init__(self, equations: Mapping[str, str | float], parameters: Mapping[str, Parameter] | None = None) -> None:
        self._equations = {
            name: str(value) for name, value in _entries("equations", equations, {}, checks.number_or_text).items()
        }
        if not self._equations:
            raise InputError('[equations]: there are none. Give one for each species, as in u = "laplace(u) - u".')
        self._parameters = _entries(
            "parameters", {} if parameters is None else parameters, self._equations, checked_parameter
        )
        self._pde = parse_equations(self._equations, self._parameters)

    @classmethod
    def named(cls, name: str, /, **parameters: Parameter) -> "Model":
        """A model from the catalogue, with any of its parameters changed."""
        entry = catalogue.tables(name)
        return cls(entry["equations"], entry.get("parameters")).with_parameters(parameters)

    def with_parameters(self, changes: Mapping[str, Parameter] | None = None, /, **keywords: Parameter) -> "Model":
        """A copy with other parameter values. The mapping is for names such as `lambda`."""
        parameters = dict(self._parameters)
        for name, value in (checks.table(changes or {}) | keywords).items():
            parameters[checks.choice("parameter", normalised(str(name)), self._parameters)] = value
        return Model(self._equations, parameters)

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(self._equations)

    @property
    def equations(self) -> Mapping[str, str]:
        return MappingProxyType(self._equations)

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return MappingProxyType(self._parameters)

    def __repr__(self) -> str:
        return f"Model({self._equations!r}, parameters={self._parameters!r})"

    def __reduce__(self) -> tuple[type, tuple]:
        return Model, (self._equations, self._parameters)


def _entries(title: str, given: object, taken: Mapping[str, object], check: Callable[[object], Any]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    with located(f"[{title}]"):
        table = checks.table(given)
        if len(table) > _MOST_ENTRIES[title]:
            raise InputError(f"there are {len(table):,}, and the most is {_MOST_ENTRIES[title]:,}.")
    for name, value in table.items():
        with located(f"[{title}] {name}"):
            entries[definable(name, ChainMap(entries, dict(taken)))] = check(value)
    return entries
