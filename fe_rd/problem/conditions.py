"""Boundary conditions, as checked data. Every species has zero flux wherever nothing is said."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..errors import InputError, located
from ..expressions.calculus import jacobian
from ..expressions.functions import equal, less, minimum, sign, where
from ..expressions.names import TIME, normalised
from ..expressions.parser import parse
from . import checks
from .coefficients.varying import Layer
from .equations import Equations

_KINDS = ("value", "flux", "outflow")
NORMAL = tuple(sympy.Symbol(f"normal {axis}") for axis in "xyz")


@dataclass(frozen=True)
class Condition:
    part: str
    species: int
    kind: str  # value or flux
    expression: sympy.Expr


@dataclass(frozen=True)
class Conditions:
    """In the order given. Where parts overlap, the later one holds."""

    entries: tuple[Condition, ...]
    # The condition that selects each part of the user's own, and None for the parts that the domain names.
    parts: Mapping[str, sympy.Expr | None]

    @classmethod
    def parsed(cls, pde: Equations, tables: Mapping[str, Mapping[str, Any]]) -> "Conditions":
        names = pde.run_vocabulary
        entries = []
        parts: dict[str, sympy.Expr | None] = {}
        for part, table in tables.items():
            parts[part] = None
            for key, entry in table.items():
                with located(f"[boundary.{part}] {key}"):
                    if key == "where":
                        parts[part] = _selection(pde, entry)
                        continue
                    ((kind, text),) = entry.items()
                    species = pde.names.index(key)
                    if kind == "outflow":
                        expression = _carried_in(pde, species)
                    else:
                        expression = pde.written_out(parse(str(text), names))
                    if kind == "value" and expression.has(sympy.Symbol(key)):
                        raise InputError(f"the value of {key} cannot depend on {key} itself. Give a flux, which can.")
                    entries.append(Condition(part, species, "value" if kind == "value" else "flux", expression))
        return cls(tuple(entries), parts)

    @property
    def symbols(self) -> set[sympy.Symbol]:
        expressions = [entry.expression for entry in self.entries] + [each for each in self.parts.values() if each]
        return set().union(*(expression.free_symbols for expression in expressions))

    @property
    def open_species(self) -> set[int]:
        """Those that cross the boundary somewhere."""
        return {entry.species for entry in self.entries if entry.kind == "value" or entry.expression != 0}


def checked_tables(given: object, species: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The [boundary.NAME] tables, with their keys and kinds of value checked."""
    with located("[boundary]"):
        tables = {str(part): table for part, table in checks.table(given).items()}
    for part, table in tables.items():
        with located(f"[boundary.{part}]"):
            entries = checks.table(
                {normalised(str(key)): value for key, value in checks.table(table).items()}, [*species, "where"]
            )
        for key, entry in entries.items():
            with located(f"[boundary.{part}] {key}"):
                entries[key] = str(entry) if key == "where" else _entry(entry)
        tables[part] = entries
    return tables


def _entry(entry: object) -> dict[str, Any]:
    if (
        not isinstance(entry, Mapping)
        or len(checks.table(entry, _KINDS)) != 1
        or entry.get("outflow", True) is not True
    ):
        raise InputError("expected one of { value = … }, { flux = … } and { outflow = true }.")
    return {kind: value if kind == "outflow" else checks.number_or_text(value) for kind, value in entry.items()}


def normal_slope(layer: Layer) -> sympy.Symbol:
    """Stands for a flow's outward velocity at the boundary."""
    return sympy.Symbol(f"normal slope of {layer.name}")


def _carried_in(pde: Equations, species: int) -> sympy.Expr:
    """The inward flux at an open boundary: what drift takes out, and nothing where it points inwards."""
    flux, flows = sympy.S.Zero, pde.flows
    for term in pde.terms[species]:
        if term.kind == "carry":
            flux += term.outer * term.inner * NORMAL[term.axes[0]]
        elif term.kind == "spread" and not term.potential.has(*pde.species):
            if term.potential not in flows or term.axes:
                raise InputError(
                    "outflow needs a drift that is a formula or a flow, not a field's gradient. Give a flux."
                )
            flux += term.outer * term.inner * normal_slope(flows[term.potential])
    u = pde.species[species]
    if not flux.has(u):
        return minimum(flux, 0) if flux != 0 else flux
    # By the velocity, the flux for each unit of the species, so that one which changes sign leaves too.
    without = flux.xreplace({u: sympy.S.Zero})
    own = flux if without.has(sympy.zoo, sympy.nan) else flux - without
    inwards = where(equal(own, 0), jacobian([flux], [u])[0][0], own * sign(u))
    return where(less(inwards, 0), flux, 0)


def _selection(pde: Equations, text: str) -> sympy.Expr:
    condition = pde.written_out(parse(text, pde.vocabulary, is_condition=True))
    if condition.has(TIME, *pde.species):
        raise InputError("a part of the boundary is chosen by position alone.")
    return condition
