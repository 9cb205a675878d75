"""Large flat domains as a lattice of equilateral triangles, with a rim along the shore that Gmsh meshes.

Most cells are then alike, so meshing takes little time, and the solver stores their edge weights once.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ...problem.domain.shapes import Shape
from ..arrays import MeshArrays, entity_vertices
from ..outlines import pieces_of
from .generate import Rings, outline_mesh, shore_of

_HEIGHT = math.sqrt(3) / 2  # of a row, over the pitch
# The least distance from the shore to the lattice, over h. Above 1/√3, no shore can cross its cells. Below 0.9, thin
# cells in the rim double a shape's largest eigenvalue. An outline's is set by its own short segments.
_GAP_IN_OUTLINES, _GAP_IN_SHAPES = 0.7, 1.0
_FEWEST_CELLS = 4000  # below which Gmsh is as quick
_MOST_EMPTY = 30  # the largest area of the bounding box, over that of the lattice
_SLACK = 1.001  # on h, so that Gmsh splits no segment of that length
_MOST_BULGE = 0.2  # of a cell's height; at a quarter, a corner would fold


def filled_outline(pieces: Sequence[Rings], h: float, cell_type: str) -> MeshArrays:
    """Mesh polygons, with a lattice wherever they have room for one."""
    return (cell_type == "triangle" and _filled(pieces, h, _GAP_IN_OUTLINES)) or outline_mesh(pieces, h, cell_type)


def filled_shape(shape: Shape, h: float, degree: int, periodic: Sequence[int]) -> MeshArrays | None:
    """Mesh a flat shape with triangles, which are curved along its shore. Return None if no lattice suits it."""
    if not _is_large(shape.measure, h):
        return None
    segments = shore_of(shape, h, periodic)
    area = shapely.build_area(shapely.multilinestrings(segments[:, :2]))
    mesh = _filled(pieces_of(area), h, _GAP_IN_SHAPES)
    return _curved(mesh, segments) if mesh and degree > 1 else mesh


def _is_large(area: float, h: float) -> bool:
    return area > _FEWEST_CELLS * _HEIGHT / 2 * h**2


def _filled(pieces: Sequence[Rings], h: float, gap: float) -> MeshArrays | None:
    polygons = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in pieces])
    if not _is_large(shapely.area(polygons).sum(), h):
        return None
    inner = shapely.union_all(shapely.buffer(polygons, -gap * h))
    if not _is_large(inner.area, h) or inner.envelope.area > _MOST_EMPTY * inner.area:
        return None
    points, cells = _lattice_in(inner, h)
    cells, border = _without_pinches(cells, len(points))
    core = shapely.build_area(shapely.multilinestrings(points[border]))
    rims = [rings for rim in shapely.difference(polygons, core) for rings in pieces_of(rim)]
    return _joined(points, cells, np.unique(border), outline_mesh(rims, _SLACK * h, "triangle"))


def _lattice_in(area: shapely.Geometry, pitch: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a lattice's points, row after row, and those of its triangles whose corners lie in an area."""
    low, high = np.reshape(area.bounds, (2, 2))
    columns, rows = np.ceil((high - low) / (2 * pitch * np.array([1, _HEIGHT]))).astype(int) + 1
    j, i = np.mgrid[-rows : rows + 1, -columns : columns + 1]
    points = (low + high) / 2 + pitch * np.column_stack([(i + j % 2 / 2).ravel(), _HEIGHT * j.ravel()])
    numbers = np.arange(j.size).reshape(j.shape)
    here = numbers[:-1, 1:-1]
    above = here + j.shape[1] + j[:-1, 1:-1] % 2  # half a pitch to the right
    cells = np.stack([here, here + 1, above, here, above, above - 1], axis=-1).reshape(-1, 3)
    return points, cells[shapely.contains_xy(area, points)[cells].all(axis=1)]


def _without_pinches(cells: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Drop the cells at points where the lattice's border touches itself. Also return that border's segments."""
    while True:
        keys, uses = np.unique(_edge_keys(cells, count), return_counts=True)
        border = np.column_stack(np.divmod(keys[uses == 1], count))
        is_pinched = np.bincount(border.ravel(), minlength=count) > 2
        if not is_pinched.any():
            return cells, border
        cells = cells[~is_pinched[cells].any(axis=1)]


def _joined(points: np.ndarray, cells: np.ndarray, border: np.ndarray, rim: MeshArrays) -> MeshArrays:
    """Join the rim to the lattice at the points of its border."""
    numbers = len(points) + np.arange(len(rim.points))
    numbers[_nearest(rim.points, points[border])] = border
    used, joined = np.unique(np.concatenate([cells, numbers[rim.cells]]), return_inverse=True)
    return MeshArrays(np.concatenate([points, rim.points])[used], joined.reshape(-1, 3), "triangle")


def _curved(mesh: MeshArrays, segments: np.ndarray) -> MeshArrays | None:
    """Add a node to each edge, which on the shore is the middle of its segment. Return None if a cell would fold."""
    count = len(mesh.points)
    keys, edges = np.unique(_edge_keys(mesh.cells, count), return_inverse=True)
    middles = mesh.points[np.array(np.divmod(keys, count))].mean(axis=0)
    ends = np.sort(_nearest(mesh.points, segments[:, :2]), axis=1)
    shore = ends[:, 0] * count + ends[:, 1]
    if not np.isin(shore, keys).all():
        return None
    bulges = np.zeros_like(middles)
    on_shore = np.searchsorted(keys, shore)
    bulges[on_shore] = segments[:, 2] - middles[on_shore]
    edges = edges.reshape(-1, 3)
    corners = mesh.points[mesh.cells]
    doubled_areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    if np.any(np.sum(np.linalg.norm(bulges, axis=1)[edges] * mesh.edge_lengths(), 1) > _MOST_BULGE * doubled_areas):
        return None
    return MeshArrays(
        np.concatenate([mesh.points, middles + bulges]), np.hstack([mesh.cells, count + edges]), "triangle", 2
    )


def _edge_keys(cells: np.ndarray, count: int) -> np.ndarray:
    """Name each edge of each cell by one number, which is the same from both sides."""
    ends = cells[:, entity_vertices("triangle", 1)].astype(np.int64)
    return ends.min(axis=2) * count + ends.max(axis=2)


def _nearest(points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Find the numbers of points whose coordinates have been rounded on their way through Gmsh."""
    found = shapely.STRtree(shapely.points(points)).nearest(shapely.points(wanted.reshape(-1, 2)))
    return found.reshape(wanted.shape[:-1])
