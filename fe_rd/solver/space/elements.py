"""Elements whose mass matrix is diagonal at no loss of order, with the quadrature that makes it so."""

from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
import ufl

from ...store.sampling.elements import TENSOR_CORNERS, basis_and_linear_cells

# The weights of the nodes of degree 2, as shares of the cell: those of the vertices, the edges, the faces and the cell.
_WEIGHTS = {
    "triangle": np.repeat([1 / 20, 2 / 15, 9 / 20], [3, 3, 1]),
    "tetrahedron": np.repeat([17 / 840, 4 / 105, 27 / 280, 32 / 105], [4, 6, 4, 1]),
}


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
    # The quadrature that gives the lumped mass. It is `nodal`, unless that would miss the volume of curved cells.
    lumping: ufl.Measure


class WeightedMeasure(ufl.Measure):
    """A measure with a density."""

    density: Any

    @classmethod
    def of(cls, measure: ufl.Measure, density: Any) -> "WeightedMeasure":
        weighted = cls(measure.integral_type(), domain=measure.ufl_domain(), metadata=measure.metadata())
        weighted.density = density
        return weighted

    def __rmul__(self, integrand: Any) -> ufl.Form:
        return super().__rmul__(self.density * integrand)


def element_for(cell_type: str, degree: int, geometry_degree: int = 1) -> Element:
    """Add to the element its nodal quadrature, which lumps the mass, and its quadrature for all other forms."""
    basis, linear_cells = basis_and_linear_cells(cell_type, degree)
    lobatto = {"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1}
    nodal_ds = ufl.Measure("ds", metadata=_at_nodes("triangle", degree) if cell_type == "tetrahedron" else lobatto)
    if cell_type in TENSOR_CORNERS:
        # With the nodal rule for the stiffness too, a node couples only along its grid lines.
        nodal = ufl.Measure("dx", metadata=lobatto)
        rule = basix.make_quadrature(basis.cell_type, 2 * degree - 1, basix.QuadratureType.gll)
        return Element(basis, nodal, nodal, linear_cells, rule, nodal_ds, nodal)
    nodal = lumping = ufl.Measure("dx", metadata=_at_nodes(cell_type, degree))
    exact_to, family = 1 if degree == 1 else 4, "default"
    if cell_type == "tetrahedron" and degree == 2:
        # These 14 points are symmetric, and leave only the constants without stiffness.
        exact_to, family = 5, "xiao_gimbutas"
    elif cell_type == "tetrahedron" and geometry_degree > 1:
        exact_to = 2
        lumping = ufl.Measure("dx", metadata={"quadrature_degree": 3 * geometry_degree - 2})
    dx = ufl.Measure("dx", metadata={"quadrature_rule": family, "quadrature_degree": exact_to})
    rule = basix.make_quadrature(basis.cell_type, exact_to, basix.QuadratureType[family])
    return Element(basis, nodal, dx, linear_cells, rule, nodal_ds, lumping)


def _at_nodes(simplex: str, degree: int) -> dict[str, Any]:
    """Describe to FFCx the quadrature at the nodes of a triangle or a tetrahedron."""
    basis = basis_and_linear_cells(simplex, degree)[0]
    shares = np.full(basis.dim, 1 / basis.dim) if degree == 1 else _WEIGHTS[simplex]
    weights = basix.cell.volume(basis.cell_type) * shares
    return {"quadrature_rule": "custom", "quadrature_points": basis.basix_element.points, "quadrature_weights": weights}
