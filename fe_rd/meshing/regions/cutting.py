"""Cutting a mesh of tetrahedra along the zero of a function, as in isosurface stuffing (Labelle and Shewchuk, 2007).

A vertex near the surface is moved onto it, along an edge. The other edges that cross the surface are split there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import entity_vertices, unique_rows

# test_a_stack_has_its_voxels_volume_and_a_smooth_surface holds these.
_NEAR = 0.25  # the share of an edge within which a vertex counts as near
_LEAST_VOLUME = 0.25  # that a move leaves a cell, as a share of what it had
FIXED = np.uint64(1 << 63)  # the bit of a point that never moves
_EDGES = entity_vertices("tetrahedron", 1)
_BISECTIONS = 4
Function = Callable[[np.ndarray], np.ndarray]  # of rows of coordinates


@dataclass(frozen=True, eq=False)
class Tetrahedra:
    """A mesh that is being cut.

    Attributes:
        labels: A number for each cell, which its pieces inherit.
        walls: For each point, a bit for each surface that it lies on. It moves only towards a point that has them all.
    """

    points: np.ndarray
    cells: np.ndarray
    labels: np.ndarray
    walls: np.ndarray

    def volumes(self, chosen: np.ndarray) -> np.ndarray:
        """Return the volumes of these cells."""
        return np.abs(_signed_volumes(self.points, self.cells[chosen]))


def cut(mesh: Tetrahedra, function: Function, label: int | None = None) -> tuple[Tetrahedra, np.ndarray]:
    """Cut the cells with this label, or all. Return the mesh, and the mask of the pieces with positive values."""
    values = function(mesh.points)
    signs = np.sign(values)[mesh.cells]
    is_chosen = (mesh.labels == label) | (label is None)
    crossed = mesh.cells[is_chosen & (signs.min(axis=1) < 0) & (signs.max(axis=1) > 0)]
    edges = np.sort(crossed[:, _EDGES].reshape(-1, 2), axis=1)
    edges = edges[values[edges].prod(axis=1) < 0]
    edges = edges[unique_rows(edges)[0]]
    shares = _crossings(function, mesh.points[edges], values[edges])
    zeros = mesh.points[edges[:, 0]] + shares[:, None] * np.diff(mesh.points[edges], axis=1)[:, 0]
    points, is_on_surface = _warped(mesh, edges, shares, zeros)
    is_split = ~is_on_surface[edges].any(axis=1)
    edges = edges[is_split]
    cells, parents = _split(mesh.cells, edges, len(points))
    points = np.concatenate([points, zeros[is_split]])
    walls = np.concatenate([mesh.walls, mesh.walls[edges[:, 0]] & mesh.walls[edges[:, 1]]])
    is_on_surface = np.concatenate([is_on_surface, np.ones(len(edges), dtype=bool)])
    values = np.concatenate([values, np.zeros(len(edges))])
    walls[is_on_surface] |= np.uint64(1) << np.uint64(min(int(mesh.walls.max()).bit_length(), 63))
    # A cell whose corners all lie on the surface goes by the values that they had.
    sides = np.where(is_on_surface, 0, values)[cells].sum(axis=1)
    is_positive = np.where(sides == 0, values[cells].sum(axis=1), sides) > 0
    return Tetrahedra(points, cells, mesh.labels[parents], walls), is_positive & is_chosen[parents]


def _crossings(function: Function, ends: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Find the share of each edge at which the function is 0, by bisection and then a secant."""
    shares = np.tile([0.0, 1.0], (len(ends), 1))
    rows = np.arange(len(ends))
    for _ in range(_BISECTIONS):
        middles = shares.mean(axis=1)
        found = function(ends[:, 0] + middles[:, None] * (ends[:, 1] - ends[:, 0]))
        sides = (found * values[:, 0] <= 0).astype(int)
        shares[rows, sides] = middles
        values[rows, sides] = found
    return shares[:, 0] + (shares[:, 1] - shares[:, 0]) * values[:, 0] / (values[:, 0] - values[:, 1])


def _signed_volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    a, b, c = np.moveaxis(points[cells[:, 1:]] - points[cells[:, :1]], 1, 0)
    return np.einsum("ij,ij->i", np.cross(a, b), c) / 6


def _warped(mesh: Tetrahedra, edges: np.ndarray, shares: np.ndarray, zeros: np.ndarray) -> tuple[np.ndarray, ...]:
    """Move the near vertices to their nearest zeros, and mark them. One that cannot move is marked all the same."""
    near, far = np.where((shares < 0.5)[:, None], edges, edges[:, ::-1]).T
    shares = np.minimum(shares, 1 - shares)
    is_on_surface = np.zeros(len(mesh.points), dtype=bool)
    is_on_surface[near[shares < _NEAR]] = True
    moves = np.flatnonzero((shares < _NEAR) & (mesh.walls[near] & (~mesh.walls[far] | FIXED) == 0))
    moves = moves[np.argsort(np.linalg.norm(zeros[moves] - mesh.points[near[moves]], axis=1), kind="stable")]
    moved, firsts = np.unique(near[moves], return_index=True)
    points = mesh.points.copy()
    points[moved] = zeros[moves[firsts]]
    cells = mesh.cells[is_on_surface[mesh.cells].any(axis=1)]
    before = _signed_volumes(mesh.points, cells)
    while len(squeezed := cells[_signed_volumes(points, cells) / before < _LEAST_VOLUME]):
        points[squeezed] = (points[squeezed] + mesh.points[squeezed]) / 2
    return points, is_on_surface


def _split(cells: np.ndarray, edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Split the sorted edges at new points, numbered from `count`. Return the cells, and the parent of each.

    All cells split their edges in one order, so two neighbours divide the face between them alike.
    """
    total = count + len(edges)
    keys = np.append(edges @ [total, 1], -1)
    is_touched = np.isin(cells, edges).sum(axis=1) > 1
    parents = np.flatnonzero(is_touched)
    done = [(cells[~is_touched], np.flatnonzero(~is_touched))]
    cells = cells[is_touched]
    while len(cells):
        own = np.sort(cells[:, _EDGES], axis=2) @ [total, 1]
        places = np.searchsorted(keys[:-1], own)
        places[keys[places] != own] = len(edges)
        is_whole = places.min(axis=1) == len(edges)
        done.append((cells[is_whole], parents[is_whole]))
        places = places[~is_whole]
        halves = np.array([cells[~is_whole]] * 2)
        for half, ends in zip(halves, _EDGES[places.argmin(axis=1)].T, strict=True):
            half[np.arange(len(half)), ends] = count + places.min(axis=1)
        cells = halves.reshape(-1, 4)
        parents = np.tile(parents[~is_whole], 2)
    return np.concatenate([part for part, _ in done]), np.concatenate([part for _, part in done])
