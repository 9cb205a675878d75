"""Some cells of a distributed mesh, gathered on rank 0 as a mesh of their own."""

from collections.abc import Mapping

import basix
import numpy as np

from .arrays import MeshArrays, entity_vertices, lagrange, vertex_weights
from .distribution import cell_keys
from .meshed import Meshed
from .refine import shared_numbers


def gathered_by_cell(meshed: Meshed, cells: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """Gather a row for each of some cells on rank 0, in an order that does not depend on the partition."""
    parts = meshed.comm.gather((cell_keys(meshed.mesh)[cells], rows))
    if parts is None:
        return None
    keys, rows = map(np.concatenate, zip(*parts, strict=True))
    return rows[np.argsort(keys)]


def excerpt(
    meshed: Meshed,
    cells: np.ndarray,
    parts: Mapping[str, np.ndarray],
    more_fields: Mapping[str, np.ndarray] | None = None,
) -> MeshArrays | None:
    """Gather cells with their regions and fields, and with these masks of facets as the named parts of the boundary.

    A mask may also be over the sides of this rank's cells. Cells that are curved to a higher degree come as quadratic
    ones. This is collective.
    """
    geometry = meshed.mesh.geometry
    cell_type = meshed.mesh.topology.cell_name()
    shape = geometry.cmaps[0]
    variant = basix.LagrangeVariant(shape.variant)
    element = lagrange(cell_type, min(shape.degree, 2))
    own_map = basix.create_element(basix.ElementFamily.P, basix.CellType[cell_type], shape.degree, variant)
    nodes = geometry.dofmaps[0][cells]
    corners = len(entity_vertices(cell_type, 0))
    sides = entity_vertices(cell_type, meshed.dimension - 1)

    def gathered(rows: np.ndarray) -> np.ndarray:
        found = gathered_by_cell(meshed, cells, rows)
        return rows[:0] if found is None else found

    def on_sides(mask: np.ndarray) -> np.ndarray:
        if mask.ndim == 2:
            return gathered(mask[cells])
        marks = np.zeros((len(geometry.dofmaps[0]), len(sides)), dtype=bool)
        marks[meshed.facet_cells[mask], meshed.facet_sides[mask]] = True
        return gathered(marks[cells])

    places = gathered(own_map.tabulate(0, element.points)[0, :, :, 0] @ geometry.x[nodes, : geometry.dim])
    numbers = gathered(geometry.index_map().local_to_global(nodes[:, :corners].ravel()).reshape(-1, corners))
    marks = {name: on_sides(mask) for name, mask in parts.items()}
    regions = {name: np.flatnonzero(gathered(meshed.region(name)[cells])) for name in meshed.region_names}
    fields = {name: gathered(meshed.field(name, may_have_gaps=True)[cells]) for name in meshed.field_names}
    fields |= {name: gathered(values[cells]) for name, values in (more_fields or {}).items()}
    if meshed.comm.rank:
        return None
    # The vertices are numbered in the order in which the cells meet them.
    _, firsts, inverse = np.unique(numbers, return_index=True, return_inverse=True)
    rows = vertices = np.argsort(np.argsort(firsts))[inverse].reshape(numbers.shape)
    if element.degree > 1:
        (middles,) = shared_numbers([(vertices, vertex_weights(cell_type, element.points)[corners:])])
        rows = np.column_stack([vertices, vertices.max() + 1 + middles])
    points = np.zeros((rows.max() + 1, geometry.dim))
    points[rows] = places
    boundaries = {name: vertices[:, sides][mask] for name, mask in marks.items()}
    aliases = meshed.names()["aliases"]
    return MeshArrays(points, rows, cell_type, element.degree, variant.name, boundaries, regions, fields, aliases)
