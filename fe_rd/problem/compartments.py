"""Where each species lives, and what crosses the interfaces between regions, as checked data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from ..errors import InputError, located
from ..expressions.functions import regions_named_in
from ..expressions.names import normalised
from ..expressions.parser import parse
from . import checks

if TYPE_CHECKING:
    from .equations import Equations

_HOMES = ("region", "boundary", "interface")
_KINDS = ("permeability", "flux", "source", "value")


class Home(NamedTuple):
    """A species' compartment: some regions, parts of the boundary, or interfaces. No names stand for everywhere."""

    kind: str = "region"
    names: tuple[str, ...] = ()

    @property
    def is_membrane(self) -> bool:
        return self.kind != "region"

    def __str__(self) -> str:
        names = " and ".join(f'"{name}"' for name in self.names)
        return f"{'on' if self.is_membrane else 'in'} the {self.kind} {names}" if names else "in the whole domain"


class Interface(NamedTuple):
    """The facets between two groups of regions or, without those, the inner `part` that the mesh names."""

    between: tuple[tuple[str, ...], ...] = ()
    part: str = ""


class Crossing(NamedTuple):
    """One of a species' conditions on an interface. A flux may be that into one `side`, which is a region."""

    interface: str
    species: int
    kind: str
    expression: sympy.Expr
    side: str | None = None


@dataclass(frozen=True, eq=False)
class Compartments:
    """The tables [compartments] and [interface.NAME]. There is a home for each species."""

    homes: tuple[Home, ...]
    interfaces: Mapping[str, Interface]
    crossings: tuple[Crossing, ...] = ()
    # The regions whose sides are taken outside the equations and these tables.
    other_sides: frozenset[str] = frozenset()

    @classmethod
    def parsed(
        cls, pde: "Equations", homes: Mapping[str, Any], tables: Mapping[str, Mapping[str, Any]]
    ) -> "Compartments":
        """Read tables that `checked_homes` and `checked_interfaces` have passed."""
        own = [Home(*_only(homes[name])) if name in homes else Home() for name in pde.names]
        # A membrane may lie on an inner part of the mesh that has no table.
        named: dict[str, Any] = {name: {} for home in own if home.kind == "interface" for name in home.names}
        interfaces = {name: _interface(name, table) for name, table in (named | dict(tables)).items()}
        crossings = []
        for name, table in tables.items():
            for species, entry in ((key, value) for key, value in table.items() if key != "between"):
                index = pde.names.index(species)
                with located(f"[interface.{name}] {species}"):
                    if own[index].is_membrane:
                        raise InputError(f"{species} lives {own[index]}. Put what it gains there into its equation.")
                    for kind, given in entry.items():
                        for side, text in given.items() if isinstance(given, Mapping) else [(None, given)]:
                            expression = pde.written_out(parse(str(text), pde.run_vocabulary, operators=["side"]))
                            if kind == "value" and expression.has(pde.species[index]):
                                raise InputError(f"the value of {species} cannot depend on itself. Give a flux.")
                            crossings.append(Crossing(name, index, kind, expression, side))
        return cls(tuple(own), interfaces, tuple(crossings))

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "Compartments":
        """Change the expression of each condition."""
        crossings = (each._replace(expression=change(each.expression)) for each in self.crossings)
        return replace(self, crossings=tuple(crossings))

    def jumps_across(self, species: int) -> set[str]:
        """Name the interfaces across which a species may jump, if it lives on both sides."""
        return {each.interface for each in self.crossings if each.species == species and self.makes_jump(each)}

    def makes_jump(self, crossing: Crossing) -> bool:
        """A flux on a part that has no first side is a source, unless it names the sides."""
        has_sides = bool(crossing.side or self.interfaces[crossing.interface].between)
        return crossing.kind == "permeability" or (crossing.kind == "flux" and has_sides)

    def regions(self, pde: "Equations") -> dict[str, str]:
        """Name the regions that tell places apart, each with where it was typed."""
        found = dict.fromkeys(sorted(regions_named_in(pde.entries) | self.other_sides), "side(…)")
        found |= {each.side: f"[interface.{each.interface}]" for each in self.crossings if each.side}
        for name, interface in self.interfaces.items():
            found |= {region: f"[interface.{name}] between" for side in interface.between for region in side}
        for species, home in zip(pde.names, self.homes, strict=True):
            found |= dict.fromkeys(() if home.is_membrane else home.names, f"[compartments] {species}")
        return found


def checked_homes(given: object, species: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Check [compartments]."""
    with located("[compartments]"):
        entries = {checks.choice("species", normalised(str(k)), species): v for k, v in checks.table(given).items()}
    for name, entry in entries.items():
        with located(f"[compartments] {name}"):
            if not isinstance(entry, Mapping) or len(checks.table(entry, _HOMES)) != 1:
                raise InputError('expected one of { region = "core" }, { boundary = "all" } and { interface = "…" }.')
            entries[name] = {kind: _checked_names(names) for kind, names in entry.items()}
    return entries


def checked_interfaces(given: object, species: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Check the keys and the kinds of value in the [interface.NAME] tables."""
    with located("[interface]"):
        tables = {str(name): table for name, table in checks.table(given).items()}
    for name, table in tables.items():
        with located(f"[interface.{name}]"):
            entries = {normalised(str(key)): value for key, value in checks.table(table).items()}
            checks.table(entries, [*species, "between"])
        for key, entry in entries.items():
            with located(f"[interface.{name}] {key}"):
                entries[key] = _checked_sides(entry) if key == "between" else _checked_entry(entry)
        tables[name] = entries
    return tables


def _checked_names(given: Any) -> str | list[str]:
    names = list(given) if checks.is_list(given) else [given]
    if not names or not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise InputError(f"expected a name or a list of names, not {given!r}.")
    return list(map(str, names)) if checks.is_list(given) else str(given)


def _checked_sides(given: Any) -> Any:
    sides = list(map(_checked_names, given)) if checks.is_list(given) else [_checked_names(given)]
    if len(sides) == 1 and isinstance(sides[0], str):
        return sides[0]
    if len(sides) != 2 or set(_as_tuple(sides[0])) & set(_as_tuple(sides[1])):
        raise InputError('expected two different regions, as in ["core", "rest"], or the name of an inner part.')
    return sides


def _checked_entry(entry: object) -> dict[str, Any]:
    kinds = checks.table(entry, _KINDS) if isinstance(entry, Mapping) else {}
    if not kinds or (len(kinds) > 1 and kinds.keys() != {"permeability", "flux"}):
        raise InputError(
            "expected one of { permeability = … }, { flux = … }, { source = … } and { value = … }, or the first two."
        )
    if isinstance(flux := kinds.get("flux"), Mapping):
        by_side = {str(side): checks.number_or_text(value) for side, value in flux.items()}
        return {kind: by_side if kind == "flux" else checks.number_or_text(each) for kind, each in kinds.items()}
    return {kind: checks.number_or_text(value) for kind, value in kinds.items()}


def _interface(name: str, table: Mapping[str, Any]) -> Interface:
    between = table.get("between", name)
    return Interface(part=between) if isinstance(between, str) else Interface(tuple(map(_as_tuple, between)))


def _only(entry: Mapping[str, Any]) -> tuple[str, tuple[str, ...]]:
    ((kind, names),) = entry.items()
    return kind, _as_tuple(names)


def _as_tuple(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
