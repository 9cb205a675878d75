"""Dirichlet, Neumann and Robin conditions, as checked data. Every species has zero flux wherever nothing is said."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..errors import InputError, located
from ..expressions.calculus import jacobian
from ..expressions.functions import boundary_mean, equal, integral, less, mean, minimum, sign, where
from ..expressions.names import TIME, normalised
from ..expressions.parser import parse
from . import checks
from .equations import Equations
from .terms.boundary import BoundaryFlux, DirichletValue

_GLOBAL = ("mean", "integral")
_KINDS = ("value", "flux", "outflow")
# Whatever their order in the case, these parts give way to more particular ones.
_BREADTH = {"all": 0, "outer": 1, "holes": 1}


@dataclass(frozen=True)
class Condition:
    """A species' value or inward flux on a part of the boundary."""

    part: str
    species: int
    is_dirichlet: bool
    expression: sympy.Expr


@dataclass(frozen=True)
class Conditions:
    """All of a case's conditions. Where their parts overlap, the later entry holds."""

    entries: tuple[Condition, ...]
    # The condition that selects each part of the user's own, and None for the parts that the domain names.
    parts: Mapping[str, sympy.Expr | None]

    @classmethod
    def parsed(cls, pde: Equations, tables: Mapping[str, Mapping[str, Any]]) -> "Conditions":
        """Read the [boundary.NAME] tables, which `checked_tables` has passed."""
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
                        expression = _with_means(pde.written_out(parse(str(text), names, operators=_GLOBAL)))
                    local = expression.xreplace(dict.fromkeys(expression.atoms(boundary_mean), sympy.Dummy()))
                    if kind == "value" and local.has(sympy.Symbol(key)):
                        raise InputError(f"the value of {key} cannot depend on {key} itself. Give a flux, which can.")
                    entries.append(Condition(part, species, kind == "value", expression))
        entries.sort(key=lambda entry: _BREADTH.get(entry.part, 2))
        return cls(tuple(entries), parts)

    def applied_to(self, pde: Equations) -> Equations:
        """Add the fluxes to the equations as terms, and give them the Dirichlet values."""
        fluxes = []
        values = []
        for entry in self.entries:
            if entry.is_dirichlet:
                values.append(DirichletValue(entry.part, entry.expression, entry.species))
            elif entry.expression != 0:
                fluxes.append(BoundaryFlux(entry.part, entry.expression, equation=entry.species))
        return replace(pde.with_terms(*fluxes), dirichlet=tuple(values))

    def with_fluxes(self, rewrite: Callable[[sympy.Expr], sympy.Expr]) -> "Conditions":
        """Rewrite the expression of each flux, unless it holds a mean, which reaches beyond the boundary."""
        fluxes = (
            each
            if each.is_dirichlet or each.expression.has(boundary_mean)
            else replace(each, expression=rewrite(each.expression))
            for each in self.entries
        )
        return replace(self, entries=tuple(fluxes))

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "Conditions":
        """Change the expression of each condition."""
        return replace(self, entries=tuple(replace(each, expression=change(each.expression)) for each in self.entries))

    @property
    def symbols(self) -> set[sympy.Symbol]:
        expressions = [entry.expression for entry in self.entries] + [each for each in self.parts.values() if each]
        return set().union(*(expression.free_symbols for expression in expressions))

    @property
    def have_means(self) -> bool:
        return any(entry.expression.has(boundary_mean) for entry in self.entries)

    @property
    def open_species(self) -> set[int]:
        """The species that cross the boundary somewhere."""
        return {entry.species for entry in self.entries if entry.is_dirichlet or entry.expression != 0}


def checked_tables(given: object, species: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Check the keys and the kinds of value in the [boundary.NAME] tables."""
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


def _with_means(expression: sympy.Expr) -> sympy.Expr:
    if any(call.args[0].has(mean, integral) for call in expression.atoms(mean, integral)):
        raise InputError("mean(…) cannot hold another mean. Multiply it out, as in mean(u^2) - mean(u)^2.")
    return expression.replace(mean, lambda g: boundary_mean(g, 0)).replace(integral, lambda g: boundary_mean(g, 1))


def _carried_in(pde: Equations, species: int) -> sympy.Expr:
    """Return the inward flux at an open boundary: what advection takes out, and nothing where it points inwards."""
    flux = sympy.Add(*(term.inward_advection(pde) for term in pde.edge_terms if term.equation == species))
    u = pde.species[species]
    if flux.has(*pde.uniform_auxiliaries):
        raise InputError(f"outflow cannot follow a drift that holds {pde.auxiliaries[0].name}. Give a flux.")
    if not flux.has(u):
        return minimum(flux, 0) if flux != 0 else flux
    # The velocity decides, which is the flux for each unit of the species, so that one which changes sign leaves too.
    without = flux.xreplace({u: sympy.S.Zero})
    own = flux if without.has(sympy.zoo, sympy.nan) else flux - without
    inwards = where(equal(own, 0), jacobian([flux], [u])[0][0], own * sign(u))
    return where(less(inwards, 0), flux, 0)


def _selection(pde: Equations, text: str) -> sympy.Expr:
    """Read the condition that selects a part."""
    condition = pde.written_out(parse(text, pde.vocabulary, is_condition=True))
    if condition.has(TIME, *pde.species):
        raise InputError("a part of the boundary is chosen by position alone.")
    return condition
