"""Piecewise linear interpolation, on the simplices that pictures are drawn on.

The value at a place is Σ λᵢ uᵢ, with λ its barycentric coordinates in the simplex that holds it.
"""

import numpy as np
from scipy.spatial import KDTree

from .geometry import LinearMesh

# A curved boundary or surface lies a little outside its flat cells: by this share of a cell at most.
_SLACK = 0.1


class Samples:
    """Fixed places in a mesh. Call it with nodal values to get the values there, which are NaN outside the mesh."""

    def __init__(self, mesh: LinearMesh, places: np.ndarray) -> None:
        simplices = mesh.simplices()
        place_numbers, cells, radii = _candidates(mesh.points, simplices, places)
        weights, gaps = _barycentric(mesh.points[simplices[cells]], places[place_numbers])
        order = np.argsort(gaps)
        order = order[gaps[order] <= _SLACK * radii[order]]
        found, nearest = np.unique(place_numbers[order], return_index=True)
        self._nodes = np.zeros((len(places), simplices.shape[1]), dtype=int)
        self._nodes[found] = simplices[cells[order[nearest]]]
        self._weights = np.full(self._nodes.shape, np.nan)
        self._weights[found] = weights[order[nearest]]
        self.are_inside = np.isfinite(self._weights[:, 0])

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values[self._nodes] * self._weights).sum(axis=1)


def _candidates(points: np.ndarray, simplices: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pair each place with every simplex whose bounding ball holds it. Return their numbers and the balls' radii.

    Unlike a search among the nearest centres, this misses no simplex, however stretched it is.
    """
    centres = np.sum([points[corner] for corner in simplices.T], axis=0) / simplices.shape[1]
    radii = (1 + _SLACK) * np.max([np.linalg.norm(points[corner] - centres, axis=1) for corner in simplices.T], axis=0)
    tree = KDTree(places)
    near = np.flatnonzero(tree.query(centres, distance_upper_bound=radii.max())[0] <= radii)
    held = tree.query_ball_point(centres[near], radii[near])
    cells = np.repeat(near, [len(each) for each in held])
    return np.array([place for each in held for place in each], dtype=int), cells, radii[cells]


def _barycentric(corners: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each place's barycentric coordinates, clamped to its simplex, and how far the clamping moves it."""
    edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    shares = (np.linalg.pinv(edges) @ (places - corners[:, 0])[..., None])[..., 0]
    weights = np.column_stack([1 - shares.sum(axis=1), shares]).clip(0)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights, np.linalg.norm(np.einsum("ij,ijk->ik", weights, corners) - places, axis=1)
