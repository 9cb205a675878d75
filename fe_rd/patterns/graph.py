"""A mesh as a weighted graph: the lumped mass and the stiffness matrix of linear elements.

The edge between the nodes i and j has the weight w = -∫ ∇φᵢ·∇φⱼ, and the stiffness matrix is the graph's Laplacian.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .simplices import SPLITS, dot, measures_and_gradients, simplices_of

_CHUNK = 16384  # cells at a time, which stay in the processor's cache
# The edges along each axis, by their corners.
_BRICK_EDGES = {
    "quadrilateral": [[(0, 1), (3, 2)], [(0, 3), (1, 2)]],
    "hexahedron": [
        [(0, 1), (3, 2), (4, 5), (7, 6)],
        [(0, 3), (1, 2), (4, 7), (5, 6)],
        [(0, 4), (1, 5), (2, 6), (3, 7)],
    ],
}
# The cells' sizes; and for each of their edges its two ends, its weight and its squared length.
_CellParts = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class MeshGraph:
    """The nodes and edges of a mesh. The copies of a point on periodic sides are one node.

    Attributes:
        point_of: A point of each node.
        node_of: The node of each point.
        sizes: The length, area or volume of each cell.
        masses: The lumped mass of each node.
        edges: The first nodes of the edges, and their second nodes.
        spacing: The h for which a wave has the eigenvalue (2 sin(kh/2) / h)², on average over its directions.
        bend: The scaled Laplacian of the coordinates. It is about 0.7 on the boundary and on periodic sides, and
            elsewhere half the angle by which a surface turns within a cell.
    """

    def __init__(self, points: np.ndarray, cells: np.ndarray, cell_type: str, periodic: Sequence[int] = ()) -> None:
        self.points = np.ascontiguousarray(points, dtype=float)
        self.cells = cells
        self.cell_type = cell_type
        self.dimension = SPLITS[cell_type].shape[1] - 1
        originals = _periodic_originals(self.points, periodic)
        is_original = originals == np.arange(len(originals))
        self.point_of = np.flatnonzero(is_original)
        self.node_of = (np.cumsum(is_original, dtype=np.int32) - 1)[originals]
        self.sizes = np.empty(len(cells))
        self.masses = np.zeros(len(self.point_of))
        upper, moments = self._assemble()
        self.spacing = float(np.sqrt(3 / (self.dimension + 2) * abs(moments[1]) / moments[0]))
        self.edges = upper.tocoo(copy=False).coords
        upper = sparse.diags_array((upper.sum(axis=0) + upper.sum(axis=1)) / 2, format="csr") - upper
        self.stiffness = upper + upper.T
        curvature = np.sqrt(sum((self.stiffness @ axis[self.point_of]) ** 2 for axis in self.points.T))
        self.bend = curvature / (self.stiffness.diagonal() * self.masses ** (1 / self.dimension))

    def levelled(self, values: np.ndarray) -> np.ndarray:
        """Take a field from the points to the nodes, and give all separate pieces one mean: a jump is no wave."""
        values = values[self.point_of]
        if not self._pieces.any():
            return values
        means = np.bincount(self._pieces, self.masses * values) / np.bincount(self._pieces, self.masses)
        return values - means[self._pieces] + np.average(values, weights=self.masses)

    @functools.cached_property
    def _pieces(self) -> np.ndarray:
        return connected(self.edges[0], self.edges[1], len(self.masses))[1]

    def _assemble(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Fill the sizes and masses. Return the edge weights above the diagonal, and Σ w l² and Σ w l⁴."""
        pieces = []
        moments = np.zeros(2)
        corners = self.cells.shape[1]
        for start in range(0, len(self.cells), _CHUNK):
            cells = self.cells[start : start + _CHUNK].astype(np.intp)
            parts = _of_bricks(self.points, cells, self.cell_type) or _of_simplices(self.points, cells, self.cell_type)
            sizes, first, second, weights, squares = parts
            self.sizes[start : start + _CHUNK] = sizes
            np.add.at(self.masses, self.node_of[cells].ravel(), np.repeat(sizes / corners, corners))
            moments += weights @ squares, (weights * squares) @ squares
            # Most of the cells round an edge are in one chunk, and adding their shares now saves memory.
            ends = self.node_of[first], self.node_of[second]
            rows = np.minimum(*ends)
            least = self.node_of[cells].min()
            shape = (rows.max(initial=least) - least + 1, len(self.masses))
            piece = sparse.csr_array((weights, (rows - least, np.maximum(*ends))), shape).tocoo()
            pieces.append((piece.data, piece.row + least, piece.col))
        weights, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
        del pieces
        return sparse.csr_array((weights, (rows, columns)), shape=(len(self.masses),) * 2), moments


def _of_simplices(points: np.ndarray, cells: np.ndarray, cell_type: str) -> _CellParts:
    """Compute the parts of any cells, by splitting them into simplices."""
    simplices = simplices_of(cells, cell_type)
    sizes, gradients = measures_and_gradients(points, simplices)
    pairs = np.array(list(itertools.combinations(range(simplices.shape[1]), 2)))
    weights = np.array([-sizes * dot(gradients[i], gradients[j]) for i, j in pairs])
    # An edge that faces a right angle has no weight.
    kept = np.abs(weights) > 1e-9 * weights.max(axis=0)
    first, second = (simplices.T[end][kept] for end in pairs.T)
    edges = (points.take(first, axis=0) - points.take(second, axis=0)).T
    return sizes.reshape(len(cells), -1).sum(axis=1), first, second, weights[kept], dot(edges, edges)


def _of_bricks(points: np.ndarray, cells: np.ndarray, cell_type: str) -> _CellParts | None:
    """Compute the parts of cells with right angles, known by their equal diagonals. Return None for any others."""
    if cell_type not in _BRICK_EDGES:
        return None
    edges = np.array(_BRICK_EDGES[cell_type])
    corners = np.ascontiguousarray(points.take(cells.T, axis=0).transpose(0, 2, 1))

    def squared_lengths(i: int, j: int) -> np.ndarray:
        vectors = corners[i] - corners[j]
        return dot(vectors, vectors)

    squares = np.array([squared_lengths(*axis[0]) for axis in edges])
    diagonals = [(0, 2), (1, 3)] if len(edges) == 2 else [(0, 6), (1, 7), (2, 4), (3, 5)]
    if any(np.abs(squared_lengths(*ends) / squares.sum(axis=0) - 1).max() > 1e-8 for ends in diagonals):
        return None
    sizes = np.sqrt(squares.prod(axis=0))
    squares = squares.repeat(edges.shape[1], axis=0)
    first, second = (cells.T[end].ravel() for end in edges.reshape(-1, 2).T)
    return sizes, first, second, (sizes / edges.shape[1] / squares).ravel(), squares.ravel()


def _periodic_originals(points: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Return for each point its own number, or that of its partner on the low sides of the periodic axes."""
    originals = np.arange(len(points))
    for axis in axes:
        from scipy.spatial import KDTree  # slow to load

        shares = (points[:, axis] - points[:, axis].min()) / np.ptp(points[:, axis])
        low, high = np.flatnonzero(shares < 1e-9), np.flatnonzero(shares > 1 - 1e-9)
        partners = np.arange(len(points))
        partners[high] = low[KDTree(points[low]).query(points[high])[1]]
        originals = partners[originals]
    return originals


def connected(first: np.ndarray, second: np.ndarray, nodes: int) -> tuple[int, np.ndarray]:
    """Return the number of a graph's connected components, and each node's component (Shiloach and Vishkin 1982).

    SciPy's function takes longer to import than this takes to run.
    """
    if not len(first):
        return nodes, np.arange(nodes)
    own = np.arange(nodes, dtype=first.dtype)
    roots = own.copy()
    np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
    parents = own
    while not np.array_equal(parents, roots):
        parents = roots
        roots = parents.take(parents, mode="clip")
    # The trees are the nodes of a much smaller graph.
    numbers = np.cumsum(roots == own, dtype=own.dtype) - 1
    tree_of = numbers.take(roots)
    first, second = tree_of[first], tree_of[second]
    apart = first != second
    first, second = first[apart], second[apart]
    count, part_of = connected(first, second, int(numbers[-1]) + 1)
    return count, part_of.take(tree_of)
