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


def banks_of(space: Discretisation, marks: np.ndarray) -> np.ndarray:
    """Label the cells so that those which face each other across the marked sides differ. Most keep the label 0.

    The cells round a node of those sides fall into wedges. Where there is one, as at the tip of a fence, nothing parts.
    """
    cells, sides = np.nonzero(marks)
    is_there = np.zeros((space.cells, space.element.basis.dim))
    is_there[cells[:, None], side_nodes(space.cell_type, space.degree)[sides]] = 1
    is_there = space.summed(is_there) > 0
    there = np.concatenate(space.comm.allgather(space.nodes.numbers[is_there]))
    facets = InnerFacets.among(space, on_sides(space, is_there * 1.0).any(axis=2))
    is_wall = facets.values_of(space, marks).any(axis=1)
    numbers, places = np.unique(facets.numbers, return_inverse=True)
    rows, columns = np.nonzero(np.isin(facets.nodes, there))
    corners, links = np.unique(facets.nodes[rows, columns, None] * len(numbers) + places[rows], return_inverse=True)
    wedges = components(links[~is_wall[rows], 0], links[~is_wall[rows], 1], len(corners))
    nodes, members = np.divmod(corners, max(len(numbers), 1))
    parted, counts = np.unique(nodes[np.unique(wedges, return_index=True)[1]], return_counts=True)
    is_parted = np.isin(nodes, parted[counts > 1])
    banks = components(members[is_parted], len(numbers) + wedges[is_parted], len(numbers) + len(corners))
    facing = banks[places[is_wall]]
    labels = colours_of(len(banks), facing[facing[:, 0] != facing[:, 1]])[banks[places]]
    is_own = facets.ranks == space.comm.rank
    by_cell = np.zeros(space.cells, dtype=int)
    by_cell[facets.cells[is_own]] = labels[is_own]
    return by_cell
