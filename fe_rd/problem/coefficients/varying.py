"""Parameters that are tables: by region, from a field of the mesh file, from a file of measurements, or a flow."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from ...errors import InputError
from ...expressions.functions import define, grad, vector
from ...expressions.names import POSITION, TIME
from ...reading.text_file import located_file
from .. import checks
from .files import FILE_KEYS
from .given import Component, checked_object, composed, entry_name, indices_of, is_given
from .surroundings import Surroundings
from .tabulated import DataFile, is_tabulated

# It returns its first argument, and marks it as depending on position.
_at_place = define("at_place", lambda value, x: value, arity=2)
# The same for a field that changes in time too.
_in_motion = define("in_motion", lambda value, x, t: value, arity=3)


@dataclass(frozen=True)
class CoefficientField:
    """A value at each node that the domain has to supply.

    Its kind is `regions`, a `field` of the mesh file, `lon`, `lat`, the potential of a `flow` whose discharge is 1, an
    object that the user has `given`, a `formula` of position that is averaged in cut cells, or a `flux formula` that is
    averaged on cut facets. The compartments supply their own, which are `fixed` or `moving`.
    """

    kind: str
    name: str
    source: Any = None

    @property
    def symbol(self) -> sympy.Symbol:
        return sympy.Symbol(f"layer {self.name}")

    @property
    def expression(self) -> sympy.Expr:
        if self.kind == "moving":
            return _in_motion(self.symbol, POSITION[0], TIME)
        return _at_place(self.symbol, POSITION[0])

    @property
    def normal_slope(self) -> sympy.Symbol:
        """The symbol of a flow's outward velocity at the boundary."""
        return sympy.Symbol(f"normal slope of {self.name}")


GEOGRAPHIC = {name: CoefficientField(name, name) for name in ("lon", "lat")}


def checked_parameter(value: object, folder: Path = Path()) -> Any:
    """Check a parameter as the user gave it. A file that it names is looked for in `folder`."""
    if is_given(value):
        return checked_object(value, highest_rank=2)
    if checks.is_list(value):
        return _as_text(value)
    if not isinstance(value, Mapping):
        return checks.number_or_text(value)
    if is_flow(value):
        return _checked_flow(value)
    if isinstance(value.get("file"), str | Path):
        table = checks.table(value, FILE_KEYS)
        if "band" in table and not isinstance(table["band"], str):
            table["band"] = checks.whole(table["band"])
        if "variable" in table:
            table["variable"] = str(table["variable"])
        return table | {"file": str(located_file(folder, table["file"]))}
    if isinstance(value.get("field"), str):
        return checks.table(value, ("field",))
    if not value:
        raise InputError('expected values by region, { field = "…" }, { file = "…" } or a flow.')
    return {str(region): checks.number(each) for region, each in value.items()}


def _as_text(value: Any, depth: int = 0) -> str:
    """Write a vector or a matrix as an expression has it."""
    if not checks.is_list(value) or depth == 2:
        return str(checks.number_or_text(value))
    return "[" + ", ".join(_as_text(item, depth + 1) for item in value) + "]"


def is_flow(table: Mapping[str, Any]) -> bool:
    """Tell a flow from values by region, which may have the same names but are numbers."""
    return "discharge" in table or any(isinstance(table.get(end), str | list | tuple) for end in ("inflow", "outflow"))


def _checked_flow(given: Mapping[str, Any]) -> dict[str, Any]:
    table = checks.table(given, ("inflow", "outflow", "discharge"))
    if len(table) < 3:
        raise InputError('a flow needs all of { inflow = "river", outflow = "dam", discharge = 5 }.')
    for end in ("inflow", "outflow"):
        table[end] = list(map(str, table[end])) if checks.is_list(table[end]) else str(table[end])
    return table | {"discharge": checks.number_or_text(table["discharge"])}


def meaning_of(name: str, table: Mapping[str, Any], length: int | None) -> tuple[sympy.Expr, list[CoefficientField]]:
    """Return the expression for a table that names no file, and the fields that the domain must supply.

    A flow has a discharge of 1. `length` is that of a field that is a vector.
    """
    if is_flow(table):
        ends = tuple(tuple(np.atleast_1d(table[end]).tolist()) for end in ("inflow", "outflow"))
        field = CoefficientField("flow", name, ends)
        return grad(field.expression), [field]
    if length:
        fields = [CoefficientField("field", f"{name} along {a}", f"{table['field']}_{a}") for a in "xyz"[:length]]
        return vector(*(field.expression for field in fields)), fields
    if isinstance(table.get("field"), str):
        field = CoefficientField("field", name, table["field"])
    else:
        field = CoefficientField("regions", name, tuple(table.items()))
    return field.expression, [field]


def meaning_of_object(name: str, value: Any, length: int | None) -> tuple[sympy.Expr, list[CoefficientField]]:
    """Do the same for a Function, a UFL expression, or a Python function. Only the last needs a `length`."""
    shape = getattr(value, "ufl_shape", (length,) if length else ())
    fields = {
        index: CoefficientField("given", entry_name(name, index), Component(value, index))
        for index in indices_of(shape)
    }
    return composed(shape, lambda index: fields[index].expression), list(fields.values())


def meaning_of_file(file: DataFile, surroundings: Surroundings) -> sympy.Expr:
    """Return the expression for a parameter's file."""
    variables = {axis.name: axis for axis in POSITION} | {key: field.expression for key, field in GEOGRAPHIC.items()}
    return file.expression(surroundings, variables)


def is_field(expression: sympy.Expr) -> bool:
    """Tell whether an expression is that of a `CoefficientField`."""
    return expression.func in (_at_place, _in_motion)


def is_mapped(expression: sympy.Expr) -> bool:
    """Tell whether an expression is itself a table in space, or a field that the domain supplies."""
    return is_field(expression) or (is_tabulated(expression) and expression.has(*POSITION))
