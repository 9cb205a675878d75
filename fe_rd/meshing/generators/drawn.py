"""The domains that have no cells until a size is chosen, and are more than a plain shape.

They are outlines, stacks of slices, and shapes with regions. Each is read once, and can then be meshed at any size.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely

from ...errors import InputError, located
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Block, Condition, Divided, DomainFile
from ..arrays import MeshArrays
from ..geography import Projection
from ..outlines import Drawn, Outline
from ..readers.domain_file import kind_of, read_drawing
from ..regions import planar
from ..regions.region import Area, Region, Where, as_polygon, with_rest
from ..regions.shapes import divided_mesh
from ..regions.voxels import Voxels
from ..remarks import Remark
from .lattice import filled_outline

_FINEST_UNASKED = 1e-5  # h², as a share of the area, that a thin region can call for


@dataclass(frozen=True, eq=False)
class DrawnDomain:
    """What is known of such a domain. `mesh` takes h and the cells' degree, and also returns remarks."""

    bounds: Block
    cell_type: str
    measure: float
    mesh: Callable[[float, int], tuple[MeshArrays, list[Remark]]]
    largest_h: float = math.inf
    projection: Projection | None = None
    notes: tuple[Remark, ...] = ()


def drawn_domain(recipe: Recipe) -> DrawnDomain:
    """Read the files of a recipe whose geometry is a `Divided` shape, or a file that is no mesh."""
    geometry = recipe.geometry
    if isinstance(geometry, Divided):
        return _divided(geometry, recipe)
    assert isinstance(geometry, DomainFile)
    drawing = read_drawing(geometry)
    if isinstance(drawing, Voxels):
        if recipe.cell_type not in (None, "tetrahedron"):
            raise InputError("a stack is meshed with tetrahedra.")
        volume = float(drawing.volumes.sum())
        return DrawnDomain(
            drawing.bounds, "tetrahedron", volume, lambda h, _: drawing.mesh(h), drawing.largest_h, notes=drawing.notes
        )
    cell_type = recipe.cell_type or "triangle"
    if cell_type not in ("triangle", "quadrilateral"):
        raise InputError("an outline is meshed with triangles or quadrilaterals.")
    outline = Outline.of(drawing, geometry.factor)
    labels = {name: Area(outline.placed(area, drawing.system)) for name, area in drawing.regions.items()}
    if shared := labels.keys() & dict(geometry.regions):
        raise InputError(f'"{min(shared)}" is both a label and in [regions]. Rename one.')
    notes = list(outline.notes)
    regions = _regions(geometry, outline, notes)
    regions = {name: each if isinstance(each, Region) else Area(as_polygon(each)) for name, each in regions.items()}
    area = outline.area.area
    widths = [2 * each.area.area / each.area.length for each in labels.values()]
    largest_h = min(outline.width / 2, max(min(widths, default=math.inf), math.sqrt(_FINEST_UNASKED * area)))
    mesh = partial(_outline_mesh, outline, labels, regions, cell_type)
    return DrawnDomain(outline.bounds, cell_type, area, mesh, largest_h, outline.projection, tuple(notes))


def _divided(shape: Divided, recipe: Recipe) -> DrawnDomain:
    notes: list[Remark] = []
    regions = _regions(shape, None, notes)
    periodic = recipe.periodic_axes(shape.bounds.dimension)
    cell_type = recipe.cell_type
    assert cell_type

    def mesh(h: float, degree: int) -> tuple[MeshArrays, list[Remark]]:
        return divided_mesh(shape, regions, h, cell_type, degree, periodic), []

    return DrawnDomain(shape.bounds, cell_type, shape.measure, mesh, notes=tuple(notes))


def _regions(geometry: Divided | DomainFile, outline: Outline | None, notes: list[Remark]) -> dict[str, Any]:
    """Bring the regions into the domain's coordinates, and add to the notes. Shapes are in those already."""
    regions: dict[str, Any] = dict(geometry.regions)
    for name, region in geometry.regions:
        if isinstance(region, Condition):
            regions[name] = Where(region, outline.projection if outline else None)
        elif isinstance(region, DomainFile):
            with located(f"[regions] {name}"), located(str(region.path)):
                regions[name] = Area(_read_region(region, geometry, outline, notes))
    return regions


def _read_region(file: DomainFile, domain: Divided | DomainFile, outline: Outline | None, notes: list[Remark]) -> Any:
    """Read a region's file. Without a coordinate system, its lengths are those of the domain's file."""
    if isinstance(domain, DomainFile) and kind_of(file) == kind_of(domain) == "an image":
        file = dataclasses.replace(file, pixel=file.pixel or domain.pixel, scale=domain.scale)
    drawn = read_drawing(file)
    if not isinstance(drawn, Drawn):
        raise InputError("it is a stack, and a region's file must be flat.")
    notes += drawn.remarks
    if drawn.system and not (outline and outline.projection):
        notes.append(f"The domain has no place on the globe, so the coordinates in {file.path.name} are its x and y.")
    if outline is None:
        return Outline.of(Drawn(drawn.area), 1).area
    return outline.placed(drawn.area, drawn.system)


def _outline_mesh(
    outline: Outline, labels: Mapping[str, Area], regions: Mapping[str, Region], cell_type: str, h: float, _: int
) -> tuple[MeshArrays, list[Remark]]:
    """Mesh an outline so that the cells follow the edges of an image's labels and of [regions]."""
    pieces, notes = outline.simplified(h)
    named = {**labels, **regions}
    if not named:
        return filled_outline(pieces, h, cell_type), [*notes]
    faces = planar.faces_of(pieces, outline.area, list(named.values()), h)
    mesh = filled_outline(planar.rings_of(faces), h, cell_type)
    corners = mesh.points[mesh.vertices]
    centres = corners.mean(axis=1)
    owners = planar.owners_of(faces, centres)
    masks = planar.partition(owners, centres, labels) | planar.members(owners, centres, regions)
    found = {name: np.flatnonzero(masks[name]) for name in labels if masks[name].any()}
    found |= with_rest({name: masks[name] for name in regions}, h) if regions else {}
    face_areas = shapely.area(faces)
    areas = {name: face_areas[np.unique(owners[mask])].sum() for name, mask in masks.items()}
    return dataclasses.replace(mesh, regions=found), [*notes, *planar.area_warnings(areas, outline.area, named, h)]
