"""Elements whose mass matrix is diagonal at no loss of order, with the quadrature that makes it so."""

from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
import ufl

from ...store.elements import TENSOR_CORNERS, basis_and_linear_cells


@dataclass(frozen=True, eq=False)
class Element:
    """A basis with its quadrature at the nodes, which lumps the mass, and with that of its stiffness matrix."""

    basis: Any
    nodal: ufl.Measure
    dx: ufl.Measure
    # The linear cells through the element's nodes, by local node number: what pictures and ParaView show.
    linear_cells: np.ndarray
    # The points and weights of `dx` on the reference cell.
    quadrature: tuple[np.ndarray, np.ndarray]


def element_for(cell_type: str, degree: int) -> Element:
<<<<<<< ours
    """Choose the element for a kind of cell."""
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
    """Make the spectral element (Patera 1984) on Gauss-Lobatto nodes, which couple only along their grid lines."""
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
    """Make the triangle of degree 2 plus the cubic bubble (Cohen, Joly, Roberts and Tordjman 2001).

    Plain degree 2 will not do: its lumped masses are zero at the vertices.
    """
    basis = basix.ufl.enriched_element(
        [basix.ufl.element("Lagrange", "triangle", 2), basix.ufl.element("Bubble", "triangle", 3)]
    )
    nodal = _rule(basis.basix_element.points, np.array([1 / 20] * 3 + [2 / 15] * 3 + [9 / 20]) / 2)
    fan = [(a, b, 6) for a, b in itertools.pairwise((0, 5, 1, 3, 2, 4, 0))]
    return _simplex(basis, nodal, 4, np.array(fan))


def _simplex(basis: Any, nodal: ufl.Measure, exact_to: int, linear_cells: np.ndarray) -> Element:
=======
    """Add to the element its nodal quadrature, which lumps the mass, and its quadrature for all other forms."""
    basis, linear_cells = basis_and_linear_cells(cell_type, degree)
    if cell_type in TENSOR_CORNERS:
        # With the nodal rule for the stiffness too, a node couples only along its grid lines.
        nodal = ufl.Measure("dx", metadata={"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1})
        rule = basix.make_quadrature(basis.cell_type, 2 * degree - 1, basix.QuadratureType.gll)
        return Element(basis, nodal, nodal, linear_cells, rule)
    if degree == 1:
        weights = np.full(basis.dim, basix.cell.volume(basis.cell_type) / basis.dim)
    else:
        weights = np.array([1 / 20] * 3 + [2 / 15] * 3 + [9 / 20]) / 2
    points = basis.basix_element.points
    metadata = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
    nodal = ufl.Measure("dx", metadata=metadata)
    exact_to = 1 if degree == 1 else 4
>>>>>>> theirs
    dx = ufl.Measure("dx", metadata={"quadrature_degree": exact_to})
    return Element(basis, nodal, dx, linear_cells, basix.make_quadrature(basis.cell_type, exact_to))
