"""Values between the nodes, linear on the simplices that pictures are drawn on."""

import numpy as np
from scipy.spatial import KDTree

from .geometry import LinearMesh

# A curved shore or surface lies a little outside its flat cells: by this share of a cell at most.
_SLACK = 0.1


class Samples:
    """Call it with nodal values. A place outside the mesh gets NaN."""

    def __init__(self, mesh: LinearMesh, places: np.ndarray) -> None:
        simplices = mesh.simplices()
        self._nodes = np.zeros((len(places), simplices.shape[1]), dtype=int)
        self._weights = np.full(self._nodes.shape, np.nan)
        which, cells, radii = _candidates(mesh.points, simplices, places)
        corners = mesh.points[simplices[cells]]
        edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        shares = (np.linalg.pinv(edges) @ (places[which] - corners[:, 0])[..., None])[..., 0]
        weights = np.column_stack([1 - shares.sum(axis=1), shares]).clip(0)
        weights /= weights.sum(axis=1, keepdims=True)
        gaps = np.linalg.norm(np.einsum("ij,ijk->ik", weights, corners) - places[which], axis=1)
        order = np.argsort(gaps)
        order = order[gaps[order] <= _SLACK * radii[order]]
        found, first = np.unique(which[order], return_index=True)
        self._nodes[found], self._weights[found] = simplices[cells[order[first]]], weights[order[first]]
        self.are_inside = np.isfinite(self._weights[:, 0])

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values[self._nodes] * self._weights).sum(axis=1)


def _candidates(
    points: np.ndarray, simplices: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a place and a simplex whose ball holds it, with that ball's radius."""
    centres = np.sum([points[corner] for corner in simplices.T], axis=0) / simplices.shape[1]
    radii = (1 + _SLACK) * np.max([np.linalg.norm(points[corner] - centres, axis=1) for corner in simplices.T], axis=0)
    tree = KDTree(places)
    near = np.flatnonzero(tree.query(centres, distance_upper_bound=radii.max())[0] <= radii)
    held = tree.query_ball_point(centres[near], radii[near])
    cells = np.repeat(near, [len(each) for each in held])
    return np.array([place for each in held for place in each], dtype=int), cells, radii[cells]
