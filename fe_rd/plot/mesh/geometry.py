"""A mesh of linear cells, the plane sections of a solid, and the recognition of tensor-product grids."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...patterns.simplices import simplices_of
from .pieces import Piece, boundary, boundary_facets, crossed_cells, level_set

_FACES = ("triangle", "quadrilateral")
_SOLIDS = ("tetrahedron", "hexahedron")
_NEAR_ENOUGH = 0.003  # of a domain's size: how far its middle may move, to become a round number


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
    # The corners of what is to be shown, if that is more than the mesh, as for a shape that changes.
    window: np.ndarray | None = None

    @property
    def is_interval(self) -> bool:
        """Whether it lies on the x axis, so that a field is a graph."""
        return self.points.shape[1] == 1

    @property
    def is_curve(self) -> bool:
        return self.cell_type == "interval" and not self.is_interval

    @property
    def shown(self) -> np.ndarray:
        return self.bounds if self.window is None else self.window

    @property
    def is_surface(self) -> bool:
        return is_surface_in(self.cell_type, self.points.shape[1])

    @property
    def is_solid(self) -> bool:
        return self.cell_type in _SOLIDS

    @property
    def is_flat(self) -> bool:
        return self.points.shape[1] == 2 and self.cell_type in _FACES

    @functools.cached_property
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
        if not self.is_flat:
            return None
        x, y = self.points.T
        (west, south), (width, height) = self.bounds[0], self.extent
        if y[x <= west + 1e-8 * width].min() > south + 1e-8 * height:  # the quickest test: there is no corner
            return None
        grid = as_grid(self.points)
        triangles = len(self.cells) * (self.cells.shape[1] - 2)
        return grid if grid and triangles == 2 * (len(grid.x) - 1) * (len(grid.y) - 1) else None

    @property
    def middle(self) -> np.ndarray:
        """A point with round coordinates at the middle of the bounding box."""
        centre = self.bounds.mean(axis=0)
        return np.array([round_number(at, _NEAR_ENOUGH * size) for at, size in zip(centre, self.extent, strict=True)])

    @functools.cached_property
    def height(self) -> float:
        """Where a solid is cut."""
        return middle_height(self)

    @functools.cached_property
    def faces(self) -> Piece:
        """The triangles that show a field: the mesh's own, or those of a solid's section."""
        if self.is_solid:
            return level_set(self.points, self.cells, self.cell_type, self.points[:, 2] - self.height)
        return Piece(self.points, self.simplices())

    @functools.cached_property
    def boundary(self) -> Piece:
        return boundary(self.points, self.cells, self.cell_type)

    @functools.cached_property
    def outline(self) -> np.ndarray:
        """The edge of a flat mesh or of a solid's section, as segments × ends × (x, y)."""
        if not self.is_solid:
            return self.boundary.points[self.boundary.simplices]
        heights = self.points[:, 2] - self.height
        facets = boundary_facets(self.cells[crossed_cells(self.cells, heights)], self.cell_type)
        edge = level_set(self.points, facets, "triangle", heights)
        return edge.points[edge.simplices, :2]

    def simplices(self) -> np.ndarray:
        """Split the cells into intervals, triangles or tetrahedra."""
        is_split = self.cell_type in ("quadrilateral", "hexahedron")
        return simplices_of(self.cells, self.cell_type) if is_split else self.cells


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


def round_number(value: float, slack: float) -> float:
    """Return the number with the fewest digits that lies within `slack` of the value."""
    if not slack > 0:
        return float(value)
    rounded = (round(float(value), decimals) for decimals in itertools.count(-math.ceil(math.log10(slack)) - 1))
    return next(each for each in rounded if abs(each - value) <= slack) + 0.0


def middle_height(solid: LinearMesh) -> float:
    """Return half the solid's height, or the middle of the nearest cell if that falls between two bodies."""
    heights = solid.points[:, 2]
    middle = float(solid.middle[2])
    if len(crossed_cells(solid.cells, heights - middle)):
        return middle
    corners = heights[solid.cells]
    centres = (corners.min(axis=1) + corners.max(axis=1)) / 2
    nearest = np.abs(centres - middle).argmin()
    return round_number(centres[nearest], 0.1 * np.ptp(corners[nearest]))


def section(solid: LinearMesh, values: np.ndarray, height: float) -> tuple[LinearMesh, np.ndarray]:
    """Cut the solid at z = height. Return the section's triangles and the values on them."""
    cut = level_set(solid.points, solid.cells, solid.cell_type, solid.points[:, 2] - height)
    return LinearMesh(cut.points[:, :2], cut.simplices, "triangle"), cut.sample(values)
