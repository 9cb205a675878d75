"""A mesh as nodes with masses, joined by the couplings of its Laplacian."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .simplices import SPLITS, dot, measures_and_slopes, simplices_of

_CHUNK = 16384  # cells at a time, which stay in the processor's cache
# The edges along each axis.
_BRICK_EDGES = {
    "quadrilateral": [[(0, 1), (3, 2)], [(0, 3), (1, 2)]],
    "hexahedron": [
        [(0, 1), (3, 2), (4, 5), (7, 6)],
        [(0, 3), (1, 2), (4, 7), (5, 6)],
        [(0, 4), (1, 5), (2, 6), (3, 7)],
    ],
}
# The cells' sizes; and by edge its two ends, its coupling and its squared length.
_Parts = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Network:
    """Linear elements through the points. The two copies of a point on periodic sides are one node."""

    def __init__(self, points: np.ndarray, cells: np.ndarray, cell_type: str, periodic: Sequence[int] = ()) -> None:
        self.points, self.cells, self.cell_type = np.ascontiguousarray(points, dtype=float), cells, cell_type
        self.dimension = SPLITS[cell_type].shape[1] - 1
        masters = _masters(self.points, periodic)
        is_master = masters == np.arange(len(masters))
        self.point_of, self.node_of = np.flatnonzero(is_master), (np.cumsum(is_master, dtype=np.int32) - 1)[masters]
        self.sizes, self.masses = np.empty(len(cells)), np.zeros(len(self.point_of))
        upper, moments = self._assemble()
        # Averaged over directions, a wave of number k has the eigenvalue (2 sin(k spacing/2) / spacing)².
        self.spacing = float(np.sqrt(3 / (self.dimension + 2) * abs(moments[1]) / moments[0]))
        self.edges = upper.tocoo(copy=False).coords
        upper = sparse.diags_array((upper.sum(axis=0) + upper.sum(axis=1)) / 2, format="csr") - upper
        self.stiffness = upper + upper.T
        # The Laplacian of the coordinates: about 0.7 at a wall or a periodic seam, and elsewhere half a cell's bend.
        pull = np.sqrt(sum((self.stiffness @ axis[self.point_of]) ** 2 for axis in self.points.T))
        self.exposure = pull / (self.stiffness.diagonal() * self.masses ** (1 / self.dimension))

    def _assemble(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Fills the sizes and masses. Gives the couplings above the diagonal, and their moments in length², length⁴."""
        pieces, moments, corners = [], np.zeros(2), self.cells.shape[1]
        for start in range(0, len(self.cells), _CHUNK):
            cells = self.cells[start : start + _CHUNK].astype(np.intp)
            parts = _of_bricks(self.points, cells, self.cell_type) or _of_simplices(self.points, cells, self.cell_type)
            sizes, first, second, couplings, squares = parts
            self.sizes[start : start + _CHUNK] = sizes
            np.add.at(self.masses, self.node_of[cells].ravel(), np.repeat(sizes / corners, corners))
            moments += couplings @ squares, (couplings * squares) @ squares
            # Most of the cells round an edge are in one chunk, and adding their shares now saves the memory.
            ends = self.node_of[first], self.node_of[second]
            rows, least = np.minimum(*ends), self.node_of[cells].min()
            shape = (rows.max(initial=least) - least + 1, len(self.masses))
            piece = sparse.csr_array((couplings, (rows - least, np.maximum(*ends))), shape).tocoo()
            pieces.append((piece.data, piece.row + least, piece.col))
        couplings, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
        del pieces
        return sparse.csr_array((couplings, (rows, columns)), shape=(len(self.masses),) * 2), moments


def _of_simplices(points: np.ndarray, cells: np.ndarray, cell_type: str) -> _Parts:
    simplices = simplices_of(cells, cell_type)
    sizes, slopes = measures_and_slopes(points, simplices)
    pairs = np.array(list(itertools.combinations(range(simplices.shape[1]), 2)))
    couplings = np.array([-sizes * dot(slopes[i], slopes[j]) for i, j in pairs])
    # An edge that faces a right angle couples nothing.
    kept = np.abs(couplings) > 1e-9 * couplings.max(axis=0)
    first, second = (simplices.T[end][kept] for end in pairs.T)
    edges = (points.take(first, axis=0) - points.take(second, axis=0)).T
    return sizes.reshape(len(cells), -1).sum(axis=1), first, second, couplings[kept], dot(edges, edges)


def _of_bricks(points: np.ndarray, cells: np.ndarray, cell_type: str) -> _Parts | None:
    """A short cut for cells with right angles, which are known by their equal diagonals."""
    if cell_type not in _BRICK_EDGES:
        return None
    edges = np.array(_BRICK_EDGES[cell_type])
    corners = np.ascontiguousarray(points.take(cells.T, axis=0).transpose(0, 2, 1))

    def squares_of(i: int, j: int) -> np.ndarray:
        vectors = corners[i] - corners[j]
        return dot(vectors, vectors)

    squares = np.array([squares_of(*axis[0]) for axis in edges])
    diagonals = [(0, 2), (1, 3)] if len(edges) == 2 else [(0, 6), (1, 7), (2, 4), (3, 5)]
    if any(np.abs(squares_of(*ends) / squares.sum(axis=0) - 1).max() > 1e-8 for ends in diagonals):
        return None
    sizes, squares = np.sqrt(squares.prod(axis=0)), squares.repeat(edges.shape[1], axis=0)
    first, second = (cells.T[end].ravel() for end in edges.reshape(-1, 2).T)
    return sizes, first, second, (sizes / edges.shape[1] / squares).ravel(), squares.ravel()


def _masters(points: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """For each point itself, or its partner on the low sides."""
    masters = np.arange(len(points))
    for axis in axes:
        from scipy.spatial import KDTree

        shares = (points[:, axis] - points[:, axis].min()) / np.ptp(points[:, axis])
        low, high = np.flatnonzero(shares < 1e-9), np.flatnonzero(shares > 1 - 1e-9)
        partners = np.arange(len(points))
        partners[high] = low[KDTree(points[low]).query(points[high])[1]]
        masters = partners[masters]
    return masters
