"""Cells as the triangles that Matplotlib draws."""

import itertools
from dataclasses import dataclass

import numpy as np

_TRIANGLES = {"triangle": [(0, 1, 2)], "quadrilateral": [(0, 1, 2), (0, 2, 3)]}
_TETRAHEDRA = {
    "tetrahedron": [(0, 1, 2, 3)],
    "hexahedron": [(0, a, b, 6) for a, b in itertools.pairwise((1, 2, 3, 7, 4, 5, 1))],
}
# By the number of corners below the plane: the triangles of the cut, as edges between corners sorted by height.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True, eq=False)
class LinearMesh:
    points: np.ndarray
    cells: np.ndarray
    cell_type: str

    @property
    def is_solid(self) -> bool:
        return self.cell_type in _TETRAHEDRA

    @property
    def extent(self) -> np.ndarray:
        return np.array([np.ptp(axis) for axis in self.points.T])  # ten times quicker than with axis=0

    def triangles(self) -> np.ndarray:
        return self.cells[:, _TRIANGLES[self.cell_type]].reshape(-1, 3)

    def simplices(self) -> np.ndarray:
        if self.is_solid:
            return self.cells[:, _TETRAHEDRA[self.cell_type]].reshape(-1, 4)
        return self.cells if self.cell_type == "interval" else self.triangles()


def is_surface_in(cell_type: str, dimension: int) -> bool:
    return dimension == 3 and cell_type in _TRIANGLES


def heights_of_cells(solid: LinearMesh) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest z of each."""
    low, high = np.full(len(solid.cells), np.inf), np.full(len(solid.cells), -np.inf)
    for corners in solid.cells.T:
        heights = solid.points[corners, 2]
        low, high = np.minimum(low, heights), np.maximum(high, heights)
    return low, high


def section(solid: LinearMesh, values: np.ndarray, height: float) -> tuple[LinearMesh, np.ndarray]:
    """The solid's cut at z = height, with the values on it."""
    bottoms, tops = heights_of_cells(solid)
    crossing = solid.cells[(bottoms <= height) & (height < tops)]
    tetrahedra = crossing[:, _TETRAHEDRA[solid.cell_type]].reshape(-1, 4)
    tetrahedra = np.take_along_axis(tetrahedra, solid.points[tetrahedra, 2].argsort(axis=1), axis=1)
    counts = (solid.points[tetrahedra, 2] <= height).sum(axis=1)
    edges = np.concatenate([tetrahedra[counts == count][:, cut].reshape(-1, 2) for count, cut in _CUTS.items()])
    low, high = (np.column_stack([solid.points[ends], values[ends]]) for ends in edges.T)
    cut = low + (high - low) * ((height - low[:, 2]) / (high[:, 2] - low[:, 2]))[:, None]
    return LinearMesh(cut[:, :2], np.arange(len(cut)).reshape(-1, 3), "triangle"), cut[:, 3]


def as_grid(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The x, the y and the table of node numbers, if the points are all the crossings of lines along the axes."""
    rounded = [((axis - axis.min()) / np.ptp(axis) * (1 - 1e-5 * np.pi)).round(8) for axis in points.T]
    x, y = map(np.unique, rounded)
    if len(x) * len(y) != len(points):
        return None
    nodes = np.zeros((len(y), len(x)), dtype=int)
    nodes[y.searchsorted(rounded[1]), x.searchsorted(rounded[0])] = np.arange(len(points))
    return points[nodes[0], 0], points[nodes[:, 0], 1], nodes


def as_full_grid(mesh: LinearMesh) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """As `as_grid`, of a flat mesh whose cells fill the whole rectangle."""
    if mesh.points.shape[1] != 2 or mesh.cell_type not in _TRIANGLES or (grid := as_grid(mesh.points)) is None:
        return None
    return grid if len(mesh.cells) * (mesh.cells.shape[1] - 2) == 2 * (len(grid[0]) - 1) * (len(grid[1]) - 1) else None


def as_even_rows(rows: np.ndarray, positions: np.ndarray, count: int) -> np.ndarray:
    """Interpolated from their positions to so many evenly spaced ones."""
    places = np.interp(np.linspace(positions[0], positions[-1], count), positions, np.arange(len(positions)))
    index = np.minimum(places.astype(int), len(positions) - 2)
    return rows[index] + (places - index)[:, None] * (rows[index + 1] - rows[index])


def widened(low: float, high: float) -> tuple[float, float]:
    """Enough that rounding errors in a uniform field do not look like a pattern."""
    margin = max(0.0, (1e-9 * max(abs(low), abs(high)) or 1.0) - (high - low)) / 2
    return low - margin, high + margin
