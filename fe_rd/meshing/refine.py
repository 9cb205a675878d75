"""Uniform ("red") refinement, which halves every edge and keeps curved sides, names and fields.

Tetrahedra are split as in Bey (1995), "Tetrahedral grid refinement", so that repeated splits give only three shapes.
"""

import dataclasses
import itertools

import basix
import numpy as np

from .arrays import (
    DIMENSION,
    MeshArrays,
    facet_type_of,
    field_element,
    field_weights,
    lagrange,
    unique_rows,
    vertex_weights,
)

# The children of a simplex. "01" is the vertex midway between the parent's vertices 0 and 1.
_TETRAHEDRON_CORNERS = ["00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"]
_SIMPLEX_CHILDREN = {
    "triangle": ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
    "tetrahedron": [*_TETRAHEDRON_CORNERS, "01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"],
}


def refined(mesh: MeshArrays) -> MeshArrays:
    """Split each cell into 2, 4 or 8 children, which follow one another in their parents' order."""
    children = children_of(mesh.cell_type)
    count, corners, dimension = children.shape
    vertices, boundaries = _new_vertices(mesh, split_weights(mesh.cell_type))
    cells = vertices.reshape(-1, corners)
    element = lagrange(mesh.cell_type, mesh.degree)
    node_weights = vertex_weights(mesh.cell_type, element.points)
    if mesh.degree > 1:  # it is 2, which is the most that a file can have
        (middles,) = shared_numbers([(cells, node_weights[corners:])])
        cells = np.column_stack([cells, cells.max() + 1 + middles])
    # The parent's own map places the new nodes, so they stay on its curved sides.
    basis = element.tabulate(0, (node_weights @ children).reshape(-1, dimension))[0, :, :, 0]
    last = max(nodes.max(initial=0) for nodes in (cells, *boundaries.values()))
    points = np.zeros((last + 1, mesh.points.shape[1]))
    points[cells.ravel()] = (basis @ mesh.points[mesh.cells]).reshape(-1, points.shape[1])
    regions = {name: (count * old[:, None] + np.arange(count)).ravel() for name, old in mesh.regions.items()}
    fields = {name: _split_field(values, mesh.cell_type) for name, values in mesh.fields.items()}
    return dataclasses.replace(mesh, points=points, cells=cells, boundaries=boundaries, regions=regions, fields=fields)


def _split_field(values: np.ndarray, cell_type: str) -> np.ndarray:
    """Evaluate each cell's polynomial at its children's points."""
    count = values.shape[1]
    points = vertex_weights(cell_type, field_element(cell_type, count).points) @ children_of(cell_type)
    return (values @ field_weights(cell_type, count, points.reshape(-1, points.shape[2])).T).reshape(-1, count)


def _new_vertices(mesh: MeshArrays, weights: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Number the children's vertices, in one row for each parent. Also return the named boundaries in those numbers."""
    if mesh.dimension == 1:  # a facet is a vertex, and is not split
        (vertices,) = shared_numbers([(mesh.vertices, weights)])
        renumbered = np.zeros(len(mesh.points), dtype=np.int64)
        renumbered[mesh.vertices] = vertices[:, [0, -1]]
        return vertices, {name: renumbered[old] for name, old in mesh.boundaries.items()}
    facet_weights = split_weights(facet_type_of(mesh.cell_type))
    parts = [(facets, facet_weights) for facets in mesh.boundaries.values()]
    vertices, *facets = shared_numbers([(mesh.vertices, weights), *parts])
    pairs = zip(mesh.boundaries.items(), facets, strict=True)
    return vertices, {name: new.reshape(-1, old.shape[1]) for (name, old), new in pairs}


def children_of(cell_type: str) -> np.ndarray:
    """Split the reference cell. The result is children × vertices × coordinates."""
    vertices = basix.geometry(basix.CellType[cell_type])
    if cell_type in _SIMPLEX_CHILDREN:
        pairs = [[list(map(int, pair)) for pair in child.split()] for child in _SIMPLEX_CHILDREN[cell_type]]
        return vertices[np.array(pairs)].mean(axis=2)
    return np.array([(vertices + shift) / 2 for shift in itertools.product((0, 1), repeat=DIMENSION[cell_type])])


def split_weights(cell_type: str) -> np.ndarray:
    """Return the matrix that takes a cell's vertices to those of its children, one child after another."""
    return vertex_weights(cell_type, children_of(cell_type).reshape(-1, DIMENSION[cell_type]))


def shared_numbers(parts: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """Number new nodes so that neighbours share them. A node is known by the set of vertices that it lies between.

    A part has cells or facets as rows of vertices, and the weights of their new nodes, as nodes × vertices.
    The result for each part is rows × nodes.
    """
    width = max(int((weights > 1e-9).sum(axis=1).max()) for _, weights in parts)
    keys = []
    inverses = []
    for rows, weights in parts:
        sets, inverse = np.unique(weights > 1e-9, axis=0, return_inverse=True)
        columns = np.array([np.resize(np.flatnonzero(chosen), width) for chosen in sets])
        keys.append(np.sort(rows[:, columns], axis=2).reshape(-1, width))
        inverses.append(inverse.ravel())
    numbers = np.split(unique_rows(np.concatenate(keys))[1], np.cumsum([len(each) for each in keys])[:-1])
    return [each.reshape(-1, inverse.max() + 1)[:, inverse] for each, inverse in zip(numbers, inverses, strict=True)]
