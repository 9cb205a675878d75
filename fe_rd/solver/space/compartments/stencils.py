"""The stencils of the compartments, on edges that they all share, at the first shape or at any other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....expressions.numeric import evaluate_all
from ....problem.equations import Equations
from ....problem.terms.edge_term import Stencil
from ..fields.coefficients import coefficients_in_cells
from ..fields.cut_cells import CutCells
from ..stencils import stencil_coefficients
from .division import Division, Place
from .pieces import Deformation


class Support(NamedTuple):
    """What a stencil is assembled over, and the row by whose mass it is divided.

    `layer` is the row's place among those of its species in a zone that has several.
    """

    places: tuple[Place, ...]
    row: int
    layer: int | None = None


class Stencils:
    """The first of `stencils` is the whole domain's Laplacian. All methods are collective.

    Attributes:
        edges: They have the stencils at the first shape.
        laplacians: For each row, the weights of its own Laplacian between its own nodes.
    """

    def __init__(
        self, division: Division, cut: CutCells, pde: Equations, stencils: Sequence[Stencil], can_move: bool
    ) -> None:
        self._division = division
        space = division.space
        self._stencils = stencils = stencils[1:]
        self._matrix = matrix = space.stiffness()
        plain = matrix.data.copy()
        width = matrix.index_map(1).size_local + matrix.index_map(1).num_ghosts
        keys = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr)) * width + matrix.indices
        used = dict.fromkeys(each for i in range(len(pde.species)) for each in division.places_of(i))
        self._entries = {
            place: np.searchsorted(keys, rows * np.int64(width) + columns).ravel()
            for place in used
            for rows, columns in [place.piece.ends]
        }
        self._coefficients = {
            (stencil.coefficient, place): _coefficient(stencil, place, pde, cut)
            for stencil in stencils
            for place in _support(stencil).places
        }
        own = {row: [Stencil(support=each) for each in supports_of(division, row)] for row in set(division.footprints)}
        every = list(dict.fromkeys([*stencils, *(each for parts in own.values() for each in parts)]))
        matrices = self._matrices(every, None)
        # An entry that is 0 at first need not stay so.
        pattern = [self._summed({place: np.ones(len(at)) for place, at in self._entries.items()})] if can_move else []
        edges = space.edges_of(matrix, [plain, *matrices, *pattern])
        self.edges = edges
        self._factors = [self._factor(_support(each)) for each in every]
        triples = zip(every, self._factors, edges.stencils[1:], strict=False)
        weights = {stencil: factor * on_edges for stencil, factor, on_edges in triples}
        self.edges = replace(edges, stencils=np.array([edges.weights, *(weights[each] for each in stencils)]))
        laplacians = {
            row: sum(weights[each] for each in parts) * (edges.with_halo(division.mass[row])[edges.columns] > 0)
            for row, parts in own.items()
        }
        self.laplacians = [laplacians[row] for row in division.footprints]
        self._weights_of = space.weights_on(edges, matrix) if can_move else None

    def at(self, shape: Deformation) -> np.ndarray:
        """Return what `edges.stencils` is at another shape."""
        assert self._weights_of
        pairs = zip(self._factors, self._matrices(self._stencils, shape), strict=False)
        return np.array([self.edges.weights, *(factor * self._weights_of(entries) for factor, entries in pairs)])

    def _matrices(self, stencils: Sequence[Stencil], shape: Deformation | None) -> list[np.ndarray]:
        known: dict[Any, np.ndarray] = {}

        def of_place(stencil: Stencil, place: Place) -> np.ndarray:
            key = (stencil.axes, stencil.coefficient, place)
            if key not in known:
                coefficient = self._coefficients.get((stencil.coefficient, place), 1.0)
                known[key] = self._summed({place: place.piece.stiffness(stencil.axes, coefficient, shape)})
            return known[key]

        nothing = np.zeros(len(self._matrix.data))
        return [sum((of_place(each, place) for place in _support(each).places), start=nothing) for each in stencils]

    def _summed(self, by_place: dict[Place, np.ndarray]) -> np.ndarray:
        """Add up the pieces' entries on their rows' ranks."""
        matrix = self._matrix
        matrix.data[:] = 0
        for place, entries in by_place.items():
            matrix.data[:] += np.bincount(self._entries[place], entries.ravel(), len(matrix.data))
        matrix.scatter_reverse()
        return matrix.data.copy()

    def _factor(self, support: Support) -> np.ndarray:
        """Return what turns weights by the domain's mass into those by a row's."""
        division = self._division
        own = division.mass[support.row]
        factors = np.divide(division.space.nodes.mass, own, out=np.zeros(len(own)), where=own > 0)
        if support.layer is not None:
            factors *= division.layers(division.species_of[support.row], support.places[0].zones[0])[support.layer][1]
        return factors[self.edges.rows]


def support_of(division: Division, places: Sequence[Place], row: int, layer: int | None) -> Support:
    """Name a support so that rows which have the same mass share it."""
    return Support(tuple(places), division.footprints[row] if layer is None else row, layer)


def supports_of(division: Division, row: int) -> list[Support]:
    """List those that make up a row."""
    species = division.species_of[row]
    whole, tied = [], []
    for place in division.places_of(species):
        for layer, (own, mask) in enumerate(division.layers(species, place.zones[0])):
            if own == row and mask is None:
                whole.append(place)
            elif own == row:
                tied.append(support_of(division, [place], row, layer))
    return [support_of(division, whole, row, None), *tied]


def _support(stencil: Stencil) -> Support:
    assert isinstance(stencil.support, Support)
    return stencil.support


def _coefficient(stencil: Stencil, place: Place, pde: Equations, cut: CutCells) -> Any:
    """Evaluate a stencil's coefficient at the points of a place's quadrature."""
    space = cut.space
    if stencil.coefficient == 1:
        return 1.0
    if place.is_bulk:
        return stencil_coefficients([stencil], pde, cut)[0].reshape(space.cells, -1)[place.piece.cells]

    def in_cells(cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        columns = coefficients_in_cells(pde, space, points, stencil.coefficient.free_symbols)
        values = evaluate_all([stencil.coefficient], pde.values(np.zeros(len(pde.species)), columns))
        return values.reshape(space.cells, len(points))[cells]

    return place.piece.at_points(in_cells)
