"""What stands for a straight line on a curved surface."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .geometry import LinearMesh

_PLANES = 36
# Between opposite points of a sphere all cuts are equally long. The first, which is level, wins such ties.
_TIE = 1e-3


class SurfacePath:
    """The shortest of the surface's plane cuts from one node to another. Call it with nodal values.

    `places` is empty if no cut joins the two.
    """

    def __init__(self, mesh: LinearMesh, start: int, end: int) -> None:
        self._nodes, self._shares, self.places = np.zeros((0, 2), dtype=int), np.zeros(0), np.zeros((0, 3))
        triangles, shortest = mesh.triangles(), np.inf
        for normal in _normals(mesh.points[end] - mesh.points[start]):
            heights = (mesh.points - mesh.points[start]) @ normal
            heights[[start, end]] = 0
            nodes, shares, segments = _cut(triangles, heights)
            places = _between(mesh.points.T, nodes, shares).T
            length, way = _way(places, segments, *(np.flatnonzero(nodes[:, 0] == node) for node in (start, end)))
            if length < shortest * (1 - _TIE):
                shortest, self._nodes, self._shares, self.places = length, nodes[way], shares[way], places[way]
        self.distances = np.linalg.norm(np.diff(self.places, axis=0, prepend=self.places[:1]), axis=1).cumsum()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return _between(values, self._nodes, self._shares)


def _normals(chord: np.ndarray) -> np.ndarray:
    """Of planes through the chord, all the way round, so that either side of a rim gets its turn."""
    along = chord / np.linalg.norm(chord)
    second = np.cross(along, (0, 0, 1) if abs(along[2]) < 0.99 else (0, 1, 0))
    second /= np.linalg.norm(second)
    angles = np.linspace(0, 2 * np.pi, _PLANES, endpoint=False)[:, None]
    return np.cos(angles) * np.cross(second, along) + np.sin(angles) * second


def _cut(triangles: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges that cross height 0, lower node first; how far along each it is; and which pairs a triangle joins."""
    above = heights[triangles] > 0
    edges = triangles[above.any(axis=1) & ~above.all(axis=1)][:, [(0, 1), (1, 2), (2, 0)]].reshape(-1, 2)
    edges = np.take_along_axis(edges, heights[edges].argsort(axis=1), axis=1)
    nodes, numbers = np.unique(edges[(heights[edges] > 0).sum(axis=1) == 1], axis=0, return_inverse=True)
    low, high = heights[nodes].T
    return nodes, low / (low - high), numbers.reshape(-1, 2)


def _way(places: np.ndarray, segments: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[float, list[int]]:
    if not len(starts) or not len(ends):
        return np.inf, []
    lengths = np.linalg.norm(places[segments[:, 0]] - places[segments[:, 1]], axis=1)
    graph = sparse.csr_matrix((lengths, segments.T), shape=(len(places),) * 2)  # a stored zero counts as a link
    distances, before, _ = dijkstra(graph, directed=False, indices=starts, return_predecessors=True, min_only=True)
    way = [int(ends[distances[ends].argmin()])]
    while before[way[-1]] >= 0:
        way.append(int(before[way[-1]]))
    return distances[way[0]], way[::-1]


def _between(values: np.ndarray, nodes: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return (1 - shares) * values[..., nodes[:, 0]] + shares * values[..., nodes[:, 1]]
