"""Facets inside the domain, with the cell on either side, whichever ranks own those."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ....meshing.arrays import unique_rows
from ..discretisation import Discretisation
from .pieces import side_nodes


class InnerFacets(NamedTuple):
    """The same on every rank. `nodes` has each one's nodes by their numbers, and the others are facets × 2."""

    nodes: np.ndarray
    # A cell's rank and its place there, which of its sides the facet is, and the cell's number.
    ranks: np.ndarray
    cells: np.ndarray
    sides: np.ndarray
    numbers: np.ndarray

    @classmethod
    def among(cls, space: Discretisation, marks: np.ndarray) -> "InnerFacets":
        """Pair the marked sides of this rank's cells by their nodes, so across a periodic seam too."""
        cells, sides = np.nonzero(marks)
        nodes = np.sort(on_sides(space, space.nodes.numbers * 1.0, cells)[np.arange(len(cells)), sides], axis=1)
        own = (nodes.astype(np.int64), np.full(len(cells), space.comm.rank), cells, sides, space.cell_numbers[cells])
        nodes, *columns = map(np.concatenate, zip(*space.comm.allgather(own), strict=True))
        keys = unique_rows(nodes)[1]
        order = np.lexsort([columns[-1], keys])
        is_pair = np.diff(keys[order]) == 0
        pairs = np.column_stack([order[:-1][is_pair], order[1:][is_pair]])
        return cls(nodes[pairs[:, 0]], *(column[pairs] for column in columns))

    def only(self, kept: np.ndarray) -> "InnerFacets":
        return InnerFacets(*(column[kept] for column in self))

    def values_of(self, space: Discretisation, by_side: np.ndarray) -> np.ndarray:
        """Look up whole numbers that each rank has for its cells, or for their sides. This is collective."""
        is_own = self.ranks == space.comm.rank
        values = np.zeros(self.ranks.shape, dtype=np.int64)
        values[is_own] = by_side[(self.cells[is_own], self.sides[is_own])[: by_side.ndim]]
        return space.comm.allreduce(values)


def on_sides(space: Discretisation, values: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Return a field as cells × their sides × the nodes of each. This is collective."""
    return space.by_cell(values, cells)[:, side_nodes(space.cell_type, space.degree)]


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """Label the connected sets of so many items, which are linked in pairs."""
    links = sparse.coo_array((np.ones(first.size), (first.ravel(), second.ravel())), (count, count))
    return csgraph.connected_components(links, directed=False)[1] if count else np.arange(0)


def colours_of(count: int, conflicts: np.ndarray) -> np.ndarray:
    """Give each item in turn the least colour that none has with which it is in conflict."""
    colours = np.zeros(count, dtype=int)
    pairs = np.sort(conflicts.reshape(-1, 2), axis=1)
    for item in np.unique(pairs[:, 1]):
        taken = colours[pairs[pairs[:, 1] == item, 0]]
        colours[item] = np.setdiff1d(np.arange(len(taken) + 1), taken)[0]
    return colours


def _round(space: Discretisation, is_there: np.ndarray) -> tuple[InnerFacets, np.ndarray]:
    """Return the inner facets that have any of some nodes, and the numbers of those nodes on all ranks."""
    there = np.concatenate(space.comm.allgather(space.nodes.numbers[is_there]))
    return InnerFacets.among(space, on_sides(space, is_there * 1.0).any(axis=2)), there


class _Wedges(NamedTuple):
    """The cells round a node fall into wedges, which walls part. A corner is a cell at one such node."""

    # The cells of the facets, counted from 0.
    places: np.ndarray
    # By corner.
    nodes: np.ndarray
    cells: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(cls, facets: InnerFacets, there: np.ndarray, is_wall: np.ndarray) -> "_Wedges":
        numbers, places = np.unique(facets.numbers, return_inverse=True)
        rows, columns = np.nonzero(np.isin(facets.nodes, there))
        corners, links = np.unique(facets.nodes[rows, columns, None] * len(numbers) + places[rows], return_inverse=True)
        labels = components(links[~is_wall[rows], 0], links[~is_wall[rows], 1], len(corners))
        return cls(places, *np.divmod(corners, max(len(numbers), 1)), labels)

    @property
    def size(self) -> int:
        return int(self.places.max(initial=-1)) + 1

    def among_several(self, keys: np.ndarray) -> np.ndarray:
        """Mark the corners whose key is that of more than one wedge."""
        each, counts = np.unique(keys[np.unique(self.labels, return_index=True)[1]], return_counts=True)
        return np.isin(keys, each[counts > 1])


def _by_cell(space: Discretisation, facets: InnerFacets, labels: np.ndarray) -> np.ndarray:
    is_own = facets.ranks == space.comm.rank
    by_cell = np.zeros(space.cells, dtype=int)
    by_cell[facets.cells[is_own]] = labels[is_own]
    return by_cell


def pinches_of(space: Discretisation, zones: np.ndarray, is_border: np.ndarray) -> np.ndarray:
    """Label the cells so that those of one zone differ where they touch only in a node or along an edge."""
    facets, there = _round(space, is_border)
    beside = facets.values_of(space, zones)
    wedges = _Wedges.of(facets, there, beside[:, 0] != beside[:, 1])
    zone_of = np.zeros(wedges.size, dtype=int)
    zone_of[wedges.places] = beside
    keys = wedges.nodes * (beside.max(initial=0) + 1) + zone_of[wedges.cells]
    is_pinched = wedges.among_several(keys)
    keys, cells, labels = (each[is_pinched] for each in (keys, wedges.cells, wedges.labels))
    at_key = sparse.coo_array(
        (np.ones(len(keys)), (np.arange(len(keys)), np.unique(keys, return_inverse=True)[1])), (len(keys),) * 2
    )
    pairs = np.transpose((at_key @ at_key.T).nonzero())
    conflicts = cells[pairs[labels[pairs[:, 0]] < labels[pairs[:, 1]]]]
    return _by_cell(space, facets, colours_of(wedges.size, conflicts)[wedges.places])


def banks_of(space: Discretisation, marks: np.ndarray) -> np.ndarray:
    """Label the cells so that those which face each other across the marked sides differ. Most keep the label 0.

    Where a node of those sides has one wedge, as at the tip of a fence, nothing parts.
    """
    cells, sides = np.nonzero(marks)
    is_there = np.zeros((space.cells, space.element.basis.dim))
    is_there[cells[:, None], side_nodes(space.cell_type, space.degree)[sides]] = 1
    facets, there = _round(space, space.summed(is_there) > 0)
    is_wall = facets.values_of(space, marks).any(axis=1)
    wedges = _Wedges.of(facets, there, is_wall)
    is_parted = wedges.among_several(wedges.nodes)
    banks = components(wedges.cells[is_parted], wedges.size + wedges.labels[is_parted], wedges.size + len(is_parted))
    facing = banks[wedges.places[is_wall]]
    return _by_cell(space, facets, colours_of(len(banks), facing[facing[:, 0] != facing[:, 1]])[banks[wedges.places]])
