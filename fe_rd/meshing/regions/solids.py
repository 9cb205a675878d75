"""Cutting a solid shape's tetrahedra along the curved surfaces of conditions. Curved cells stay curved."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..arrays import MeshArrays, entity_vertices, lagrange, unique_rows
from ..generators.curving import bulges_of, unfolded, with_middles
from .cutting import FIXED, Function, Tetrahedra, cut

_NEWTON_STEPS = 3
_LONGEST_MOVE = 0.25  # of its edge: how far a node may go to reach a surface
# The nodes of each face of a curved tetrahedron: its vertices, and then the middles of its edges.
_FACES = np.array(lagrange("tetrahedron", 2).entity_closure_dofs[2])


def cut_solid(mesh: MeshArrays, pieces: np.ndarray, functions: Sequence[Function]) -> tuple[MeshArrays, np.ndarray]:
    """Cut along the functions' zeros, and leave the boundary and the pieces' edges where they are.

    `pieces` has a number for each cell. Return the new mesh with its own pieces.
    """
    walls = np.zeros(len(mesh.points), dtype=np.uint64)
    walls[_faces_round(mesh.vertices[:, entity_vertices("tetrahedron", 2)], pieces)] = FIXED
    solid = Tetrahedra(mesh.points, mesh.vertices, np.arange(len(pieces)), walls)
    parents = solid.labels
    signs = np.empty((len(pieces), 0), dtype=bool)
    for function in functions:
        solid, is_positive = cut(dataclasses.replace(solid, labels=np.arange(len(solid.cells))), function)
        parents = parents[solid.labels]
        signs = np.column_stack([signs[solid.labels], is_positive])
    used, cells = np.unique(solid.cells, return_inverse=True)
    found = MeshArrays(solid.points[used], cells.reshape(-1, 4), "tetrahedron")
    if mesh.degree > 1:
        found = _bent_as(with_middles(found), mesh, parents)
        is_free = np.ones(len(found.points), dtype=bool)
        is_free[_faces_round(found.cells[:, _FACES], pieces[parents])] = False
        for function, is_positive in zip(functions, signs.T, strict=True):
            found = _bent_onto(found, function, is_positive, is_free)
        found = unfolded(found)[0]
    return found, unique_rows(np.column_stack([pieces[parents], signs]))[1]


def _faces_round(faces: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Select the faces that bound the pieces. `faces` is cells × 4 × nodes, of which the first three are vertices."""
    rows = faces.reshape(-1, faces.shape[2])
    firsts, numbers = unique_rows(np.column_stack([np.sort(rows[:, :3], axis=1), np.repeat(pieces, 4)]))
    return rows[firsts[np.bincount(numbers) == 1]]


def _bent_as(mesh: MeshArrays, original: MeshArrays, parents: np.ndarray) -> MeshArrays:
    """Move each node that lies in a straight cell of the original to its place in the curved one."""
    nodes = original.cells[parents]
    corners = original.points[nodes[:, :4]]
    places = (mesh.points[mesh.cells] - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
    basis = lagrange("tetrahedron", 2).tabulate(0, places.reshape(-1, 3))[0].reshape(len(parents), 10, 10)
    is_within = (places.min(axis=2) > -1e-9) & (places.sum(axis=2) < 1 + 1e-9)
    moves = np.zeros_like(mesh.points)
    moves[mesh.cells[is_within]] = (basis @ bulges_of(original)[nodes])[is_within]
    return dataclasses.replace(mesh, points=mesh.points + moves)


def _bent_onto(mesh: MeshArrays, function: Function, is_positive: np.ndarray, is_free: np.ndarray) -> MeshArrays:
    """Move the free nodes on the edges between the two signs to the function's zero, by Newton's method."""
    lengths = np.zeros(len(mesh.points))
    lengths[mesh.cells[:, 4:]] = mesh.edge_lengths()
    nodes = np.intersect1d(mesh.cells[is_positive, 4:], mesh.cells[~is_positive, 4:])
    nodes = nodes[is_free[nodes]]
    places = mesh.points[nodes]
    step = 1e-6 * lengths[nodes]
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values = function(places)
            slopes = np.array([function(places + np.outer(step, axis)) - values for axis in np.eye(3)]) / step
            places = places - (values * slopes / np.sum(slopes**2, axis=0)).T
        is_near = np.linalg.norm(places - mesh.points[nodes], axis=1) < _LONGEST_MOVE * lengths[nodes]
    points = mesh.points.copy()
    points[nodes[is_near]] = places[is_near]
    return dataclasses.replace(mesh, points=points)
