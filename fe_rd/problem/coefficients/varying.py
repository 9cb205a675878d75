"""Parameters that are tables: by region, from a field of the mesh file, from a file of measurements, or a flow."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from ...errors import InputError
from ...expressions.functions import define, grad
from ...expressions.names import POSITION
from ...reading.text_file import located_file
from .. import checks
from .measurements import interpolated

# Its first argument, marked as depending on position.
_at_place = define("at_place", lambda value, x: value, arity=2)


@dataclass(frozen=True)
class Layer:
    """A value at each node that the domain has to supply.

    It is by `regions`, a `field` of its file, `lon`, `lat`, or the potential of a `flow` whose discharge is 1.
    """

    kind: str
    name: str
    source: Any = None

    @property
    def symbol(self) -> sympy.Symbol:
        return sympy.Symbol(f"layer {self.name}")

    @property
    def expression(self) -> sympy.Expr:
        return _at_place(self.symbol, POSITION[0])


GEOGRAPHIC = {name: Layer(name, name) for name in ("lon", "lat")}


def checked_parameter(value: object, folder: Path = Path()) -> float | str | dict[str, Any]:
    if checks.is_list(value):
        return _as_text(value)
    if not isinstance(value, Mapping):
        return checks.number_or_text(value)
    if is_flow(value):
        return _checked_flow(value)
    if isinstance(value.get("file"), str | Path):
        table = checks.table(value, ("file", "column"))
        return table | {"file": str(located_file(folder, table["file"]))}
    if isinstance(value.get("field"), str):
        return checks.table(value, ("field",))
    if not value:
        raise InputError('expected values by region, { field = "…" }, { file = "…" } or a flow.')
    return {str(region): checks.number(each) for region, each in value.items()}


def _as_text(value: Any, depth: int = 0) -> str:
    """A vector or a matrix, as an expression has it."""
    if not checks.is_list(value) or depth == 2:
        return str(checks.number_or_text(value))
    return "[" + ", ".join(_as_text(item, depth + 1) for item in value) + "]"


def is_flow(table: Mapping[str, Any]) -> bool:
    """Regions may be called so too, but have numbers."""
    return "discharge" in table or any(isinstance(table.get(end), str | list | tuple) for end in ("inflow", "outflow"))


def _checked_flow(given: Mapping[str, Any]) -> dict[str, Any]:
    table = checks.table(given, ("inflow", "outflow", "discharge"))
    if len(table) < 3:
        raise InputError('a flow needs all of { inflow = "river", outflow = "dam", discharge = 5 }.')
    for end in ("inflow", "outflow"):
        table[end] = list(map(str, table[end])) if checks.is_list(table[end]) else str(table[end])
    return table | {"discharge": checks.number_or_text(table["discharge"])}


def meaning_of(name: str, table: Mapping[str, Any]) -> tuple[sympy.Expr, Layer | None]:
    """Of a flow, for a discharge of 1."""
    if is_flow(table):
        ends = tuple(tuple(np.atleast_1d(table[end]).tolist()) for end in ("inflow", "outflow"))
        layer = Layer("flow", name, ends)
        return grad(layer.expression), layer
    if isinstance(table.get("file"), str):
        variables = {axis.name: axis for axis in POSITION} | {
            key: layer.expression for key, layer in GEOGRAPHIC.items()
        }
        return interpolated(Path(table["file"]), name, table.get("column"), variables), None
    is_field = isinstance(table.get("field"), str)
    layer = Layer("field", name, table["field"]) if is_field else Layer("regions", name, tuple(table.items()))
    return layer.expression, layer
