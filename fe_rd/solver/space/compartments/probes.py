"""The species at chosen points, each within its own compartment."""

import numpy as np

from ....store.sampling.element_map import ElementMap, widths_of
from ....store.sampling.location import SLACK, Locator
from .division import Division, Place


class DividedProbes:
    """A species is NaN at a point at which it does not live. All methods are collective."""

    def __init__(self, division: Division, points: np.ndarray, extent: float) -> None:
        self._division = division
        comm = division.space.comm
        species = range(len(division.compartments.homes))
        places = list(dict.fromkeys([*division.zones, *(each for i in species for each in division.places_of(i))]))
        self._located = {place: _located(place, points, division.space.degree) for place in places}
        gaps = {place: np.array(comm.allgather(found[0])) for place, found in self._located.items()}
        in_domain = np.min([gaps[zone] for zone in division.zones], axis=(0, 1))
        # For each species and place, marks the points that this rank evaluates there.
        self._chosen: list[dict[Place, np.ndarray]] = []
        self._is_defined = np.zeros((len(points), len(species)), dtype=bool)
        for index in species:
            own = division.places_of(index)
            table = np.concatenate([gaps[place] for place in own])
            nearest, ranks = np.divmod(table.argmin(axis=0), comm.size)
            self._chosen.append({place: (nearest == k) & (ranks == comm.rank) for k, place in enumerate(own)})
            widths = comm.allreduce(sum(self._located[p][1] * mask for p, mask in self._chosen[-1].items()))
            reach = in_domain if own[0].is_bulk else SLACK * widths  # a curved membrane bulges beyond its facets
            self._is_defined[:, index] = table.min(axis=0) <= reach + 1e-6 * extent

    def values(self, state: np.ndarray) -> np.ndarray:
        """Evaluate the rows of a state, as probes × species."""
        division = self._division
        values = np.zeros(self._is_defined.shape)
        for index, chosen in enumerate(self._chosen if len(values) else ()):
            for place, mask in chosen.items():
                _, _, elements, basis = self._located[place]
                field = division.space.for_all_unknowns(division.read(state, index, place))
                values[mask, index] = np.sum(field[place.piece.unknowns[elements[mask]]] * basis[mask], axis=1)
        return np.where(self._is_defined, division.space.comm.allreduce(values), np.nan)


def _located(place: Place, points: np.ndarray, degree: int) -> tuple[np.ndarray, ...]:
    """Return the distance to this rank's nearest element of a place, its width, its index, and its basis there."""
    nodes = place.piece.node_points
    count = len(points)
    if not len(nodes) or not count:
        return np.full(count, np.inf), np.zeros(count), np.zeros(count, dtype=int), np.zeros((count, nodes.shape[1]))
    element = ElementMap(place.piece.cell_type, degree)
    cells = np.arange(nodes[..., 0].size).reshape(nodes.shape[:2])
    locator = Locator(nodes.reshape(-1, nodes.shape[2]), cells, points, element.pull_back, element.dimension)
    locator.try_nearest_cells()
    locator.try_bounding_balls()
    return locator.distances, widths_of(nodes[locator.cell_of]), locator.cell_of, element.basis_at(locator.places)
