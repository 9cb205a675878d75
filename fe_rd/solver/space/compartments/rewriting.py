"""Typed expressions as they hold in one place: in the rows of the state, and with that place's own coefficients."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from ....errors import InputError
from ....expressions.functions import Call, less, regions_named_in, where
from ....expressions.names import POSITION
from ....problem.coefficients.formulas import Formulas
from ....problem.coefficients.varying import CoefficientField, is_field
from ....problem.equations import Equations
from ....problem.terms.term import Scaling
from ..fields.cut_cells import CutCells
from .division import Division, Place, row_names
from .fields import Parts, PlacedFields
from .inside import Inside

Averager = Callable[[sympy.Expr], sympy.Expr]


class Rewriter:
    """`pde` has the present positions already. `name` is that of its fields. All methods are collective.

    Attributes:
        rows: The symbol of each row.
        scaling: The growth, if that is uniform. Any other motion is in the `fields`.
    """

    def __init__(self, division: Division, cut: CutCells, pde: Equations, coefficients: list[Any], name: str) -> None:
        self.division = division
        self.pde = pde
        self._cut = cut
        motion = pde.motion
        self.fields = PlacedFields(division, name, motion if motion and not motion.is_uniform else None, pde.constants)
        self._given = {field.symbol: field for field in pde.fields}
        self._whole = dict(zip(pde.place, coefficients, strict=False))
        self._formulas = Formulas(pde.constants, f"{name} formula")
        self._insides: dict[tuple[bool, tuple[int, ...]], Inside] = {}
        self._seen: dict[tuple[sympy.Symbol, Inside], sympy.Expr] = {}
        # A symbol for each thing that has no value where it was typed, with the reason.
        self._faults: dict[sympy.Symbol, str] = {}
        self.rows = tuple(map(sympy.Symbol, row_names(pde.names, division.species_of)))
        self.scaling = None
        if motion and motion.is_uniform:
            whole = division.space.nodes.dimension
            dimensions = (whole - division.compartments.homes[each].is_membrane for each in division.species_of)
            dilations = {u: motion.factors[0] ** own for u, own in zip(self.rows, dimensions, strict=True)}
            self.scaling = Scaling(motion.factors, whole, dilations)

    @property
    def formulas(self) -> tuple[CoefficientField, ...]:
        return self._formulas.fields

    @functools.cached_property
    def dilations(self) -> tuple[sympy.Expr, ...]:
        """The J of each row, and then that of the domain. There are none if it does not move."""
        division = self.division
        if self.scaling:
            return *self.scaling.dilations.values(), self.scaling.measure(self.scaling.dimension)
        if not self.fields.motion:
            return ()
        parts: list[list[Any]] = [[] for _ in self.rows]
        for species in range(len(self.pde.species)):
            for place, (row, mask) in division.layers_everywhere(species):
                parts[row].append((place.piece, mask))
        whole = self.fields.share([(zone.piece, None) for zone in division.zones], None)
        return *(self.fields.share(own, row, otherwise=1.0) for row, own in enumerate(parts)), whole

    def diluted(self, expression: sympy.Expr) -> sympy.Expr:
        """Write a local expression in the amounts."""
        return expression.xreplace({u: u / each for u, each in zip(self.rows, self.dilations, strict=False)})

    def local(self, expression: sympy.Expr, place: Place, zone: int | None = None) -> sympy.Expr:
        """Rewrite an expression, seen from one zone's side. Refuse a species that has no one value there."""
        local = self._local(expression, place, zone)
        for symbol in sorted(local.free_symbols & self._faults.keys(), key=str):
            raise InputError(self._faults[symbol])
        return local

    def averaged(self, expression: sympy.Expr, place: Place) -> sympy.Expr:
        """Give an expression of the bulk a field for each formula that may jump within a cell."""
        return self._formulas.taken_from(expression) if place.is_bulk else expression

    def weighted(self, local: sympy.Expr, parts: Parts, row: int | None) -> sympy.Expr:
        """Return what an amount for each unit of some pieces adds to a row, or to a density on the whole domain."""
        size = self.scaling.measure(parts[0][0].dimension) if self.scaling else 1
        return self.guarded(size * self.fields.share(parts, row) * self.diluted(local), parts, like=local)

    def guarded(self, expression: sympy.Expr, parts: Parts, like: sympy.Expr) -> sympy.Expr:
        """Make an expression 0 off some pieces, if one `like` it may have no value there."""
        varying = (*self.rows, *POSITION)
        risks = (*like.atoms(Call), *(each for each in like.atoms(sympy.Pow) if each.exp not in range(100)))
        if not any(each.has(*varying) and not is_field(each) for each in risks):
            return expression
        indicator = self.fields.indicator(parts)
        return expression if indicator == 1 else where(less(0, indicator), expression, 0)

    def density(self, integrand: sympy.Expr) -> sympy.Expr:
        """Return what has the same integral over the first domain as each summand has over its own compartment."""
        return sympy.Add(
            *(self._over(part, places) for part, places in summands_of(integrand, self.division, self.pde))
        )

    def mean(self, integrand: sympy.Expr, averaged: Averager) -> sympy.Expr:
        """Write the sum of the summands' own means. `averaged` stands for a mean over the first domain."""
        summands = summands_of(integrand, self.division, self.pde)
        return sympy.Add(
            *(averaged(self._over(g, own)) / averaged(self._over(sympy.S.One, own)) for g, own in summands)
        )

    def _over(self, integrand: sympy.Expr, places: list[Place]) -> sympy.Expr:
        own = ((self.local(self.averaged(integrand, each), each), each.piece) for each in places)
        return sympy.Add(*(self.weighted(local, [(piece, None)], None) for local, piece in own))

    def _local(self, part: sympy.Expr, place: Place, zone: int | None) -> sympy.Expr:
        if part in self.pde.species:
            return self._species(self.pde.species.index(part), place, zone)
        if is_field(part):
            return self._field(part, place, zone)
        if hasattr(part, "region"):
            zone = self._zone_of(part.region, place)
            return self._local(part.args[0], place, zone) if zone is not None else self._no_side(part.region, place)
        return part.func(*(self._local(each, place, zone) for each in part.args)) if part.args else part

    def _zone_of(self, region: str, place: Place) -> int | None:
        if region.startswith(" "):  # a zone, as `zone_side` names it
            return int(region)
        own = [zone for zone in place.zones if self.division.partition.regions[region][zone]]
        return own[0] if len(own) == 1 and not place.is_bulk else None

    def _no_side(self, region: str, place: Place) -> sympy.Expr:
        there = self.division.describe(place)
        if place.is_bulk:
            return self._fault(f"side(…, {region}) is a value at an interface, and has none {there}.")
        return self._fault(f'side(…, {region}) has no value {there}, since "{region}" is not on just one side.')

    def _species(self, species: int, place: Place, zone: int | None) -> sympy.Expr:
        division = self.division
        name = self.pde.names[species]
        home = division.compartments.homes[species]
        if species in place.membranes:
            return self.rows[species]
        zones = [each for each in division.zones_at(species, place) if zone in (None, each)]
        if not zones:
            advice = "Use it in a flux there, or in the equation of a species that lives there too."
            if not home.is_membrane:
                advice = "Multiply it by a parameter that is 0 there, such as k = { core = 1, rest = 0 }."
            there = "on that side" if len(place.zones) > 1 and zone is not None else division.describe(place)
            return self._fault(f"{name} lives {home}, and so has no value {there}. {advice}")
        if zone is None and division.jumps_at(species, place):
            between = division.compartments.interfaces[place.interfaces[0]].between
            names = [side[0] for side in between] or division.space.meshed.region_names[:2] or ["REGION"]
            sides = " or ".join(f"side({name}, {region})" for region in names)
            return self._fault(f"{name} has two values {division.describe(place)}, where it jumps. Write {sides}.")
        layers = division.layers(species, zones[0])
        return sympy.Add(*(self.rows[r] * (1 if m is None else self.fields.fixed(id(m), m * 1.0)) for r, m in layers))

    def _field(self, call: sympy.Expr, place: Place, zone: int | None) -> sympy.Expr:
        symbol = call.args[0]
        key = (place.is_bulk, place.zones if zone is None else (zone,))
        if key not in self._insides:
            self._insides[key] = Inside(self.division, self._cut, place, zone)
        inside = self._insides[key]
        if (symbol, inside) not in self._seen:
            self._seen[symbol, inside] = self._seen_from(inside, call, key[1])
        return self._seen[symbol, inside]

    def _seen_from(self, inside: Inside, call: sympy.Expr, zones: tuple[int, ...]) -> sympy.Expr:
        symbol = call.args[0]
        formulas: Mapping[sympy.Symbol, CoefficientField] = {each.symbol: each for each in self.formulas}
        if symbol in formulas:
            return self.fields.fixed((symbol, inside), inside.fields([formulas[symbol]], self.pde.constants)[symbol])
        if symbol not in self._given:
            return call
        whole = self._whole[symbol]
        own = inside.field(self._given[symbol], whole)
        is_there = np.any([self.division.mass_of(self.division.zones[zone].piece) > 0 for zone in zones], axis=0)
        largest = self.division.space.nodes.largest
        if self._given[symbol].kind == "regions" and not largest(np.abs(own[is_there])):
            return sympy.S.Zero
        is_same = largest(np.abs(own - whole)) <= 1e-9 * largest(np.abs(whole))
        return call if is_same else self.fields.fixed((symbol, zones), own)

    def _fault(self, text: str) -> sympy.Symbol:
        symbol = sympy.Symbol(f"fault {len(self._faults)}")
        self._faults[symbol] = text
        return symbol


def summands_of(integrand: sympy.Expr, division: Division, pde: Equations) -> Iterator[tuple[sympy.Expr, list[Place]]]:
    """Split an integrand by the species' compartments, and yield each part with the places in which all of it lives.

    What holds no species goes with the rest if that has one compartment, and else with the whole domain.
    """
    homes = division.compartments.homes

    def key_of(part: sympy.Expr) -> tuple[frozenset[Any], frozenset[str]]:
        own = frozenset(home for u, home in zip(pde.species, homes, strict=True) if part.has(u))
        return own, frozenset(regions_named_in([part]))

    groups: dict[Any, sympy.Expr] = {}
    for part in _multiplied_out(integrand, pde.species):
        groups[key_of(part)] = groups.get(key_of(part), 0) + part
    if len(groups) == 2 and key_of(sympy.S.One) in groups:
        groups = {key_of(integrand): integrand}
    for (own, sides), part in groups.items():
        present = [index for index, u in enumerate(pde.species) if part.has(u)]
        is_on_facets = bool(sides) or any(home.is_membrane for home in own)
        places = [
            place
            for place in division.places
            if place.is_bulk != is_on_facets
            and (place.interfaces or any(home.is_membrane for home in own) or not sides)
            and all(division.partition.regions[region][list(place.zones)].any() for region in sides)
            and all(index in place.membranes or division.zones_at(index, place) for index in present)
        ]
        if not places and not division.partition.is_excerpt:
            names = " and ".join(pde.names[index] for index in present)
            raise InputError(f"there is no place in which {names} can all be taken, so this has no mean or integral.")
        yield part, places


def _multiplied_out(expression: sympy.Expr, species: tuple[sympy.Symbol, ...]) -> Iterator[sympy.Expr]:
    """Yield the summands, also those of a bracket that only a factor without species multiplies."""
    for summand in sympy.Add.make_args(expression):
        factor, rest = summand.as_independent(*species, as_Add=False)
        yield from (factor * each for each in _multiplied_out(rest, species)) if rest.is_Add else [summand]
