"""Some cells, or one side each of some cells, with their lumped mass and stiffness at any shape.

The trace of each element on a side is the element of that side, so a membrane has the order of the bulk.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import basix
import numpy as np
from scipy import sparse

from ....meshing.arrays import entity_vertices, facet_type_of
from ....problem.terms.term import Axes
from ....store.sampling.elements import basis_and_linear_cells
from ..discretisation import Discretisation
from ..elements import element_for


class Deformation(NamedTuple):
    """Where points are, and the deformation gradient there. Their coordinates run along the last axis."""

    moved: Callable[[np.ndarray], np.ndarray]
    gradients: Callable[[np.ndarray], np.ndarray]


class _Rule(NamedTuple):
    """An element's quadrature. `products` takes a tensor at each point to the stiffness between `pairs` of nodes."""

    nodes: np.ndarray
    points: np.ndarray
    weighted_basis: np.ndarray
    products: Any
    pairs: np.ndarray
    linear_cells: np.ndarray


class Piece:
    """This rank's share of them. `shares` says how much of each counts. Only `mass` is collective."""

    def __init__(
        self, space: Discretisation, cells: np.ndarray, sides: np.ndarray | None = None, shares: Any = 1.0
    ) -> None:
        self._space = space
        self.cells = cells
        self.sides = sides
        self._shares = np.broadcast_to(shares, len(cells))
        self.cell_type = space.cell_type if sides is None else facet_type_of(space.cell_type)
        self.dimension = space.nodes.dimension - (sides is not None)
        self._rule = _rule_of(self.cell_type, space.degree)
        self.linear_cells = self._rule.linear_cells
        # DOLFINx's unknown at each of their nodes.
        self.unknowns = space.space.dofmap.list[cells]
        if sides is not None:
            self.unknowns = np.take_along_axis(self.unknowns, side_nodes(space.cell_type, space.degree)[sides], 1)

    def at_points(self, evaluate: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Call a function of some cells and of points in the reference cell, for the points of the quadrature."""
        return self._at(self._rule.points, evaluate)

    @functools.cached_property
    def node_points(self) -> np.ndarray:
        return self._at(self._rule.nodes, self._space.mapped)

    @functools.cached_property
    def _points(self) -> np.ndarray:
        return self.at_points(self._space.mapped)

    @functools.cached_property
    def _first_tangents(self) -> np.ndarray:
        tangents = self.at_points(self._space.tangents)
        if self.sides is None:
            return tangents
        return tangents @ _side_frames(self._space.cell_type)[1][self.sides, None].mT

    def mass(self, shape: Deformation | None = None) -> np.ndarray:
        """Return the lumped mass at DOLFINx's own unknowns."""
        tangents = self._tangents(shape)
        by_node = (self._sizes(tangents.mT @ tangents)) @ self._rule.weighted_basis
        return self._space.summed_at(self.unknowns, by_node)

    @property
    def ends(self) -> np.ndarray:
        """The two unknowns of each entry of `stiffness`."""
        return self.unknowns[:, self._rule.pairs.T].swapaxes(0, 1)

    def stiffness(self, axes: Axes, coefficient: Any, shape: Deformation | None = None) -> np.ndarray:
        """Return each one's entries of a `Stencil` off the diagonal, with gradients that lie along the piece."""
        if not self.dimension or not len(self.cells):
            return np.zeros((len(self.cells), len(self._rule.pairs)))
        tangents = self._tangents(shape)
        metric = tangents.mT @ tangents
        tensor = np.linalg.inv(metric)
        if len(axes) == 2:
            first, second = np.moveaxis((tangents @ tensor)[:, :, list(axes)], 2, 0)
            tensor = first[..., None] * second[..., None, :]
            tensor = tensor if axes[0] == axes[1] else tensor + tensor.mT
        entries = (tensor * (coefficient * self._sizes(metric))[..., None, None]).reshape(len(tensor), -1)
        entries = entries @ self._rule.products
        if len(axes) == 1:
            along = (shape.moved(self.node_points) if shape else self.node_points)[:, :, axes[0]]
            entries *= along[:, self._rule.pairs[:, 1]] - along[:, self._rule.pairs[:, 0]]
        return entries

    def _tangents(self, shape: Deformation | None) -> np.ndarray:
        return shape.gradients(self._points) @ self._first_tangents if shape else self._first_tangents

    def _sizes(self, metric: np.ndarray) -> np.ndarray:
        return np.sqrt(np.abs(np.linalg.det(metric))) * self._shares[:, None]

    def _at(self, points: np.ndarray, evaluate: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        if self.sides is None:
            return evaluate(self.cells, points)
        groups = [np.flatnonzero(self.sides == side) for side in range(len(_side_frames(self._space.cell_type)[0]))]
        on_sides = zip(groups, _on_sides(self._space.cell_type, points), strict=True)
        values = np.concatenate([evaluate(self.cells[group], own) for group, own in on_sides])
        return values[np.argsort(np.concatenate(groups))]


@functools.cache
def side_nodes(cell_type: str, degree: int) -> np.ndarray:
    """List a cell's nodes on each of its sides, in the order of that side's own element."""
    nodes = basis_and_linear_cells(cell_type, degree)[0].basix_element.points
    on_sides = _on_sides(cell_type, _rule_of(facet_type_of(cell_type), degree).nodes)
    return np.linalg.norm(on_sides[:, :, None] - nodes, axis=3).argmin(axis=2)


@functools.cache
def _side_frames(cell_type: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the origin and the axes of each side of the reference cell."""
    vertices = basix.geometry(basix.CellType[cell_type])
    corners = vertices[entity_vertices(cell_type, vertices.shape[1] - 1)]
    return corners[:, :1], corners[:, 1 : vertices.shape[1]] - corners[:, :1]


def _on_sides(cell_type: str, points: np.ndarray) -> np.ndarray:
    origins, axes = _side_frames(cell_type)
    return origins + points @ axes


@functools.cache
def _rule_of(cell_type: str, degree: int) -> _Rule:
    if cell_type == "point":
        nowhere = np.zeros((1, 0))
        return _Rule(nowhere, nowhere, np.ones((1, 1)), None, np.zeros((0, 2), dtype=int), np.zeros((1, 1), dtype=int))
    element = element_for(cell_type, degree)
    points, weights = element.quadrature
    basis = element.basis.basix_element
    values, *slopes = basis.tabulate(1, points)[..., 0]
    slopes = np.where(np.abs(slopes) > 1e-12, slopes, 0)
    table = np.einsum("q,kqa,lqb->qklab", weights, slopes, slopes).reshape(-1, basis.dim, basis.dim)
    pairs = np.argwhere(table.any(axis=0) & ~np.eye(basis.dim, dtype=bool))
    products = table[:, *pairs.T]
    if np.count_nonzero(products) < 0.05 * products.size:  # as where the points are the nodes
        products = sparse.csr_array(products)
    return _Rule(basis.points, points, weights[:, None] * values, products, pairs, element.linear_cells)
