"""Finding out whether the Laplacian is a sum of one matrix along each axis, as on a box of tensor-product elements."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .edges import Edges
from .nodes import Nodes
from .stochastic.noise import noise

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Grid:
    """The whole grid, on every rank. Its lists go from the last axis to x, as the axes of an array of values do."""

    # The place of each of this rank's nodes in such an array, flattened.
    places: np.ndarray
    # Along each axis: the lumped mass, and the matrix M⁻¹K.
    masses: list[np.ndarray]
    operators: list[sparse.csr_array]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.masses))


def grid_of(nodes: Nodes, edges: Edges) -> Grid | None:
    """Return None if the nodes or the edges are not those of a grid. This is collective."""
    comm = nodes.comm
    indices = [_line_numbers(axis, nodes) for axis in nodes.points.T[::-1]]
    shape = [int(nodes.largest(each)) + 1 for each in indices]
    if math.prod(shape) != nodes.total or len(shape) != nodes.dimension:
        return None
    masses, operators = [], []
    nonzero_indices = np.count_nonzero(indices, axis=0)
    for index, count in zip(indices, shape, strict=True):
        here, there = index[edges.rows], edges.with_halo(index)[edges.columns]
        is_first = (here != there) & (nonzero_indices == (index > 0))[edges.rows]  # on the axis itself
        parts = comm.allgather((here[is_first], there[is_first], edges.weights[is_first]))
        rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
        line = sparse.csr_array((weights, (rows, columns)), (count, count))
        masses.append(comm.allreduce(np.bincount(index, nodes.mass, count)))
        operators.append(sparse.diags_array(line.sum(axis=1)).tocsr() - line)
    grid = Grid(np.ravel_multi_index(indices, shape), masses, operators)
    return grid if _has_same_laplacian(grid, nodes, edges) else None


def _line_numbers(coordinates: np.ndarray, nodes: Nodes) -> np.ndarray:
    """Count the distinct coordinates below each."""
    values = np.sort(np.concatenate(nodes.comm.allgather(np.unique(coordinates))))
    starts = values[1:][np.diff(values) > _ROUNDING * (values[-1] - values[0])]
    return np.searchsorted(starts, coordinates, side="right")


def _has_same_laplacian(grid: Grid, nodes: Nodes, edges: Edges) -> bool:
    """Compare the products with a random field."""
    field = noise(0, 0, np.arange(nodes.total)).reshape(grid.shape)
    own = field.flat[grid.places]
    differences = edges.with_halo(own)[edges.columns] - own[edges.rows]
    misfit = np.bincount(edges.rows, edges.weights * differences, nodes.count).astype(float)
    for axis, operator in enumerate(grid.operators):
        lines = np.moveaxis(field, axis, 0)
        misfit += np.moveaxis((operator @ lines.reshape(len(lines), -1)).reshape(lines.shape), 0, axis).flat[
            grid.places
        ]
    return nodes.largest(np.abs(misfit / edges.row_sums)) < _ROUNDING
