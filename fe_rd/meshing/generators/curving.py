"""Curved tetrahedra, which have a node on each edge: adding those nodes, dropping them, and unfolding cells."""

import dataclasses

import basix
import numpy as np

from ..arrays import MeshArrays, entity_vertices, lagrange, vertex_weights, without_repeats
from ..refine import shared_numbers

# The least Jacobian that a cell may have, as a share of the one that it would have with straight edges.
_FLAT = 0.05  # test_thin_solids_have_no_folded_cells holds it
_KEPT = 0.8  # the share of its bulge that an edge keeps, each time that it is straightened
_ENDS = entity_vertices("tetrahedron", 1)


def with_middles(mesh: MeshArrays) -> MeshArrays:
    """Give straight tetrahedra a node in the middle of each edge."""
    weights = vertex_weights(mesh.cell_type, lagrange(mesh.cell_type, 2).points[4:])
    (middles,) = shared_numbers([(mesh.cells, weights)])
    added = np.empty((middles.max() + 1, 3))
    added[middles] = weights @ mesh.points[mesh.cells]
    cells = np.column_stack([mesh.cells, len(mesh.points) + middles])
    return dataclasses.replace(mesh, points=np.vstack([mesh.points, added]), cells=cells, degree=2)


def without_middles(mesh: MeshArrays) -> MeshArrays:
    """Keep only the cells' vertices."""
    return without_repeats(dataclasses.replace(mesh, cells=mesh.vertices, degree=1), [])


def bulges_of(mesh: MeshArrays) -> np.ndarray:
    """Return the way from the middle of its edge to each node, which is 0 for a vertex."""
    bulges = np.zeros_like(mesh.points)
    bulges[mesh.cells[:, 4:]] = mesh.points[mesh.cells[:, 4:]] - mesh.points[mesh.cells[:, _ENDS]].mean(axis=2)
    return bulges


def unfolded(mesh: MeshArrays) -> tuple[MeshArrays, int]:
    """Straighten the edges of the cells that are folded or nearly so, as little as will do. Also count those cells.

    A curved side bulges through its cell where a solid is thin. Where it ends in a knife's edge, no h prevents that.
    """
    bulges = bulges_of(mesh)
    points = mesh.points.copy()
    is_bent = np.abs(bulges).max(axis=1) > 1e-12 * np.ptp(points)
    curved = tried = mesh.cells[is_bent[mesh.cells].any(axis=1)]
    count = 0
    while len(folded := tried[_are_folded(points[tried])]):
        count = count or len(folded)
        moved = np.unique(folded[:, 4:])
        points[moved] -= (1 - _KEPT) * bulges[moved]
        bulges[moved] *= _KEPT
        moved = moved[np.abs(bulges[moved]).max(axis=1) > 1e-12 * np.ptp(points)]
        tried = curved[np.isin(curved, moved).any(axis=1)]
    return dataclasses.replace(mesh, points=points), count


def volume_of(mesh: MeshArrays) -> float:
    """Return the volume within the mesh's boundary. What a folded cell covers twice counts once."""
    points, weights = basix.make_quadrature(basix.CellType.tetrahedron, 3)
    jacobians, straight = _jacobians(mesh.points[mesh.cells], points)
    return float(weights @ jacobians @ np.sign(straight))


def _are_folded(nodes: np.ndarray) -> np.ndarray:
    """Mark the cells whose Jacobian is too small at any of 35 points."""
    jacobians, straight = _jacobians(nodes, lagrange("tetrahedron", 4).points)
    return (jacobians * np.sign(straight) < _FLAT * np.abs(straight)).any(axis=0)


def _jacobians(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the determinants as points × cells, and those with straight edges. `nodes` is cells × nodes × axes."""
    nodes = nodes - nodes[:, :1]
    slopes = lagrange("tetrahedron", 2).tabulate(1, points)[1:, :, :, 0].swapaxes(0, 1)
    return np.array([np.linalg.det(each @ nodes) for each in slopes]), np.linalg.det(nodes[:, 1:4])
