"""Meshing shapes and outlines with Gmsh (Geuzaine and Remacle, 2009). A shape's cells are isoparametric."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...problem.domain.shapes import Block, Combination, Polygon, Round, Shape
from ..arrays import DIMENSION, MeshArrays, lagrange
from .curving import unfolded, volume_of
from .gmsh_session import SharingKernel, cells_by_entity, gmsh_session

Entities = list[tuple[int, int]]  # Gmsh's pairs of a dimension and a tag
Rings = Sequence[np.ndarray]  # a polygon's outer ring, and then its holes
Draw = Callable[[Any, "_Frame"], None]
_CELLS_ROUND_A_CIRCLE = 12
_MOST_HALVINGS = 2
# This is a share of the Jacobian that the cell would have with straight sides.
_FLAT_CORNER = 0.1  # test_curved_quadrilaterals_leave_no_node_without_weight holds it
_VOLUME_CHANGE = 1e-3  # the share that unfolding tetrahedra may cost; test_thin_solids_have_no_folded_cells holds it
_LARGE = 150_000  # squares of side h in the bounding box; benchmarks/large_meshes.py holds it


def shape_mesh(
    shape: Shape,
    h: float,
    cell_type: str,
    degree: int,
    periodic: Sequence[int],
    divide: Callable[..., None] | None = None,
) -> MeshArrays:
    """Mesh a shape with cells of this degree. Opposite sides get matching nodes along the `periodic` axes.

    `divide` may cut the shape into pieces, each of which then becomes a region.
    """
    return _generated(_drawing(shape, periodic, divide), shape.bounds, h, cell_type, degree, bool(divide))


def shore_of(shape: Shape, h: float, periodic: Sequence[int]) -> np.ndarray:
    """Divide a flat shape's boundary as `shape_mesh` does. Return each segment's two ends, and its middle."""
    frame = _Frame(np.array(shape.bounds.centre), max(shape.bounds.size))
    with gmsh_session(_options(shape.bounds, h, "triangle", recombines=False, degree=2)) as gmsh:
        _drawing(shape, periodic)(gmsh.model, frame)
        gmsh.model.mesh.generate(1)
        gmsh.model.mesh.setOrder(2)
        curves = gmsh.model.getBoundary(gmsh.model.getEntities(2), oriented=False)
        nodes = np.concatenate([gmsh.model.mesh.getElements(*curve)[2][0] for curve in curves])
        return frame.centre + frame.unit * _coordinates(gmsh.model, nodes)[:, :2].reshape(-1, 3, 2)


def outline_mesh(pieces: Sequence[Rings], h: float, cell_type: str) -> MeshArrays:
    """Mesh polygons with Gmsh's own kernel, which is much quicker than OpenCASCADE on thousands of segments."""

    def draw(model: Any, frame: _Frame) -> None:
        kernel = SharingKernel(model.geo)
        for rings in pieces:
            _add_polygon(kernel, [frame.scaled(ring) for ring in rings])
        model.geo.synchronize()

    return _generated(draw, Block.around(np.concatenate([rings[0] for rings in pieces])), h, cell_type, 1)


def _drawing(shape: Shape, periodic: Sequence[int], divide: Callable[..., None] | None = None) -> Draw:
    def draw(model: Any, frame: _Frame) -> None:
        if not (entities := _add_shape(model.occ, shape, frame)):
            raise InputError("nothing is left of the shape.")
        if divide:
            divide(model.occ, entities, frame, lambda part: _add_shape(model.occ, part, frame))
        model.occ.synchronize()
        _match_opposite_sides(model, periodic, shape.dimension, np.divide(shape.bounds.size, frame.unit))

    return draw


@dataclass(frozen=True, eq=False)
class _Frame:
    """Coordinates in which the domain has size 1, since Gmsh's tolerances are absolute."""

    centre: np.ndarray
    unit: float

    def scaled(self, points: Any) -> np.ndarray:
        """Convert points to these coordinates, and pad them with zeros to three."""
        scaled = (np.asarray(points) - self.centre) / self.unit
        return np.concatenate([scaled, np.zeros((*scaled.shape[:-1], 3 - scaled.shape[-1]))], axis=-1)


def _generated(
    draw: Draw, bounds: Block, h: float, cell_type: str, degree: int, has_pieces: bool = False
) -> MeshArrays:
    """Mesh what `draw` adds to a Gmsh model. If curved cells come out badly, try again with other options."""
    frame = _Frame(np.array(bounds.centre), max(bounds.size))
    recombines = cell_type == "quadrilateral"
    halvings = 0
    while halvings <= _MOST_HALVINGS:
        with gmsh_session(_options(bounds, h, cell_type, recombines, degree)) as gmsh:
            draw(gmsh.model, frame)
            gmsh.model.mesh.generate(DIMENSION[cell_type])
            gmsh.model.mesh.setOrder(degree)
            points, cells = _points_and_cells(gmsh.model, cell_type, degree)
            regions = cells_by_entity(gmsh.model, DIMENSION[cell_type]) if has_pieces else {}
            tags = gmsh.model.mesh.getElements(DIMENSION[cell_type])[1][0]
            least_jacobian = gmsh.model.mesh.getElementQualities(tags, "minSJ").min() if degree > 1 else 1
        mesh = MeshArrays(points[:, : len(bounds.size)], cells, cell_type, degree, regions=regions)
        is_folded = least_jacobian < -1e-3  # a curved side bulges through a thin cell
        if cell_type == "tetrahedron" and least_jacobian < _FLAT_CORNER:
            volume = volume_of(mesh)
            mesh = unfolded(mesh)[0]
            is_folded = abs(volume_of(mesh) / volume - 1) > _VOLUME_CHANGE
        if recombines and least_jacobian < _FLAT_CORNER:
            # With two sides on a smooth shore, a curved quadrilateral has a corner of 180°, whose node has no mass.
            recombines = False
        elif is_folded:
            h = min(h, frame.unit / 4) / 2
            halvings += 1
        else:
            return mesh.scaled(frame.unit, frame.centre)
    raise InputError("curved cells turn inside out where the shape is thin. Give a smaller h, or degree 1.")


def _options(bounds: Block, h: float, cell_type: str, recombines: bool, degree: int) -> dict[str, float]:
    """Choose Gmsh's options. Quadrilaterals come from splitting a coarser mesh, which leaves no triangle among them."""
    splits = 1 if cell_type == "quadrilateral" else 0
    is_large = math.prod(sorted(bounds.size)[-2:]) > _LARGE * h**2
    return {
        "Mesh.MeshSizeMax": min(h / max(bounds.size), 0.25) * 2**splits,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": _CELLS_ROUND_A_CIRCLE,
        "Mesh.MeshSizeExtendFromBoundary": 0,  # or one short segment would make small cells far into the domain
        # Frontal-Delaunay (6) makes better cells than Delaunay (5), but on a large mesh its time outgrows their number.
        "Mesh.Algorithm": 5 if is_large else 6,
        "Mesh.RecombineAll": int(recombines),
        "Mesh.SubdivisionAlgorithm": splits,
        "Mesh.RecombinationAlgorithm": 0,  # Blossom prints warnings that cannot be turned off
        # The worst tetrahedra set the largest eigenvalue. Those of degree 2 are few, and so cheap to improve.
        "Mesh.OptimizeThreshold": 0.3 if degree == 1 else 0.5,
    }


def _add_shape(occ: Any, shape: Shape, frame: _Frame) -> Entities:
    """Add a shape to the OpenCASCADE model, and return the entities that it consists of."""
    if isinstance(shape, Combination):
        first, *others = (_add_shape(occ, part, frame) for part in shape.parts)
        operation = occ.fuse if shape.operation == "union" else occ.cut
        return operation(first, [entity for other in others for entity in other])[0] if first else []
    if isinstance(shape, Polygon):
        from ..outlines import checked_rings

        (rings,) = checked_rings(shape)
        return [(2, _add_polygon(occ, [frame.scaled(ring) for ring in rings]))]
    if isinstance(shape, Block):
        add = occ.addRectangle if shape.dimension == 2 else occ.addBox
        return [(shape.dimension, add(*frame.scaled(shape.origin), *np.divide(shape.size, frame.unit)))]
    assert isinstance(shape, Round)
    return _add_round(occ, shape, frame.scaled(shape.origin), np.divide(shape.radii, frame.unit))


def _add_round(occ: Any, shape: Round, centre: np.ndarray, radii: np.ndarray) -> Entities:
    """Add a round shape. A sphere or a torus is added as a solid, of which only the surface is meshed."""
    small = radii.min()
    large = radii.max()
    if shape.name == "annulus":
        return occ.cut([(2, occ.addDisk(*centre, large, large))], [(2, occ.addDisk(*centre, small, small))])[0]
    if shape.name in ("disc", "ellipse"):
        entities = [(2, occ.addDisk(*centre, large, small))]
        if radii[-1] > radii[0]:  # OpenCASCADE wants the long axis first
            occ.rotate(entities, *centre, 0, 0, 1, math.pi / 2)
        return entities
    return [(3, occ.addTorus(*centre, large, small) if shape.name == "torus" else occ.addSphere(*centre, large))]


def _add_polygon(kernel: Any, rings: Rings) -> int:
    """Add a polygon with holes to either of Gmsh's kernels, and return the surface's tag."""
    loops = []
    for ring in rings:
        points = [kernel.addPoint(*point) for point in ring.tolist()]
        loops.append(kernel.addCurveLoop([kernel.addLine(points[i - 1], points[i]) for i in range(len(points))]))
    return kernel.addPlaneSurface(loops)


def _match_opposite_sides(model: Any, axes: Sequence[int], dimension: int, size: np.ndarray) -> None:
    """Have Gmsh mesh each side as a copy of the one that lies a period away from it."""
    sides = [(tag, np.array(model.getBoundingBox(dimension - 1, tag))) for _, tag in model.getEntities(dimension - 1)]
    for axis in axes:
        shift = np.eye(3)[axis] * size[axis]
        translation = np.eye(4)
        translation[:3, 3] = shift
        for low, low_box in sides:
            for high, high_box in sides:
                if np.allclose(low_box + np.tile(shift, 2), high_box, rtol=0, atol=1e-6):
                    model.mesh.setPeriodic(dimension - 1, [high], [low], translation.ravel().tolist())


def _points_and_cells(model: Any, cell_type: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Take the mesh out of Gmsh, without unused points, and with each cell's nodes in the order of Basix."""
    dimension = DIMENSION[cell_type]
    kinds, _, nodes = model.mesh.getElements(dimension)
    if len(kinds) != 1:
        raise InputError("Gmsh could not mesh it. Try another h, or triangles.")
    reference = np.reshape(model.mesh.getElementProperties(kinds[0])[4], (-1, dimension))
    if cell_type == "quadrilateral":  # Gmsh's reference square runs from -1 to 1
        reference = (reference + 1) / 2
    order = np.linalg.norm(lagrange(cell_type, degree).points[:, None] - reference[None], axis=2).argmin(axis=1)
    used, cells = np.unique(nodes[0], return_inverse=True)
    return _coordinates(model, used), cells.reshape(-1, len(order))[:, order]


def _coordinates(model: Any, nodes: np.ndarray) -> np.ndarray:
    tags, coordinates, _ = model.mesh.getNodes()
    by_tag = np.argsort(tags)
    return coordinates.reshape(-1, 3)[by_tag[np.searchsorted(tags[by_tag], nodes)]]
