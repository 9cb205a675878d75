"""The finite elements, and the linear cells through their nodes, which is how a result stores them.

Every element has a diagonal mass matrix at no loss of order. Intervals, quadrilaterals and hexahedra have their nodes
at the Gauss-Lobatto points. Triangles of degree 2 have a cubic bubble as well (Cohen, Joly, Roberts and Tordjman 2001),
since the lumped mass of their vertices would otherwise be zero. Tetrahedra of degree 2 have such a bubble on each face
and a quartic one inside, which makes 15 nodes (Geevers, Mulder and van der Vegt 2018).
"""

import functools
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
    if cell_type == "tetrahedron":
        return _enriched_tetrahedron(), _barycentric_subdivision()
    fan = [(a, b, 6) for a, b in itertools.pairwise((0, 5, 1, 3, 2, 4, 0))]
    return basix.ufl.enriched_element([basis, basix.ufl.element("Bubble", "triangle", 3)]), np.array(fan)


def mirror_image(basis: Any) -> np.ndarray:
    """Return the order of a tetrahedron's nodes that turns it inside out, by exchanging the first two axes."""
    points = basis.basix_element.points
    return np.linalg.norm(points[:, None, [1, 0, 2]] - points, axis=2).argmin(axis=1)


@functools.cache
def _enriched_tetrahedron() -> Any:
    """Create the element. Each vertex, edge, face and the cell has a node at its centre.

    The space is spanned by the product of each one's barycentric coordinates.
    """
    cell = basix.CellType.tetrahedron
    points, weights = basix.make_quadrature(cell, 8)
    shares = np.column_stack([1 - points.sum(axis=1), points])
    products = np.array([shares[:, entity].prod(axis=1) for entity in _entities()])
    coefficients = weights * products @ basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, 4, points).T
    vertices = basix.geometry(cell)
    nodes = [[vertices[entity].mean(axis=0)[None] for entity in entities] for entities in basix.topology(cell)]
    values = [[np.ones((1, 1, 1, 1)) for _ in entities] for entities in nodes]
    return basix.ufl.custom_element(
        cell, (), coefficients, nodes, values, 0, basix.MapType.identity, basix.SobolevSpace.H1, False, 2, 4
    )


def _barycentric_subdivision() -> np.ndarray:
    """List the 24 tetrahedra of equal volume that join a vertex to the centres of an edge, a face and the cell."""
    entities = _entities()
    chains = itertools.permutations(range(4))
    cells = np.array([[entities.index(sorted(chain[: end + 1])) for end in range(4)] for chain in chains])
    is_mirrored = np.linalg.det(np.diff(_enriched_tetrahedron().basix_element.points[cells], axis=1)) < 0
    cells[is_mirrored, :2] = cells[is_mirrored, 1::-1]
    return cells


def _entities() -> list[list[int]]:
    """List a tetrahedron's vertices, edges, faces and itself, each by its vertices, in the order of the nodes."""
    return list(itertools.chain.from_iterable(basix.topology(basix.CellType.tetrahedron)))
