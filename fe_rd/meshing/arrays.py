"""A whole mesh as plain arrays on one rank, and the reference cells that the arrays refer to."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

import basix
import numpy as np

DIMENSION = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
HIGHEST_FIELD_DEGREE = 4


@dataclass(frozen=True, eq=False)
class MeshArrays:
    """A mesh of one cell type, with its named parts and fields.

    Attributes:
        points: The nodes' coordinates, as nodes × axes.
        cells: Each cell's nodes, in the order of Basix, which has the vertices first.
        degree: The degree of the cells' geometry. Above 1, they may be curved.
        variant: Basix's name for the spacing of the nodes within a cell.
        boundaries: For each name, its facets as rows of vertices.
        regions: For each name, the numbers of its cells.
        fields: For each name, its values as cells × vertices, or as cells × the `field_points` of a higher degree.
        aliases: Under "boundaries" and "regions", the name that each of the file's numbers stands for.
    """

    points: np.ndarray
    cells: np.ndarray
    cell_type: str
    degree: int = 1
    variant: str = "equispaced"
    boundaries: Mapping[str, np.ndarray] = field(default_factory=dict)
    regions: Mapping[str, np.ndarray] = field(default_factory=dict)
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    aliases: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        """The cells' own dimension, which is 2 for a surface in space."""
        return DIMENSION[self.cell_type]

    @property
    def vertices(self) -> np.ndarray:
        """The nodes at each cell's corners."""
        return self.cells[:, : len(entity_vertices(self.cell_type, 0))]

    def edge_lengths(self) -> np.ndarray:
        """Return the straight distances between the edges' ends, as cells × edges."""
        first, second = entity_vertices(self.cell_type, 1).T
        return np.linalg.norm(self.points[self.cells[:, first]] - self.points[self.cells[:, second]], axis=2)

    def scaled(self, factor: float, shift: np.ndarray | float = 0.0) -> "MeshArrays":
        """Return the mesh with each point x moved to factor · x + shift."""
        return dataclasses.replace(self, points=factor * self.points + shift)


def entity_vertices(cell_type: str, dimension: int) -> np.ndarray:
    """List the reference cell's vertices (dimension 0), edges (1) or faces (2), each as a row of its vertices."""
    return np.array(basix.topology(basix.CellType[cell_type])[dimension])


def lagrange(cell_type: str, degree: int) -> basix.finite_element.FiniteElement:
    """Create the Lagrange element with equally spaced nodes, which is the one that mesh files use."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, basix.CellType[cell_type], degree, variant)


def facet_type_of(cell_type: str) -> str:
    """Name the type of a cell's facets."""
    return basix.cell.subentity_types(basix.CellType[cell_type])[-2][0].name


def vertex_weights(cell_type: str, points: np.ndarray) -> np.ndarray:
    """Return the weights of linear interpolation to points of the reference cell, as points × vertices."""
    return lagrange(cell_type, 1).tabulate(0, np.ascontiguousarray(points))[0, :, :, 0]


def field_points(cell_type: str, degree: int) -> np.ndarray:
    """List the points of the reference cell at which a field of this degree has its values."""
    return _gauss_lobatto(cell_type, degree).points


def field_element(cell_type: str, count: int, is_discontinuous: bool = False) -> basix.finite_element.FiniteElement:
    """Create the element of a field that has so many values in each cell."""
    elements = (_gauss_lobatto(cell_type, degree + 1, is_discontinuous) for degree in range(HIGHEST_FIELD_DEGREE))
    return next(element for element in elements if element.dim == count)


def field_weights(cell_type: str, count: int, points: np.ndarray) -> np.ndarray:
    """Return the weights that interpolate such a field, as points × its values."""
    return field_element(cell_type, count).tabulate(0, np.ascontiguousarray(points))[0, :, :, 0]


def _gauss_lobatto(cell_type: str, degree: int, is_discontinuous: bool = False) -> basix.finite_element.FiniteElement:
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.gll_warped
    return basix.create_element(family, basix.CellType[cell_type], degree, variant, discontinuous=is_discontinuous)


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index and the inverse that `numpy.unique(rows, axis=0)` would, but many times faster."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    inverse = np.empty(len(rows), dtype=np.int64)
    inverse[order] = np.cumsum(is_new) - 1
    return order[is_new], inverse


def rows_in(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Mark each row that has the same entries as one of the others, in any order."""
    if rows.shape[1] != others.shape[1]:
        return np.zeros(len(rows), dtype=bool)
    _, numbers = unique_rows(np.sort(np.concatenate([rows, others]), axis=1))
    return np.isin(numbers[: len(rows)], numbers[len(rows) :])


def without_repeats(mesh: MeshArrays, notes: list[str]) -> MeshArrays:
    """Merge points at the very same place, and then equal cells. Drop unused points, and add to the notes."""
    used = np.unique(mesh.cells)
    kept_points, inverse = unique_rows(mesh.points[used] + 0.0)  # the sum turns -0.0 into 0.0
    numbers = np.full(len(mesh.points), -1)
    numbers[used] = inverse
    if len(kept_points) < len(used):
        notes.append(f"{len(used) - len(kept_points):,} repeated points were merged.")
    cells = numbers[mesh.cells]
    # A cell of Gmsh's old format stands once for each group that it is in.
    firsts, inverse = unique_rows(np.sort(cells, axis=1))
    kept_cells = np.sort(firsts)
    cell_numbers = np.searchsorted(kept_cells, firsts)[inverse]
    return dataclasses.replace(
        mesh,
        points=mesh.points[used[kept_points]],
        cells=cells[kept_cells],
        boundaries={name: numbers[rows][(numbers[rows] >= 0).all(axis=1)] for name, rows in mesh.boundaries.items()},
        regions={name: np.unique(cell_numbers[members]) for name, members in mesh.regions.items()},
        fields={name: values[kept_cells] for name, values in mesh.fields.items()},
    )


def connected_pieces(facets: np.ndarray) -> np.ndarray:
    """Give each cell or facet, a row of vertices, the number of the connected piece that it is in."""
    from scipy.sparse import coo_array, csgraph

    vertices, compact = np.unique(facets, return_inverse=True)
    firsts = compact.reshape(facets.shape)[:, 0]
    edges = (np.repeat(firsts, facets.shape[1]), compact.ravel())
    adjacency = coo_array((np.ones(compact.size), edges), shape=(len(vertices),) * 2)
    return csgraph.connected_components(adjacency, directed=False)[1][firsts]
