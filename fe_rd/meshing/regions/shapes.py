"""Meshing a shape with its regions. OpenCASCADE cuts it into pieces along their edges, so curved ones stay curved."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # which loads its parts when they are used
import shapely
import sympy

from ...errors import InputError
from ...expressions.names import POSITION
from ...problem.domain.shapes import Block, Combination, Divided, Polygon, Shape
from ...problem.operators import is_linear
from ..arrays import MeshArrays
from ..generators.generate import shape_mesh
from ..outlines import coarsened, pieces_of
from .region import Area, Region, Where, as_polygon, with_rest
from .solids import cut_solid

_SHORTEST = 0.4  # segment of a traced edge, as a share of h
_SAMPLES = 4097  # along an interval, between which the edges of a condition are looked for
Part = Region | Shape


def divided_mesh(
    divided: Divided, regions: Mapping[str, Part], h: float, cell_type: str, degree: int, periodic: Sequence[int]
) -> MeshArrays:
    """Mesh a shape so that the cells follow the edges of its regions, and name those."""
    shape = divided.shape
    conditions = [each for each in regions.values() if isinstance(each, Where)]
    curved = [functools.partial(each.values, side) for each in conditions for side in each.condition.curved_differences]
    if shape.dimension == 1:
        mesh, pieces = _divided_interval(shape.bounds, list(regions.values()), h)
    else:
        if curved and shape.dimension < shape.bounds.dimension:
            raise InputError(
                "on a curved surface, a region is a ball, a box, or a condition that is linear in x, y, z."
            )
        mesh = shape_mesh(shape, h, cell_type, degree, periodic, _divider(shape, list(regions.values()), h))
        pieces = np.zeros(len(mesh.cells), dtype=int)
        for number, cells in enumerate(mesh.regions.values()):
            pieces[cells] = number
        if shape.dimension == 3 and curved:
            mesh, pieces = cut_solid(mesh, pieces, curved)
    centres = mesh.points[mesh.cells].mean(axis=1)
    # Cells are flatter than the curves, so a piece belongs where most of its cells do.
    counts = np.bincount(pieces)
    masks = {name: (2 * np.bincount(pieces, _holds(each, centres)) > counts)[pieces] for name, each in regions.items()}
    return dataclasses.replace(mesh, regions=with_rest(masks, h))


def _holds(region: Any, points: np.ndarray) -> np.ndarray:
    """Mark the points that lie in a region."""
    if isinstance(region, Region):
        return region.contains(points)
    if isinstance(region, Block):
        return ((region.corners[0] <= points) & (points <= region.corners[1])).all(axis=1)
    if region.dimension == 2:
        return Area(as_polygon(region)).contains(points)
    if isinstance(region, Combination):
        first, *others = (_holds(part, points) for part in region.parts)
        return first | np.any(others, axis=0) if region.operation == "union" else first & ~np.any(others, axis=0)
    return np.linalg.norm(points - region.origin, axis=1) <= region.radii[0]


def _divided_interval(bounds: Block, regions: Sequence[Part], h: float) -> tuple[MeshArrays, np.ndarray]:
    """Mesh each stretch between the regions' ends evenly. Also return the stretch of each cell."""
    low, high = bounds.corners[:, 0]
    ends = [end for each in regions for end in (_roots(each, low, high) if isinstance(each, Where) else _ends(each))]
    ends = np.unique([low, *(end for end in ends if low + 1e-9 * h < end < high - 1e-9 * h), high]).tolist()
    stretches = [(a, b) for a, b in itertools.pairwise(ends) if b - a > 1e-9 * h]
    parts = [np.linspace(a, b, int(np.ceil((b - a) / h - 1e-9)), endpoint=False) for a, b in stretches]
    points = np.concatenate([*parts, [high]])
    cells = np.arange(len(points) - 1)[:, None] + [0, 1]
    return MeshArrays(points[:, None], cells, "interval"), np.repeat(np.arange(len(parts)), list(map(len, parts)))


def _ends(region: Any) -> list[float]:
    return region.corners[:, 0].tolist()


def _roots(region: Where, low: float, high: float) -> list[float]:
    """Find where the sides of a condition's comparisons are equal, by Brent's method between samples."""

    def value(x: float, side: sympy.Expr) -> float:
        return region.values(side, np.array([[x]]))[0]

    places = np.linspace(low, high, _SAMPLES)
    roots = []
    for side in region.condition.differences:
        signs = np.sign(region.values(side, places[:, None]))
        for i in np.flatnonzero((signs[1:] * signs[:-1] <= 0) & (signs[1:] != signs[:-1])):
            roots.append(scipy.optimize.brentq(value, *places[i : i + 2], args=(side,), xtol=1e-15 * (high - low)))
    return roots


def _divider(shape: Shape, regions: Sequence[Part], h: float) -> Callable[..., None]:
    """Make the function that cuts the shape's entities in Gmsh's model."""

    def divide(occ: Any, entities: list[tuple[int, int]], frame: Any, add: Callable[[Shape], Any]) -> None:
        if shape.dimension < shape.bounds.dimension:  # a surface has been added as the solid within it
            entities = occ.getEntities(2)
            occ.remove(occ.getEntities(3))
        tools = []
        for region in regions:
            if isinstance(region, Where):
                tools += _zeros(occ, region, shape.bounds, frame, h)
            else:
                tools += [entity for part in _as_shapes(region, h) for entity in add(part)]
        pieces = occ.fragment(entities, tools)[1][: len(entities)] if tools else [entities]
        kept = {entity for each in pieces for entity in each}
        for dimension in (3, 2, 1, 0):  # OpenCASCADE spares what bounds a piece
            occ.remove([entity for entity in occ.getEntities(dimension) if entity not in kept])

    return divide


def _as_shapes(region: Area | Shape, h: float) -> list[Shape]:
    """Turn an outline into polygons without segments much shorter than h."""
    if not isinstance(region, Area):
        return [region]
    shortest = _SHORTEST * min(h, 4 * region.area.area / region.area.length)
    rings = [[coarsened(ring, shortest) for ring in rings] for rings in pieces_of(shapely.simplify(region.area, 0))]
    area = shapely.union_all([shapely.Polygon(shore, holes).buffer(0) for shore, *holes in rings])
    return [Polygon.checked(shore, holes) for shore, *holes in pieces_of(area)]


def _zeros(occ: Any, region: Where, bounds: Block, frame: Any, h: float) -> list[tuple[int, int]]:
    """Add the lines or the planes on which a condition may change."""
    if bounds.dimension == 3:
        planes = [side for side in region.condition.differences if is_linear(side, POSITION) and side.has(*POSITION)]
        return [entity for side in planes for entity in _plane(occ, region, side, frame)]
    entities = []
    for line in shapely.get_parts(shapely.simplify(region.edges(bounds), 1e-9 * frame.unit)):
        path = coarsened(shapely.get_coordinates(line)[: -1 if line.is_closed else None], _SHORTEST * h, line.is_closed)
        points = [occ.addPoint(*point) for point in frame.scaled(path).tolist()]
        entities += [(1, occ.addLine(points[i - 1], points[i])) for i in range(not line.is_closed, len(points))]
    return entities


def _plane(occ: Any, region: Where, side: sympy.Expr, frame: Any) -> list[tuple[int, int]]:
    """Add a disc that covers the domain's part of the plane on which a linear expression is 0."""
    at_centre, *others = region.values(side, frame.centre + frame.unit * np.vstack([np.zeros(3), np.eye(3)]))
    normal = np.subtract(others, at_centre)
    if not np.isfinite(normal).all() or not np.linalg.norm(normal) > abs(at_centre):
        return []
    return [(2, occ.addDisk(*(-at_centre * normal / (normal @ normal)), 1, 1, zAxis=normal.tolist()))]
