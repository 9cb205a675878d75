"""Meshing shapes and outlines with Gmsh. Cells are as curved as the elements' degree needs."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.domain.shapes import Block, Combination, Polygon, Round, Shape
from .arrays import DIMENSION, MeshArrays, lagrange
from .gmsh_session import gmsh_session

Entities = list[tuple[int, int]]
Rings = Sequence[np.ndarray]  # the outer one first
_CELLS_ROUND_A_CIRCLE = 12
_FLAT_CORNER = 0.1  # of the Jacobian that the cell would have with straight sides
_LARGE = 150_000  # squares of side h in the bounding box


def shape_mesh(shape: Shape, h: float, cell_type: str, degree: int, periodic: Sequence[int]) -> MeshArrays:
    def draw(model: Any, frame: _Frame) -> None:
        if not _solid(model.occ, shape, frame):
            raise InputError("nothing is left of the shape.")
        model.occ.synchronize()
        _match_opposite_sides(model, periodic, shape.dimension, np.divide(shape.bounds.size, frame.unit))

    return _generated(draw, shape.bounds, h, cell_type, degree)


def outline_mesh(pieces: Sequence[Rings], h: float, cell_type: str) -> MeshArrays:
    """By Gmsh's own kernel, which is much quicker than OpenCASCADE on thousands of segments."""

    def draw(model: Any, frame: _Frame) -> None:
        for rings in pieces:
            _polygon(model.geo, [frame.inside(ring) for ring in rings])
        model.geo.synchronize()

    return _generated(draw, Block.around(np.concatenate([rings[0] for rings in pieces])), h, cell_type, 1)


class _Frame:
    """Coordinates in which the domain has size 1, since Gmsh's tolerances are absolute."""

    def __init__(self, bounds: Block) -> None:
        self.centre, self.unit = np.array(bounds.centre), max(bounds.size)

    def inside(self, points: Any) -> np.ndarray:
        scaled = (np.asarray(points) - self.centre) / self.unit
        return np.concatenate([scaled, np.zeros((*scaled.shape[:-1], 3 - scaled.shape[-1]))], axis=-1)


def _generated(
    draw: Callable[[Any, _Frame], None],
    bounds: Block,
    h: float,
    cell_type: str,
    degree: int,
    retries: int = 2,
    recombines: bool = True,
) -> MeshArrays:
    frame = _Frame(bounds)
    # Quadrilaterals are made by splitting a coarser mesh, which leaves no triangle among them.
    splits = int(cell_type == "quadrilateral")
    options = {
        "Mesh.MeshSizeMax": min(h / frame.unit, 0.25) * 2**splits,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": _CELLS_ROUND_A_CIRCLE,
        # Or one short segment would make small cells far into the domain.
        "Mesh.MeshSizeExtendFromBoundary": 0,
        # Frontal-Delaunay makes the better cells, but on a large mesh its time outgrows their number.
        "Mesh.Algorithm": 5 if math.prod(sorted(bounds.size)[-2:]) > _LARGE * h**2 else 6,
        "Mesh.RecombineAll": int(splits and recombines),
        "Mesh.SubdivisionAlgorithm": splits,
        "Mesh.RecombinationAlgorithm": 0,  # Blossom prints warnings that cannot be turned off
    }
    with gmsh_session(options) as gmsh:
        draw(gmsh.model, frame)
        gmsh.model.mesh.generate(DIMENSION[cell_type])
        gmsh.model.mesh.setOrder(degree)
        points, cells = _cells(gmsh.model, cell_type, degree)
        tags = gmsh.model.mesh.getElements(DIMENSION[cell_type])[1][0]
        least_jacobian = gmsh.model.mesh.getElementQualities(tags, "minSJ").min() if degree > 1 else 1
    # With two sides on a smooth shore, a curved quadrilateral has a corner of 180°, whose node has no weight.
    if splits and recombines and least_jacobian < _FLAT_CORNER:
        return _generated(draw, bounds, h, cell_type, degree, retries, recombines=False)
    # A curved side can bulge through a thin cell.
    if (is_tangled := least_jacobian < -1e-3) and retries:
        return _generated(draw, bounds, min(h, frame.unit / 4) / 2, cell_type, degree, retries - 1, recombines)
    if is_tangled:
        raise InputError("curved cells turn inside out where the shape is thin. Give a smaller h, or degree 1.")
    return MeshArrays(points[:, : len(bounds.size)], cells, cell_type, degree).scaled(frame.unit, frame.centre)


def _solid(occ: Any, shape: Shape, frame: _Frame) -> Entities:
    if isinstance(shape, Combination):
        first, *others = (_solid(occ, part, frame) for part in shape.parts)
        operation = occ.fuse if shape.operation == "union" else occ.cut
        return operation(first, [entity for other in others for entity in other])[0] if first else []
    if isinstance(shape, Polygon):
        from .outlines import checked_rings

        (rings,) = checked_rings(shape)
        return [(2, _polygon(occ, [frame.inside(ring) for ring in rings]))]
    if isinstance(shape, Block):
        add = occ.addRectangle if shape.dimension == 2 else occ.addBox
        return [(shape.dimension, add(*frame.inside(shape.origin), *np.divide(shape.size, frame.unit)))]
    return _round(occ, shape, frame.inside(shape.origin), np.divide(shape.radii, frame.unit))


def _round(occ: Any, shape: Round, centre: np.ndarray, radii: np.ndarray) -> Entities:
    small, large = radii.min(), radii.max()
    if shape.name == "annulus":
        return occ.cut([(2, occ.addDisk(*centre, large, large))], [(2, occ.addDisk(*centre, small, small))])[0]
    if shape.name in ("disc", "ellipse"):
        entities = [(2, occ.addDisk(*centre, large, small))]
        if radii[-1] > radii[0]:  # OpenCASCADE wants the long axis first
            occ.rotate(entities, *centre, 0, 0, 1, math.pi / 2)
        return entities
    return [(3, occ.addTorus(*centre, large, small) if shape.name == "torus" else occ.addSphere(*centre, large))]


def _polygon(kernel: Any, rings: Rings) -> int:
    loops = []
    for ring in rings:
        points = [kernel.addPoint(*point) for point in ring.tolist()]
        loops.append(kernel.addCurveLoop([kernel.addLine(points[i - 1], points[i]) for i in range(len(points))]))
    return kernel.addPlaneSurface(loops)


def _match_opposite_sides(model: Any, axes: Sequence[int], dimension: int, size: np.ndarray) -> None:
    """Have Gmsh mesh each side as a copy of the one that a period away matches it."""
    sides = [(tag, np.array(model.getBoundingBox(dimension - 1, tag))) for _, tag in model.getEntities(dimension - 1)]
    for axis in axes:
        shift = np.eye(3)[axis] * size[axis]
        translation = np.eye(4)
        translation[:3, 3] = shift
        for low, low_box in sides:
            for high, high_box in sides:
                if np.allclose(low_box + np.tile(shift, 2), high_box, rtol=0, atol=1e-6):
                    model.mesh.setPeriodic(dimension - 1, [high], [low], translation.ravel().tolist())


def _cells(model: Any, cell_type: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    dimension = DIMENSION[cell_type]
    kinds, _, nodes = model.mesh.getElements(dimension)
    if len(kinds) != 1:
        raise InputError("Gmsh could not mesh it. Try another h, or triangles.")
    theirs = np.reshape(model.mesh.getElementProperties(kinds[0])[4], (-1, dimension))
    theirs = (theirs + 1) / 2 if cell_type == "quadrilateral" else theirs
    order = np.linalg.norm(lagrange(cell_type, degree).points[:, None] - theirs[None], axis=2).argmin(axis=1)
    used, cells = np.unique(nodes[0], return_inverse=True)
    tags, coordinates, _ = model.mesh.getNodes()
    by_tag = np.argsort(tags)
    return coordinates.reshape(-1, 3)[by_tag[np.searchsorted(tags[by_tag], used)]], cells.reshape(-1, len(order))[
        :, order
    ]
