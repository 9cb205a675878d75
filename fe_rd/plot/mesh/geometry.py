"""A mesh of linear cells, the plane sections of a solid, and the recognition of tensor-product grids."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...patterns.simplices import simplices_of

_FACES = ("triangle", "quadrilateral")
_SOLIDS = ("tetrahedron", "hexahedron")
# By the number of corners below the plane: the triangles of the section, as edges between corners sorted by height.
_SECTIONS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Grid(NamedTuple):
    """A tensor-product grid. `nodes[j, i]` is the number of the node at (x[i], y[j])."""

    x: np.ndarray
    y: np.ndarray
    nodes: np.ndarray


@dataclass(frozen=True, eq=False)
class LinearMesh:
    """Points and the linear cells through them, as a result stores them."""

    points: np.ndarray
    cells: np.ndarray
    cell_type: str

    @property
    def is_interval(self) -> bool:
        return self.cell_type == "interval"

    @property
    def is_surface(self) -> bool:
        return is_surface_in(self.cell_type, self.points.shape[1])

    @property
    def is_solid(self) -> bool:
        return self.cell_type in _SOLIDS

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the bounding box."""
        # Axis by axis, this is ten times quicker than with axis=0.
        return np.transpose([(axis.min(), axis.max()) for axis in self.points.T])

    @property
    def extent(self) -> np.ndarray:
        """The sides of the bounding box."""
        return np.ptp(self.bounds, axis=0)

    @functools.cached_property
    def grid(self) -> Grid | None:
        """The tensor-product grid of a flat mesh whose cells fill a whole rectangle, and None for any other mesh."""
        if self.points.shape[1] != 2 or self.cell_type not in _FACES:
            return None
        grid = as_grid(self.points)
        triangles = len(self.cells) * (self.cells.shape[1] - 2)
        return grid if grid and triangles == 2 * (len(grid.x) - 1) * (len(grid.y) - 1) else None

    def simplices(self) -> np.ndarray:
        """Split the cells into intervals, triangles or tetrahedra."""
        return simplices_of(self.cells, self.cell_type)


def is_surface_in(cell_type: str, dimension: int) -> bool:
    """Tell whether such cells, in a space of this dimension, make a surface in three dimensions."""
    return dimension == 3 and cell_type in _FACES


def as_grid(points: np.ndarray) -> Grid | None:
    """Arrange points in the plane as a tensor-product grid. Return None if they are not one."""
    # The irrational factor keeps round coordinates off the ties of the rounding.
    rounded = [((axis - axis.min()) / np.ptp(axis) * (1 - 1e-5 * np.pi)).round(8) for axis in points.T]
    x, y = map(np.unique, rounded)
    if len(x) * len(y) != len(points):
        return None
    nodes = np.zeros((len(y), len(x)), dtype=int)
    nodes[y.searchsorted(rounded[1]), x.searchsorted(rounded[0])] = np.arange(len(points))
    return Grid(points[nodes[0], 0], points[nodes[:, 0], 1], nodes)


def middle_height(solid: LinearMesh) -> float:
    """Return half the solid's height, or the middle of the nearest cell if that falls between two bodies."""
    bottoms, tops = _cell_heights(solid)
    middle = float(bottoms.min() + tops.max()) / 2
    if ((bottoms <= middle) & (middle < tops)).any():
        return middle
    centres = (bottoms + tops) / 2
    return float(centres[np.abs(centres - middle).argmin()])


def section(solid: LinearMesh, values: np.ndarray, height: float) -> tuple[LinearMesh, np.ndarray]:
    """Cut the solid at z = height, by marching tetrahedra. Return the section's triangles and the values on them."""
    bottoms, tops = _cell_heights(solid)
    tetrahedra = simplices_of(solid.cells[(bottoms <= height) & (height < tops)], solid.cell_type)
    tetrahedra = np.take_along_axis(tetrahedra, solid.points[tetrahedra, 2].argsort(axis=1), axis=1)
    below = (solid.points[tetrahedra, 2] <= height).sum(axis=1)
    edges = np.concatenate([tetrahedra[below == count][:, cut].reshape(-1, 2) for count, cut in _SECTIONS.items()])
    low, high = (np.column_stack([solid.points[ends], values[ends]]) for ends in edges.T)
    cut = low + (high - low) * ((height - low[:, 2]) / (high[:, 2] - low[:, 2]))[:, None]
    return LinearMesh(cut[:, :2], np.arange(len(cut)).reshape(-1, 3), "triangle"), cut[:, 3]


def _cell_heights(solid: LinearMesh) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest z of each cell. One corner is read at a time, to save memory."""
    bottoms = np.full(len(solid.cells), np.inf)
    tops = -bottoms
    for corners in solid.cells.T:
        heights = solid.points[corners, 2]
        np.minimum(bottoms, heights, out=bottoms)
        np.maximum(tops, heights, out=tops)
    return bottoms, tops
