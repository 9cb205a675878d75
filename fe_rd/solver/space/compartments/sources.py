"""What acts on each species in each place, but for transport, in the terms that were typed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ....errors import InputError, located
from ....expressions.functions import side
from ....problem.compartments import Crossing
from ....problem.conditions import Conditions
from ....problem.equations import Equations
from ..boundary import acting_covers
from .division import Division, Place
from .pieces import Piece


@dataclass(frozen=True, eq=False)
class PlacedSource:
    """An amount that a species gains for each unit of a piece of a place, or else the value that it has there.

    Attributes:
        where: The table and the key at which it was typed.
        into: The zone whose share of the species it acts on.
        seen_from: The zone whose side of a species that jumps a plain name stands for, if any.
        part: The part of the boundary whose condition it is.
    """

    where: str
    species: int
    place: Place
    piece: Piece
    expression: sympy.Expr
    into: int
    seen_from: int | None = None
    is_value: bool = False
    part: str | None = None


def zone_side(zone: int) -> type:
    """Return the function that takes its argument in one zone. No region of a user's begins with a space."""
    return side(f" {zone}")


def sources_of(division: Division, pde: Equations, conditions: Conditions) -> list[PlacedSource]:
    """List them, the same on all ranks. Of two values at a node, the later holds. This is collective."""
    reactions = [
        PlacedSource(f"[equations] {name}", index, place, place.piece, reaction, place.zones[0])
        for index, (name, reaction) in enumerate(zip(pde.names, pde.local_reaction, strict=True))
        for place in division.places_of(index)
    ]
    typed = pde.compartments.crossings if pde.compartments else ()
    crossings = [each for crossing in typed for each in _across(division, pde, crossing)]
    sources = (*reactions, *_at_walls(division, pde, conditions), *crossings)
    return [each for each in sources if each.is_value or each.expression != 0]


def _at_walls(division: Division, pde: Equations, conditions: Conditions) -> Iterator[PlacedSource]:
    space = division.space
    homes = division.compartments.homes
    # A membrane is on whole facets, so a flux that feeds it is too.
    whole = {name for home in homes if home.kind == "boundary" for name in home.names}
    walls = [place for place in division.places if place.facets is not None]
    pieces: list[tuple[Place, np.ndarray, Piece]] = [
        (each, np.ones(len(each.piece.cells)), each.piece) for each in walls
    ]

    def piece_of(place: Place, shares: np.ndarray) -> Piece:
        """Return the same object for the same shares, so that terms which balance are seen to."""
        for known, theirs, piece in pieces:
            if known is place and all(space.comm.allgather(np.array_equal(shares, theirs))):
                return piece
        assert place.piece.sides is not None
        kept = shares > 0
        pieces.append((place, shares, Piece(space, place.piece.cells[kept], place.piece.sides[kept], shares[kept])))
        return pieces[-1][2]

    for entry, (cover, acting) in zip(conditions.entries, acting_covers(conditions, pde, space, whole), strict=True):
        name = pde.names[entry.species]
        where = f"[boundary.{entry.part}] {name}"
        home = homes[entry.species]
        if home.is_membrane and not entry.is_dirichlet:
            raise InputError(f"{where}: {name} lives {home}, whose edge takes a value or nothing. See its equation.")
        own = [place for place in walls if home.is_membrane or division.zones_at(entry.species, place)]
        reached = [each for each in own if space.nodes.largest(cover[each.facets])]
        if home.is_membrane:
            masses = (division.mass_of(piece_of(each, cover[each.facets])) for each in reached)
            reached = reached * any(space.nodes.largest(mass * division.mass[entry.species]) for mass in masses)
        if not division.partition.is_excerpt and not reached:
            raise InputError(f"{where}: {name} lives {home}, which does not reach this part of the boundary.")
        for place in (each for each in own if space.nodes.largest(acting[each.facets])):
            piece = piece_of(place, acting[place.facets])
            zone = place.zones[0]
            yield PlacedSource(
                where, entry.species, place, piece, entry.expression, zone, zone, entry.is_dirichlet, entry.part
            )


def _across(division: Division, pde: Equations, crossing: Crossing) -> list[PlacedSource]:
    name = pde.names[crossing.species]
    where = f"[interface.{crossing.interface}] {name}"
    sources: list[PlacedSource] = []
    for place in (each for each in division.places if crossing.interface in each.interfaces):
        if zones := division.zones_at(crossing.species, place):
            source = PlacedSource(where, crossing.species, place, place.piece, crossing.expression, zones[0])
            with located(where):
                sources += _of_kind(division, pde, crossing, source, zones)
    if not sources and not division.partition.is_excerpt:
        beside = f'on the side of "{crossing.side}"' if crossing.side else "beside this interface"
        raise InputError(f"{where}: {name} lives {division.compartments.homes[crossing.species]}, and so not {beside}.")
    return sources


def _of_kind(
    division: Division, pde: Equations, crossing: Crossing, source: PlacedSource, zones: list[int]
) -> list[PlacedSource]:
    u = pde.species[crossing.species]
    if crossing.side:
        own = [zone for zone in zones if division.partition.regions[crossing.side][zone]]
        if len(own) == 2:
            raise InputError(f'"{crossing.side}" lies on both sides of this interface. Name a region on one of them.')
        return [replace(source, into=zone, seen_from=zone) for zone in own]
    if crossing.kind == "value":
        return [replace(source, into=zone, is_value=True) for zone in zones]
    if crossing.kind == "permeability":
        if len(zones) < 2:
            raise InputError(f"{u} lives on one side only, so it has no jump for a permeability. Give a flux.")
        if source.expression.xreplace({key: sympy.sympify(value) for key, value in pde.constants.items()}).is_negative:
            raise InputError(f"the permeability is negative, which would pump {u} uphill without end. Give a flux.")
        source = replace(source, expression=source.expression * (zone_side(zones[1])(u) - zone_side(zones[0])(u)))
    elif len(zones) < 2 or not division.compartments.makes_jump(crossing):
        if division.jumps_at(crossing.species, source.place):
            raise InputError(f"{u} jumps here, so say which side gains: flux = {{ core = …, rest = … }}.")
        return [source]
    elif not division.partition.sides_of(division.compartments.interfaces[crossing.interface].between)[0][zones[0]]:
        zones = zones[::-1]
    return [replace(source, into=zones[0]), replace(source, into=zones[1], expression=-source.expression)]
