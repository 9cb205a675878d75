"""The places of a mesh in each of which one set of equations holds, and the rows of a state that live there."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....errors import InputError, located
from ....problem.compartments import Compartments, Home
from ....problem.conditions import Conditions
from ....problem.equations import Equations
from ..boundary import cover_of, mostly_covered
from ..discretisation import Discretisation
from .partition import Partition, numbered
from .pieces import Deformation, Piece


@dataclass(frozen=True, eq=False)
class Place:
    """A zone; or facets that have the same zones beside them, the same membranes and the same interfaces."""

    piece: Piece
    # One, or two on an inner facet.
    zones: tuple[int, ...]
    membranes: frozenset[int] = frozenset()
    interfaces: tuple[str, ...] = ()
    # Which of the boundary's facets it has, if it lies there.
    facets: np.ndarray | None = field(default=None, repr=False)

    @property
    def is_bulk(self) -> bool:
        return self.piece.sides is None


# A row, and the mask of the nodes at which a species is in that row. None stands for all.
Layer = tuple[int, np.ndarray | None]


class Division:
    """Each species' first row has its index, and the further rows follow. All methods are collective.

    Attributes:
        places: The zones, by their numbers, and then the places on facets.
        species_of: The species of each row.
        mass: The lumped mass at t = 0, as rows × nodes. It is 0 where a row does not live.
    """

    def __init__(
        self, space: Discretisation, pde: Equations, conditions: Conditions, partition: Partition | None = None
    ) -> None:
        self.space = space
        self.compartments = compartments = pde.compartments or Compartments((Home(),) * len(pde.species), {})
        self.partition = partition = partition or Partition.of(space, pde, compartments)
        self._borders = partition.borders(space, compartments)
        count = partition.colours.shape[1]
        self.zones = [Place(Piece(space, np.flatnonzero(partition.zones == zone)), (zone,)) for zone in range(count)]
        self.places = [*self.zones, *self._on_facets(pde, conditions)]
        further = [index for index, own in enumerate(partition.colours) for _ in range(own.max())]
        self.species_of = np.array([*range(len(pde.species)), *further])
        self._layers = [self._layers_of(index) for index in range(len(pde.species))]
        self._masses: dict[Piece, np.ndarray] = {}
        # On curved cells the domain's own quadrature differs a little, and the zones must add up to it.
        self._correction = space.unknown_mass / sum(zone.piece.mass() for zone in self.zones)
        self.mass = np.zeros((len(self.species_of), space.nodes.count))
        for index in range(len(pde.species)):
            for place, (row, mask) in self.layers_everywhere(index):
                self.mass[row] += self.mass_of(place.piece) * (1 if mask is None else mask)

    def rows_of(self, species: int) -> np.ndarray:
        return np.flatnonzero(self.species_of == species)

    def places_of(self, species: int) -> list[Place]:
        """List the places that make up a species' compartment."""
        if self.compartments.homes[species].is_membrane:
            return [place for place in self.places if species in place.membranes]
        return [place for place in self.zones if self.partition.colours[species, place.zones[0]] >= 0]

    def zones_at(self, species: int, place: Place) -> list[int]:
        """List the zones in or beside a place in which a species of the bulk lives."""
        return [zone for zone in place.zones if self.partition.colours[species, zone] >= 0]

    def jumps_at(self, species: int, place: Place) -> bool:
        is_on_both = len(self.zones_at(species, place)) == 2
        return is_on_both and not self.compartments.jumps_across(species).isdisjoint(place.interfaces)

    def layers(self, species: int, zone: int) -> list[Layer]:
        """List the rows that hold a species in a zone. There are several if it can get round a jump."""
        return self._layers[species].get(zone, [(species, None)])

    def layers_everywhere(self, species: int) -> Iterator[tuple[Place, Layer]]:
        return ((place, layer) for place in self.places_of(species) for layer in self.layers(species, place.zones[0]))

    def read(self, state: np.ndarray, species: int, place: Place) -> np.ndarray:
        """Return a species as a place sees it. Where it jumps, that is its first side."""
        layers = self.layers(species, (self.zones_at(species, place) or place.zones)[0])
        return np.sum([state[row] * (1 if mask is None else mask) for row, mask in layers], axis=0)

    def filled(self, state: np.ndarray) -> np.ndarray:
        """Copy into each zone's own row what another row holds for it, so that it is whole in that zone's cells."""
        filled = state.copy()
        for (own, _), *others in (layers for by_zone in self._layers for layers in by_zone.values()):
            for row, mask in others:
                filled[own, mask] = state[row, mask]
        return filled

    def add(self, values: np.ndarray, species: int, place: Place, state: np.ndarray) -> None:
        """Add a place's share of each node's mean, from the values that a species has in that place."""
        for row, mask in self.layers(species, place.zones[0]):
            mass = self.mass_of(place.piece) * (1 if mask is None else mask)
            own = mass > 0
            state[row, own] += values[own] * (mass[own] / self.mass[row, own])

    def unknown_mass(self, piece: Piece, shape: Deformation | None = None) -> np.ndarray:
        """Return a piece's lumped mass at DOLFINx's own unknowns."""
        if shape is None and piece in self._masses:
            return self._masses[piece]
        mass = piece.mass(shape) * (self._correction if piece.sides is None else 1)
        return mass if shape else self._masses.setdefault(piece, mass)

    def mass_of(self, piece: Piece, shape: Deformation | None = None) -> np.ndarray:
        """Return it at the nodes."""
        return self.space.on_nodes(self.unknown_mass(piece, shape))

    def measure_of(self, piece: Piece) -> float:
        return float(self.space.comm.allreduce(self.unknown_mass(piece).sum()))

    @functools.cached_property
    def footprints(self) -> list[int]:
        """For each row, the first that has the same mass, with which it can share fields and stencils."""
        are_equal = [[np.array_equal(one, other) for other in self.mass] for one in self.mass]
        return np.all(self.space.comm.allgather(are_equal), axis=0).argmax(axis=1).tolist()

    def describe(self, place: Place) -> str:
        """Say where a place is, after a verb."""
        names = [name for name, zones in self.partition.regions.items() if zones[place.zones[0]]]
        others = ", ".join(f'"{name}"' for name in self.partition.regions)
        region = f'in "{names[0]}"' if names else f"outside {others}" if others else "in the bulk"
        if place.interfaces:
            return f'on the interface "{place.interfaces[0]}"'
        if place.is_bulk:
            return region
        return f"on the boundary {region}" if others else "on all of that part of the boundary"

    def _on_facets(self, pde: Equations, conditions: Conditions) -> list[Place]:
        """Sort the boundary's facets and those of the interfaces into places."""
        space = self.space
        meshed = space.meshed
        borders = self._borders
        is_own = (borders.facets.ranks[:, 0] == space.comm.rank) & borders.across({*borders.interfaces})
        outer = len(meshed.facets)
        cells = np.append(meshed.facet_cells, borders.facets.cells[is_own, 0])
        sides = np.append(meshed.facet_sides, borders.facets.sides[is_own, 0])
        interfaces = {name: np.append(np.zeros(outer, bool), mask[is_own]) for name, mask in borders.interfaces.items()}
        membranes = {}
        for index, home in enumerate(self.compartments.homes):
            if home.kind == "interface":
                membranes[index] = np.any([interfaces[name] for name in home.names], axis=0)
            elif home.is_membrane:
                with located(f"[compartments] {pde.names[index]}"):
                    masks = [self._part(name, pde, conditions) for name in home.names]
                membranes[index] = np.append(np.any(masks, axis=0), np.zeros(is_own.sum(), bool))
        beside = np.column_stack([self.partition.zones[meshed.facet_cells], np.full(outer, -1)])
        zones = np.vstack([beside, np.sort(borders.zones[is_own], axis=1)])
        numbers, kinds = numbered(space, np.column_stack([zones, *membranes.values(), *interfaces.values()]))
        places = []
        for number, (first, second, *marks) in enumerate(kinds.tolist()):
            own = np.flatnonzero(numbers == number)
            present = frozenset(_marked(membranes, marks[: len(membranes)]))
            piece = Piece(space, cells[own], sides[own])
            if second < 0:
                places.append(Place(piece, (first,), present, facets=own))
            else:
                places.append(Place(piece, (first, second), present, _marked(interfaces, marks[len(membranes) :])))
        return places

    def _part(self, name: str, pde: Equations, conditions: Conditions) -> np.ndarray:
        if self.partition.is_excerpt and name not in conditions.parts and name not in self.space.meshed.parts:
            return np.zeros(len(self.space.meshed.facets), dtype=bool)
        try:
            return mostly_covered(cover_of(name, conditions.parts.get(name), pde, self.space), self.space)
        except InputError as error:
            raise InputError(str(error).removeprefix(f"[boundary.{name}]: ")) from None

    def _layers_of(self, species: int) -> dict[int, list[Layer]]:
        """Where two zones of different colours touch with no jump, the lower colour holds the nodes of both."""
        colours = self.partition.colours[species]
        rows = self.rows_of(species).tolist()
        borders = self._borders
        layers: dict[int, list[Layer]] = {z: [(rows[c], None)] for z, c in enumerate(colours.tolist()) if c >= 0}
        is_link = (colours[borders.zones] >= 0).all(axis=1) & ~borders.across(self.compartments.jumps_across(species))
        nodes, zones, groups = borders.meetings(is_link)
        least = np.full(len(nodes), len(rows))
        np.minimum.at(least, groups, colours[zones])
        is_tied = least[groups] < colours[zones]
        for zone in np.unique(zones[is_tied]).tolist():
            is_there = is_tied & (zones == zone)
            tied = np.unique(least[groups][is_there]).tolist()
            masks = [np.isin(self.space.nodes.numbers, nodes[is_there & (least[groups] == each)]) for each in tied]
            layers[zone] = [(rows[colours[zone]], ~np.any(masks, axis=0))]
            layers[zone] += [(rows[each], mask) for each, mask in zip(tied, masks, strict=True)]
        return layers


def row_names(names: Sequence[str], species_of: np.ndarray) -> list[str]:
    """Name each row. The first of a species has its name."""
    sides = (np.count_nonzero(species_of[: row + 1] == species) for row, species in enumerate(species_of))
    return [names[each] + f" (side {side})" * bool(side > 1) for each, side in zip(species_of, sides, strict=True)]


def _marked(items: Mapping[Any, Any], marks: list[int]) -> tuple[Any, ...]:
    return tuple(item for item, mark in zip(items, marks, strict=True) if mark)
