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
    # The quadrature at the nodes of the boundary's facets.
    nodal_ds: ufl.Measure


def element_for(cell_type: str, degree: int) -> Element:
    """Add to the element its nodal quadrature, which lumps the mass, and its quadrature for all other forms."""
    basis, linear_cells = basis_and_linear_cells(cell_type, degree)
    on_facets = "vertex" if cell_type == "tetrahedron" else "GLL"
    nodal_ds = ufl.Measure("ds", metadata={"quadrature_rule": on_facets, "quadrature_degree": 2 * degree - 1})
    if cell_type in TENSOR_CORNERS:
        # With the nodal rule for the stiffness too, a node couples only along its grid lines.
        nodal = ufl.Measure("dx", metadata={"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1})
        rule = basix.make_quadrature(basis.cell_type, 2 * degree - 1, basix.QuadratureType.gll)
        return Element(basis, nodal, nodal, linear_cells, rule, nodal_ds)
    if degree == 1:
        weights = np.full(basis.dim, basix.cell.volume(basis.cell_type) / basis.dim)
    else:
        weights = np.array([1 / 20] * 3 + [2 / 15] * 3 + [9 / 20]) / 2
    points = basis.basix_element.points
    metadata = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
    nodal = ufl.Measure("dx", metadata=metadata)
    exact_to = 1 if degree == 1 else 4
    dx = ufl.Measure("dx", metadata={"quadrature_degree": exact_to})
    return Element(basis, nodal, dx, linear_cells, basix.make_quadrature(basis.cell_type, exact_to), nodal_ds)
