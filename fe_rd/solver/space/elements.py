"""Elements whose mass matrix is diagonal at no loss of order, with the quadrature that makes it so."""

import itertools
from dataclasses import dataclass
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl

# The corners of a cell, counted round its faces as ParaView expects.
_CORNERS: dict[str, list[tuple[int, ...]]] = {
    "interval": [(0,), (1,)],
    "quadrilateral": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
}


@dataclass(frozen=True, eq=False)
class Element:
    basis: Any
    nodal: ufl.Measure
    dx: ufl.Measure
    # The linear cells through the element's nodes, by local node number: what pictures and ParaView show.
    linear_cells: np.ndarray
    # The points and weights of `dx` on the reference cell.
    quadrature: tuple[np.ndarray, np.ndarray]


def element_for(cell_type: str, degree: int) -> Element:
    if cell_type in _CORNERS:
        return _gauss_lobatto(cell_type, degree)
    return _linear_simplex(cell_type) if degree == 1 else _enriched_triangle()


def _rule(points: np.ndarray, weights: Any) -> ufl.Measure:
    rule = {
        "quadrature_rule": "custom",
        "quadrature_points": points,
        "quadrature_weights": np.asarray(weights),
    }
    return ufl.Measure("dx", metadata=rule)


def _gauss_lobatto(cell_type: str, degree: int) -> Element:
    """With the nodal rule for the stiffness too, a node couples only along its grid lines."""
    basis = basix.ufl.element("Lagrange", cell_type, degree, basix.LagrangeVariant.gll_warped)
    nodal = ufl.Measure("dx", metadata={"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1})
    points = basis.basix_element.points
    places = np.unique(points.round(9), return_inverse=True)[1].reshape(points.shape)
    node_at = {tuple(place): node for node, place in enumerate(places)}
    cells = [
        [node_at[tuple(np.add(start, corner))] for corner in _CORNERS[cell_type]]
        for start in itertools.product(range(degree), repeat=points.shape[1])
    ]
    rule = basix.make_quadrature(basis.cell_type, 2 * degree - 1, basix.QuadratureType.gll)
    return Element(basis, nodal, nodal, np.array(cells), rule)


def _linear_simplex(cell_type: str) -> Element:
    basis = basix.ufl.element("Lagrange", cell_type, 1)
    vertices = basis.basix_element.points
    count = len(vertices)
    nodal = _rule(vertices, [basix.cell.volume(basis.cell_type) / count] * count)
    return _simplex(basis, nodal, 1, np.arange(count)[None])


def _enriched_triangle() -> Element:
    """Degree 2 plus the cubic bubble (Cohen, Joly, Roberts and Tordjman 2001).

    Plain degree 2 will not do: its nodal weights are zero at the vertices.
    """
    basis = basix.ufl.enriched_element(
        [basix.ufl.element("Lagrange", "triangle", 2), basix.ufl.element("Bubble", "triangle", 3)]
    )
    nodal = _rule(basis.basix_element.points, np.array([1 / 20] * 3 + [2 / 15] * 3 + [9 / 20]) / 2)
    fan = [(a, b, 6) for a, b in itertools.pairwise((0, 5, 1, 3, 2, 4, 0))]
    return _simplex(basis, nodal, 4, np.array(fan))


def _simplex(basis: Any, nodal: ufl.Measure, exact_to: int, linear_cells: np.ndarray) -> Element:
    dx = ufl.Measure("dx", metadata={"quadrature_degree": exact_to})
    return Element(basis, nodal, dx, linear_cells, basix.make_quadrature(basis.cell_type, exact_to))
