"""Evaluating what varies in space: the coordinates, longitude and latitude, and the domain's coefficient fields."""

from collections.abc import Set

import basix
import numpy as np
import sympy

from ....errors import InputError, located
from ....meshing.arrays import field_weights
from ....meshing.geography import Projection
from ....problem.coefficients.varying import GEOGRAPHIC, CoefficientField
from ....problem.equations import Equations
from ...discrete.coefficients import Coefficients
from ..discretisation import Discretisation
from .given import in_cells


def coefficients_at(points: np.ndarray, projection: Projection | None, used: Set[sympy.Symbol]) -> Coefficients:
    """Return the coordinates, longitude and latitude of any points."""
    columns: Coefficients = [*points.T, 0.0, 0.0][:3]
    if used.isdisjoint(field.symbol for field in GEOGRAPHIC.values()):
        return [*columns, 0.0, 0.0]
    if projection is None:
        raise InputError("lon and lat are used, but the domain is not an outline in longitude and latitude.")
    return [*columns, *projection.inverse(points).T]


def coefficients_at_nodes(pde: Equations, space: Discretisation, used: Set[sympy.Symbol]) -> Coefficients:
    """Average the fields onto the nodes. A flow is left at 0, since it needs the parts of the boundary."""
    nodes = space.element.basis.basix_element.points
    fields = [
        space.averaged(field_in_cells(field, space, nodes)) if field.symbol in used and field.kind != "flow" else 0.0
        for field in pde.fields
    ]
    return coefficients_at(space.nodes.points, space.meshed.projection, used) + fields


def coefficients_in_cells(
    pde: Equations, space: Discretisation, points: np.ndarray, used: Set[sympy.Symbol]
) -> Coefficients:
    """Evaluate them at these points of the reference cell, cell after cell.

    They are moved inwards a little, so that where a coefficient jumps at a facet each cell sees its own side.
    """
    centre = basix.geometry(basix.CellType[space.cell_type]).mean(axis=0)
    coordinates = space.mapped(slice(None), points + 1e-9 * (centre - points)).reshape(-1, space.mesh.geometry.dim)
    fields = [
        np.broadcast_to(field_in_cells(field, space, points), (space.cells, len(points))).ravel()
        if field.symbol in used
        else 0
        for field in pde.fields
    ]
    return coefficients_at(coordinates, space.meshed.projection, used) + fields


def field_in_cells(field: CoefficientField, space: Discretisation, points: np.ndarray) -> np.ndarray:
    """Return a field as cells × (these points of the reference cell, or 1)."""
    meshed = space.meshed
    with located(f"[parameters] {field.name}"):
        if field.kind == "field":
            by_cell = meshed.field(field.source)
            return by_cell @ field_weights(space.cell_type, by_cell.shape[1], points).T
        if field.kind == "given":
            return in_cells(field.source, space, points)
        values = np.full((space.cells, 1), np.nan)
        # A small region may lie within a large one, such as one that holds every cell.
        masks = [(meshed.region(name), value) for name, value in field.source]
        for mask, value in sorted(masks, key=lambda pair: -_count(pair[0], space)):
            values[mask] = value
        is_missing = np.isnan(values[:, 0])
        if _count(is_missing, space):
            names = [name for name in meshed.region_names if _count(is_missing[meshed.region(name)], space)]
            advice = "Add: " + ", ".join(names[:20]) if names else "They are in no region"
            raise InputError(f"some cells have no value. {advice}.")
        return values


def _count(mask: np.ndarray, space: Discretisation) -> int:
    return space.comm.allreduce(int(mask.sum()))
