"""The cells in zones: the largest sets that no compartment and no interface of a model tells apart."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....errors import InputError, located
from ....meshing.arrays import unique_rows
from ....problem.compartments import Compartments
from ....problem.equations import Equations
from ..discretisation import Discretisation
from .facets import InnerFacets, banks_of, colours_of, components, on_sides, pinches_of


@dataclass(frozen=True, eq=False)
class Borders:
    """The facets between two zones, with both zones, and the mask of each interface. They are the same on all ranks."""

    facets: InnerFacets
    zones: np.ndarray
    interfaces: Mapping[str, np.ndarray]

    def across(self, interfaces: set[str]) -> np.ndarray:
        """Mark the facets of any of these."""
        return np.any([np.zeros(len(self.zones), dtype=bool), *(self.interfaces[name] for name in interfaces)], axis=0)

    def meetings(self, is_link: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """List each node with each zone at it, and a label that those share which the marked facets link there."""
        count = self.zones.max(initial=0) + 1
        keys, places = np.unique(self.facets.nodes[:, :, None] * count + self.zones[:, None], return_inverse=True)
        return *np.divmod(keys, count), components(places[is_link, :, 0], places[is_link, :, 1], len(keys))


@dataclass(frozen=True, eq=False)
class Partition:
    """A zone for each of this rank's cells.

    Attributes:
        regions: For each region that the model names, marks its zones.
        parts: For each interface that is an inner part of the mesh, marks the cells' sides.
        colours: Species × zones. Zones between which a species may jump differ, and -1 is where it does not live.
        is_excerpt: Whether the mesh is a patch of the run's, and so may lack some compartments.
    """

    zones: np.ndarray
    regions: Mapping[str, np.ndarray]
    parts: Mapping[str, np.ndarray]
    colours: np.ndarray
    is_excerpt: bool = False

    @classmethod
    def of(cls, space: Discretisation, pde: Equations, compartments: Compartments) -> "Partition":
        """Divide a mesh, and refuse interfaces that it does not have. This is collective."""
        members = {}
        for name, where in compartments.regions(pde).items():
            with located(where):
                members[name] = space.meshed.region(name)
        parts = {}
        labels = [np.zeros(space.cells, dtype=int), *members.values()]
        for name, interface in compartments.interfaces.items():
            if interface.part:
                with located(f"[interface.{name}]"):
                    parts[name] = _inner_part(space, interface.part)
                    labels.append(_sides_of(space, parts[name]))
        zones, kinds = numbered(space, np.column_stack(labels))
        if len(kinds) > 1:  # or a species would pass through a point at which two parts of a zone touch
            labels.append(pinches_of(space, zones, _where_zones_meet(space, zones)))
            zones, kinds = numbered(space, np.column_stack(labels))
        regions = {name: kinds[:, column] > 0 for column, name in enumerate(members, start=1)}
        partition = cls(zones, regions, parts, np.zeros((0, len(kinds)), dtype=int))
        borders = partition.borders(space, compartments)
        for name, interface in compartments.interfaces.items():
            if not borders.interfaces[name].any():
                sides = " and ".join(" or ".join(f'"{region}"' for region in side) for side in interface.between)
                fault = f"{sides} do not touch" if sides else f'"{interface.part}" parts no cells on this mesh'
                raise InputError(f"[interface.{name}]: {fault}. To see the regions, run: fe-rd mesh CASE")
        colours = [partition._colours(compartments, borders, index) for index in range(len(pde.species))]
        return replace(partition, colours=np.array(colours))

    def borders(self, space: Discretisation, compartments: Compartments) -> Borders:
        """Find the facets between zones. This is collective."""
        facets = InnerFacets.among(space, on_sides(space, _where_zones_meet(space, self.zones) * 1.0).all(axis=2))
        zones = facets.values_of(space, self.zones)
        is_border = zones[:, 0] != zones[:, 1]
        facets, zones = facets.only(is_border), zones[is_border]
        interfaces = {}
        for name, interface in compartments.interfaces.items():
            if interface.part:
                interfaces[name] = facets.values_of(space, self.parts[name]).any(axis=1)
            else:
                # A region may lie within the other, as in one that holds every cell.
                first, second = self.sides_of(interface.between)
                interfaces[name] = (first[zones] & second[zones[:, ::-1]]).any(axis=1)
        return Borders(facets, zones, interfaces)

    def within(self, regions: tuple[str, ...]) -> np.ndarray:
        """Mark the zones of any of these regions, or all if there are none."""
        return np.any([self.regions[name] for name in regions] or [np.ones(self.colours.shape[1], dtype=bool)], axis=0)

    def sides_of(self, between: tuple[tuple[str, ...], ...]) -> tuple[np.ndarray, np.ndarray]:
        """Mark the zones of each side of an interface. What both hold goes to the one that lies within the other."""
        first, second = map(self.within, between)
        return (first, second & ~first) if np.any(second & ~first) else (first & ~second, second)

    def _colours(self, compartments: Compartments, borders: Borders, species: int) -> np.ndarray:
        """Join zones that touch into as few rows as the jumps allow."""
        home = compartments.homes[species]
        lives = self.within(() if home.is_membrane else home.names) & (not home.is_membrane)
        is_inside = lives[borders.zones].all(axis=1)
        is_jump = borders.across(compartments.jumps_across(species))
        jumps, links = (np.unique(borders.zones[is_inside & each], axis=0) for each in (is_jump, ~is_jump))
        # Zones that share a node must differ too, unless the species can go round that node from one to the other.
        nodes, zones, labels = borders.meetings(is_inside & ~is_jump)
        for gap in range(1, len(lives)):
            is_apart = (nodes[gap:] == nodes[:-gap]) & (labels[gap:] != labels[:-gap])
            pairs = np.unique(np.column_stack([zones[gap:], zones[:-gap]])[is_apart], axis=0)
            jumps = np.vstack([jumps, pairs[lives[pairs].all(axis=1)]])
        groups = np.arange(len(lives))
        for pair in links:
            joined = np.where(groups == groups[pair].max(), groups[pair].min(), groups)
            groups = joined if np.all(joined[jumps[:, 0]] != joined[jumps[:, 1]]) else groups
        return np.where(lives, colours_of(len(lives), groups[jumps])[groups], -1)


def numbered(space: Discretisation, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows of all ranks, and before them the number of each of this rank's."""
    firsts, inverse = unique_rows(rows)
    by_rank = space.comm.allgather(rows[firsts])
    kinds, numbers = np.unique(np.concatenate(by_rank), axis=0, return_inverse=True)
    return numbers[sum(map(len, by_rank[: space.comm.rank])) + inverse], kinds


def _where_zones_meet(space: Discretisation, zones: np.ndarray) -> np.ndarray:
    count, total, squares = (space.summed(zones[:, None] ** power * 1.0) for power in range(3))
    return count * squares > total**2


def _inner_part(space: Discretisation, name: str) -> np.ndarray:
    marks = space.meshed.inner_part(name)
    if marks is None:
        inner = ", ".join(f'"{each}"' for each in space.meshed.inner_parts)
        known = f"The mesh's inner parts are {inner}." if inner else "The mesh names no inner part."
        raise InputError(f'"{name}" is not inside the domain. {known} Give two regions: between = ["core", "rest"].')
    return marks


def _sides_of(space: Discretisation, marks: np.ndarray) -> np.ndarray:
    """Label the cells on the two sides of an inner part: by a region that it bounds, if there is one."""
    facets = InnerFacets.among(space, marks)
    for mask in map(space.meshed.region, space.meshed.region_names):
        if np.all(facets.values_of(space, mask).sum(axis=1) == 1):
            return mask
    return banks_of(space, marks)
