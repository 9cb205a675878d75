"""The geometry of intervals, triangles and tetrahedra, also of those that lie in a space of more dimensions."""

import itertools

import numpy as np

# Each linear cell as simplices, by its corners.
SPLITS = {
    "interval": np.array([(0, 1)]),
    "triangle": np.array([(0, 1, 2)]),
    "quadrilateral": np.array([(0, 1, 2), (0, 2, 3)]),
    "tetrahedron": np.array([(0, 1, 2, 3)]),
    "hexahedron": np.array([(0, a, b, 6) for a, b in itertools.pairwise((1, 2, 3, 7, 4, 5, 1))]),
}


def simplices_of(cells: np.ndarray, cell_type: str) -> np.ndarray:
    """Split linear cells into simplices. Those of one cell follow each other."""
    split = SPLITS[cell_type]
    return cells[:, split].reshape(-1, split.shape[1])


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the dot products of vectors that are stored as coordinate × item."""
    return np.einsum("ij,ij->j", a, b)


def measures_and_gradients(points: np.ndarray, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each simplex's size, and the gradients of its hat functions as corner × coordinate × simplex."""
    first, *others = (points.take(corner, axis=0).T for corner in simplices.T)
    edges = [np.subtract(other, first, order="C") for other in others]
    if len(edges) == 1:
        determinant = dot(edges[0], edges[0])
        cofactors = edges
        measures = np.sqrt(determinant)
    elif len(edges) == 2:
        a, b = edges
        aa, ab, bb = dot(a, a), dot(a, b), dot(b, b)
        determinant = np.maximum(aa * bb - ab**2, 0)
        cofactors = [bb * a - ab * b, aa * b - ab * a]
        measures = np.sqrt(determinant) / 2
    else:
        cofactors = [_cross(edges[i - 2], edges[i - 1]) for i in range(3)]
        determinant = dot(edges[0], cofactors[0])
        measures = np.abs(determinant) / 6
    return measures, np.array([-sum(cofactors), *cofactors]) / np.where(determinant == 0, np.inf, determinant)


def share_below(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of a simplex on which a linear function is negative, and the density of its values at zero.

    `heights` are the corners' values, ascending along the first axis. The recurrence is Varsi's (1973).
    """
    shares = (heights <= 0).astype(float)
    for order in range(1, len(heights)):
        low, high = heights[:-order], heights[order:]
        is_cut = (low <= 0) & (high > 0)
        span = np.where(is_cut, high - low, 1.0)
        density = order * (shares[:-1] - shares[1:]) / span
        shares = np.where(is_cut, (high * shares[1:] - low * shares[:-1]) / span, high <= 0)
    return shares[0], density[0]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the cross products of vectors that are stored as coordinate × item."""
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])
