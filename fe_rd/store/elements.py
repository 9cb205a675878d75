"""The finite elements, and the linear cells through their nodes, which is how a result stores them.

Every element has a diagonal mass matrix at no loss of order. Intervals, quadrilaterals and hexahedra have their nodes
at the Gauss-Lobatto points. Triangles of degree 2 have a cubic bubble as well (Cohen, Joly, Roberts and Tordjman 2001),
since the lumped mass of their vertices would otherwise be zero.
"""

import itertools
from typing import Any

import basix
import basix.ufl
import numpy as np

# The corners of a cell, counted round its faces as ParaView expects.
TENSOR_CORNERS: dict[str, list[tuple[int, ...]]] = {
    "interval": [(0,), (1,)],
    "quadrilateral": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
}


def basis_and_linear_cells(cell_type: str, degree: int) -> tuple[Any, np.ndarray]:
    """Return the UFL element, and the linear cells that fill it, by its own numbers of their nodes."""
    if cell_type in TENSOR_CORNERS:
        basis = basix.ufl.element("Lagrange", cell_type, degree, basix.LagrangeVariant.gll_warped)
        points = basis.basix_element.points
        places = np.unique(points.round(9), return_inverse=True)[1].reshape(points.shape)
        node_at = {tuple(place): node for node, place in enumerate(places)}
        starts = itertools.product(range(degree), repeat=points.shape[1])
        cells = [[node_at[tuple(np.add(start, corner))] for corner in TENSOR_CORNERS[cell_type]] for start in starts]
        return basis, np.array(cells)
    basis = basix.ufl.element("Lagrange", cell_type, degree)
    if degree == 1:
        return basis, np.arange(basis.dim)[None]
    fan = [(a, b, 6) for a, b in itertools.pairwise((0, 5, 1, 3, 2, 4, 0))]
    return basix.ufl.enriched_element([basis, basix.ufl.element("Bubble", "triangle", 3)]), np.array(fan)
