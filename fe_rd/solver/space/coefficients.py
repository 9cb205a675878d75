"""What expressions know of a place: its coordinates, its longitude and latitude, and the domain's layers there."""

from collections.abc import Set
from typing import Any

import basix
import numpy as np
import sympy

from ...errors import InputError, located
from ...meshing.arrays import vertex_weights
from ...meshing.geography import Projection
from ...problem.coefficients.varying import GEOGRAPHIC, CoefficientField
from ...problem.equations import Equations
from .discretisation import Discretisation

# A column for each of Equations.place. One that no expression uses is just 0.
Places = list[Any]


def places_at(points: np.ndarray, projection: Projection | None, used: Set[sympy.Symbol]) -> Places:
    """Without the layers, which only nodes have."""
    places: Places = [*points.T, 0.0, 0.0][:3]
    if used.isdisjoint(layer.symbol for layer in GEOGRAPHIC.values()):
        return [*places, 0.0, 0.0]
    if projection is None:
        raise InputError("lon and lat are used, but the domain is not an outline in longitude and latitude.")
    return [*places, *projection.inverse(points).T]


def places_of_nodes(pde: Equations, space: Discretisation, used: Set[sympy.Symbol]) -> Places:
    """A flow is left at 0: it needs the parts of the boundary."""
    nodes = space.element.basis.basix_element.points
    layers = [
        space.averaged(_layer(layer, space, nodes)) if layer.symbol in used and layer.kind != "flow" else 0.0
        for layer in pde.fields
    ]
    return places_at(space.points, space.meshed.projection, used) + layers


def places_in_cells(pde: Equations, space: Discretisation, points: np.ndarray, used: Set[sympy.Symbol]) -> Places:
    """At these points of the reference cell, cell after cell.

    They are moved inwards a little, so that where a coefficient jumps at a facet each cell sees its own side.
    """
    geometry = space.mesh.geometry
    shape = geometry.cmaps[0]
    element = basix.create_element(
        basix.ElementFamily.P, basix.CellType[space.cell_type], shape.degree, basix.LagrangeVariant(shape.variant)
    )
    basis = element.tabulate(0, points + 1e-9 * (element.points.mean(axis=0) - points))[0, :, :, 0]
    coordinates = (basis @ geometry.x[geometry.dofmaps[0][: space.cells]]).reshape(-1, 3)[:, : geometry.dim]
    layers = [
        np.broadcast_to(_layer(layer, space, points), (space.cells, len(points))).ravel() if layer.symbol in used else 0
        for layer in pde.fields
    ]
    return places_at(coordinates, space.meshed.projection, used) + layers


def subset(places: Places, nodes: Any) -> Places:
    return [column[nodes] if np.ndim(column) else column for column in places]


def nearest_place(places: Places, space: Discretisation, point: np.ndarray) -> Places:
    """That of the node nearest to a point, the same on all ranks."""
    distances = np.linalg.norm(space.points - point, axis=1).astype(np.float32)
    own: list[Any] = []
    if len(distances):
        node = np.lexsort([space.numbers, distances])[0]
        own = [(distances[node], space.numbers[node], subset(places, node))]
    return min(entry for entries in space.comm.allgather(own) for entry in entries)[2]


def _layer(layer: CoefficientField, space: Discretisation, points: np.ndarray) -> np.ndarray:
    """cells × (these points of the reference cell, or 1)"""
    meshed = space.meshed
    with located(f"[parameters] {layer.name}"):
        if layer.kind == "field":
            return meshed.field(layer.source) @ vertex_weights(space.cell_type, points).T
        values = np.full((space.cells, 1), np.nan)
        # A small region may lie within a large one, such as one that holds every cell.
        masks = [(meshed.region(name), value) for name, value in layer.source]
        for mask, value in sorted(masks, key=lambda pair: -space.comm.allreduce(int(pair[0].sum()))):
            values[mask] = value
        is_missing = np.isnan(values[:, 0])
        if space.comm.allreduce(int(is_missing.sum())):
            names = [
                name for name in meshed.region_names if space.comm.allreduce(int(is_missing[meshed.region(name)].sum()))
            ]
            raise InputError(
                f"some cells have no value. {'Add: ' + ', '.join(names[:20]) if names else 'They are in no region'}."
            )
        return values
