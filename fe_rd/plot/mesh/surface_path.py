"""The shortest plane section between two nodes of a surface, which stands in for a geodesic.

Planes through both nodes are tried in turn. Along each section, the way is found by Dijkstra's (1959) algorithm.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .geometry import LinearMesh

_PLANES = 36
# Between opposite points of a sphere all sections are equally long. The first, which is level, wins such ties.
_TIE = 1e-3


@dataclass(frozen=True, eq=False)
class SurfacePath:
    """Places on the edges of a surface. Call it with nodal values to get the values there."""

    edges: np.ndarray  # the two nodes of each
    shares: np.ndarray  # of the way from the first node to the second
    places: np.ndarray

    @property
    def distances(self) -> np.ndarray:
        """The arc length from the start to each place."""
        return np.linalg.norm(np.diff(self.places, axis=0, prepend=self.places[:1]), axis=1).cumsum()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return _along_edges(values, self.edges, self.shares)


def shortest_section(mesh: LinearMesh, start: int, end: int) -> SurfacePath | None:
    """Find the shortest plane section from one node to another. Return None if no section joins the two."""
    triangles = mesh.simplices()
    best = None
    shortest = np.inf
    for normal in _normals(mesh.points[end] - mesh.points[start]):
        heights = (mesh.points - mesh.points[start]) @ normal
        heights[[start, end]] = 0
        edges, shares, segments = _zero_contour(triangles, heights)
        places = _along_edges(mesh.points.T, edges, shares).T
        length, way = _shortest_way(places, segments, *(np.flatnonzero(edges[:, 0] == node) for node in (start, end)))
        if length < shortest * (1 - _TIE):
            shortest = length
            best = SurfacePath(edges[way], shares[way], places[way])
    return best


def _normals(chord: np.ndarray) -> np.ndarray:
    """Return the normals of planes through the chord. They go all the way round, to try either side of a rim."""
    along = chord / np.linalg.norm(chord)
    second = np.cross(along, (0, 0, 1) if abs(along[2]) < 0.99 else (0, 1, 0))
    second /= np.linalg.norm(second)
    angles = np.linspace(0, 2 * np.pi, _PLANES, endpoint=False)[:, None]
    return np.cos(angles) * np.cross(second, along) + np.sin(angles) * second


def _zero_contour(triangles: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the contour of height 0.

    Return the edges that it crosses, each with its lower node first; how far along each edge it crosses; and its
    segments, as pairs of those edges.
    """
    above = heights[triangles] > 0
    sides = triangles[above.any(axis=1) & ~above.all(axis=1)][:, [(0, 1), (1, 2), (2, 0)]].reshape(-1, 2)
    sides = np.take_along_axis(sides, heights[sides].argsort(axis=1), axis=1)
    edges, numbers = np.unique(sides[(heights[sides] > 0).sum(axis=1) == 1], axis=0, return_inverse=True)
    low, high = heights[edges].T
    return edges, low / (low - high), numbers.reshape(-1, 2)


def _shortest_way(
    places: np.ndarray, segments: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[float, list[int]]:
    """Return the length and the places of the shortest way along the segments from any start to any end."""
    if not len(starts) or not len(ends):
        return np.inf, []
    lengths = np.linalg.norm(places[segments[:, 0]] - places[segments[:, 1]], axis=1)
    graph = sparse.csr_matrix((lengths, segments.T), shape=(len(places),) * 2)  # a stored zero counts as an edge
    distances, before, _ = dijkstra(graph, directed=False, indices=starts, return_predecessors=True, min_only=True)
    way = [int(ends[distances[ends].argmin()])]
    while before[way[-1]] >= 0:
        way.append(int(before[way[-1]]))
    return distances[way[0]], way[::-1]


def _along_edges(values: np.ndarray, edges: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Interpolate nodal values linearly along each edge."""
    return (1 - shares) * values[..., edges[:, 0]] + shares * values[..., edges[:, 1]]
