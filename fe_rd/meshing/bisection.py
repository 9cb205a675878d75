"""Local refinement of simplices by bisecting their longest edges (Rivara 1984), which keeps the mesh conforming.

Curved sides, names and fields are kept.
"""

import dataclasses

import numpy as np

from .arrays import MeshArrays, entity_vertices, lagrange, rows_in, vertex_weights
from .generators.sizes import Wishes
from .refine import shared_numbers

_NEAR_ENOUGH = 1.2  # a cell is split until its longest edge is at most this many times the size wished


def bisected(mesh: MeshArrays, wishes: Wishes, most_cells: float) -> MeshArrays | None:
    """Refine a mesh of degree 1 or 2 as wished. Return None if that takes too many cells."""
    ends = entity_vertices(mesh.cell_type, 1)
    points = mesh.points
    vertices = mesh.vertices.astype(np.int64)
    parents = np.arange(len(vertices))
    # Each vertex's barycentric coordinates in the cell of the first mesh that it lies in.
    shares = np.tile(np.eye(vertices.shape[1]), (len(vertices), 1, 1))
    split_edges = middles = np.empty(0, np.int64)
    is_new = np.ones(len(vertices), dtype=bool)
    while len(vertices) <= most_cells:
        pairs = np.sort(vertices[:, ends], axis=2)
        keys = pairs[..., 0] << 32 | pairs[..., 1]
        is_split = np.isin(keys, split_edges).any(axis=1)
        tried = np.flatnonzero(is_new | is_split)
        lengths = np.linalg.norm(points[pairs[tried, :, 1]] - points[pairs[tried, :, 0]], axis=2)
        longest = lengths.max(axis=1)
        is_too_large = longest > _NEAR_ENOUGH * wishes.around(points[vertices[tried]].mean(axis=1), longest / 2)
        is_chosen = is_too_large | is_split[tried]
        cells = tried[is_chosen]
        if not len(cells):
            return _subdivided(mesh, vertices, parents, shares)
        # Among equal edges all cells must choose the same one.
        is_longest = lengths[is_chosen] > (1 - 1e-9) * longest[is_chosen, None]
        edges = np.where(is_longest, keys[cells], -1).argmax(axis=1)
        fresh = np.setdiff1d(keys[cells, edges], split_edges)
        middles = np.append(middles, len(points) + np.arange(len(fresh)))
        points = np.vstack([points, (points[fresh >> 32] + points[fresh & 2**32 - 1]) / 2])
        split_edges = np.append(split_edges, fresh)
        order = np.argsort(split_edges)
        middle = middles[order[np.searchsorted(split_edges, keys[cells, edges], sorter=order)]]
        middle_shares = shares[cells[:, None], ends[edges]].mean(axis=1)
        copies = len(vertices) + np.arange(len(cells))
        vertices = np.concatenate([vertices, vertices[cells]])
        parents = np.concatenate([parents, parents[cells]])
        shares = np.concatenate([shares, shares[cells]])
        for children, end in zip((cells, copies), ends[edges].T, strict=True):
            vertices[children, end] = middle
            shares[children, end] = middle_shares
        is_new = np.isin(np.arange(len(vertices)), np.append(cells, copies))
    return None


def _subdivided(mesh: MeshArrays, vertices: np.ndarray, parents: np.ndarray, shares: np.ndarray) -> MeshArrays:
    """Make the mesh of the children. Their parents' own maps place the nodes, so those stay on curved sides."""
    element = lagrange(mesh.cell_type, mesh.degree)
    node_weights = vertex_weights(mesh.cell_type, element.points)
    cells = vertices = np.unique(vertices, return_inverse=True)[1].reshape(vertices.shape)
    if mesh.degree > 1:
        (middles,) = shared_numbers([(vertices, node_weights[mesh.dimension + 1 :])])
        cells = np.column_stack([vertices, vertices.max() + 1 + middles])
    # The reference coordinates of a simplex are its barycentric ones, but for the first.
    places = np.ascontiguousarray((node_weights @ shares)[..., 1:]).reshape(-1, mesh.dimension)
    basis = element.tabulate(0, places)[0, :, :, 0].reshape(len(cells), element.dim, element.dim)
    points = np.zeros((cells.max() + 1, mesh.points.shape[1]))
    points[cells] = basis @ mesh.points[mesh.cells[parents]]

    # A child's facet lies in a facet of its parent if the one other vertex of the parent has no share in it.
    sides = entity_vertices(mesh.cell_type, mesh.dimension - 1)
    is_used = shares[:, sides].any(axis=2)
    children, facets = np.nonzero(is_used.sum(axis=2) == mesh.dimension)
    within = mesh.vertices[parents[children]][is_used[children, facets]].reshape(-1, mesh.dimension)
    outer = vertices[children[:, None], sides[facets]]
    boundaries = {name: outer[rows_in(within, rows)] for name, rows in mesh.boundaries.items()}
    regions = {name: np.flatnonzero(np.isin(parents, old)) for name, old in mesh.regions.items()}
    fields = {name: (shares @ old[parents, :, None])[..., 0] for name, old in mesh.fields.items()}
    return dataclasses.replace(mesh, points=points, cells=cells, boundaries=boundaries, regions=regions, fields=fields)
