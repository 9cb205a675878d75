"""A mesh with its elements: the nodes, their weights, the Laplacian, and the nodes' identities."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la, mesh
from mpi4py import MPI

from ...errors import InputError
from ...meshing.distribution import bounds_of, cell_keys
from ...meshing.meshed import Meshed
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import SIDES, Block
from ..discrete.halo import Halo
from ..engines.compiled.sell import LANES, ROWS_AT_A_TIME, Laplacian
from ..jit.compiler import compile_form
from . import weak_form
from .elements import element_for
from .ordering import Ordering
from .periodic import Copies


class Discretisation:
    """Arrays by node hold the nodes that this rank owns, in the solver's order, without periodic copies.

    DOLFINx's unknowns, and the output's points, include the copies.
    """

    def __init__(self, meshed: Meshed, recipe: Recipe) -> None:
        self.meshed, self.mesh, self.comm = meshed, meshed.mesh, meshed.comm
        self.cell_type: str = self.mesh.topology.cell_name()
        self.degree = recipe.degree_on(self.cell_type)
        self.element = element_for(self.cell_type, self.degree)
        self.space = fem.functionspace(self.mesh, self.element.basis)
        self._owned, first = self.space.dofmap.index_map.size_local, self.space.dofmap.index_map.local_range[0]
        self._all_points = self.space.tabulate_dof_coordinates()[: self._owned, : self.mesh.geometry.dim].copy()
        axes = recipe.periodic_axes(self.mesh.geometry.dim)
        self.periodic_sides = [SIDES[2 * axis + end] for axis in axes for end in (0, 1)]
        self._copies = copies = Copies(self._all_points, first, bounds_of(self.mesh), axes, self.comm)
        self._all_weights, (rows, columns, *entries) = self._assemble()

        # DOLFINx's unknown for each of the solver's nodes, and the reverse.
        is_grid = isinstance(recipe.geometry, Block)
        dofs = _along_grid_lines(self._all_points) if is_grid else _by_row_length(rows, self._owned)
        self._dofs = dofs[~copies.is_copy[dofs]]
        self.nodes = len(self._dofs)
        self._places = places = np.zeros(self._owned, dtype=np.int32)
        places[self._dofs] = np.arange(self.nodes)
        self.points, self.weights = self._all_points[self._dofs], copies.summed(self._all_weights)[self._dofs]
        self.laplacian = self._laplacian(rows, columns, entries)
        del rows, columns, entries
        self._of_copies = Halo(copies.masters(first + np.flatnonzero(copies.is_copy)), places, self.comm)

        self._cell_order = Ordering(cell_keys(self.mesh), self.comm)
        self.cells = len(self._cell_order.numbers)
        self._order = Ordering(self._node_keys(), self.comm)
        self.numbers, self.output_nodes = self._order.numbers[self._dofs], self._order.total

    def fill(self, function: fem.Function, values: np.ndarray) -> None:
        function.x.array[: self._owned] = self._with_copies(values)
        function.x.scatter_forward()

    def values_of(self, function: fem.Function) -> np.ndarray:
        return function.x.array[self._dofs]

    def slab(self, values: np.ndarray) -> np.ndarray:
        """This rank's part of the output's values, whose order does not depend on the partition."""
        return self._order.slab(self._with_copies(values))

    def cell_slab(self, rows: np.ndarray) -> np.ndarray:
        """The same for an array by this rank's own cells."""
        return self._cell_order.slab(rows)

    def slab_of_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The output's points and weights."""
        return self._order.slab(self._all_points), self._order.slab(self._all_weights)

    def stiffness(self, integral: ufl.Form | None = None) -> la.MatrixCSR:
        """One species' stiffness matrix, or that of another integral. All have the same pattern."""
        if integral is None:
            u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
            integral = weak_form.diffusion([[1]], [u], [v], self.element.dx)
        matrix = fem.assemble_matrix(compile_form(integral, self.comm))
        matrix.scatter_reverse()
        return matrix

    def links(self, stiffness: la.MatrixCSR, matrices: Sequence[np.ndarray | int]) -> Laplacian:
        """Each of the matrices is given by its entries, or as an axis d for the entries K_ab (x_b - x_a)_d."""
        rows, columns, *entries = self._off_diagonal(stiffness, matrices)
        return self._laplacian(rows, columns, entries)

    def boundary_normals(self, mask: np.ndarray) -> np.ndarray:
        """axes × nodes: the outward normal, integrated over each node's share of the marked facets."""
        axis = fem.Constant(self.mesh, np.zeros(self.mesh.geometry.dim))
        normals = []
        for unit in np.eye(self.mesh.geometry.dim):
            axis.value = unit
            normals.append(self._over_facets(ufl.dot(ufl.FacetNormal(self.mesh), axis), mask))
        return np.array(normals)

    def boundary_weights(self, mask: np.ndarray) -> np.ndarray:
        """Each node's share of the marked facets of the boundary."""
        weights = self._over_facets(1, mask)
        # The other nodes of the facets' cells get rounding errors.
        scale = self.weights ** (1 - 1 / self.mesh.topology.dim)
        return np.where(weights > 1e-9 * scale, weights, 0.0)

    @functools.cached_property
    def is_inside(self) -> np.ndarray:
        """Marks the nodes off the boundary. The first use is collective."""
        return self.boundary_weights(np.ones(len(self.meshed.facets), dtype=bool)) == 0

    def cell_measures(self) -> np.ndarray:
        constants = fem.functionspace(self.mesh, ("DG", 0))
        form = compile_form(weak_form.mass([1], [ufl.TestFunction(constants)], self.element.nodal), self.comm)
        return fem.assemble_vector(form).array[constants.dofmap.list[: self.cells, 0]]

    def averaged(self, values: np.ndarray) -> np.ndarray:
        """At each node, the mean of what its cells say, by their size. `values` is cells × (their nodes, or 1)."""
        cell_nodes, sums = self.space.dofmap.list[: self.cells], []
        measures = np.broadcast_to(self.cell_measures()[:, None], cell_nodes.shape)
        for summand in (measures * values, measures):
            vector = la.vector(self.space.dofmap.index_map)
            vector.array[:] = np.bincount(cell_nodes.ravel(), summand.ravel(), len(vector.array))
            vector.scatter_reverse(la.InsertMode.add)
            sums.append(self._copies.summed(vector.array[: self._owned])[self._dofs])
        return sums[0] / sums[1]

    def linear_cells(self) -> np.ndarray:
        """This rank's slab of the linear cells through the nodes, as node numbers."""
        numbers = la.vector(self.space.dofmap.index_map, dtype=np.int32 if self.output_nodes < 2**31 else np.int64)
        numbers.array[: self._owned] = self._order.numbers
        numbers.scatter_forward()
        cells = numbers.array[self.space.dofmap.list[: self.cells]]
        if self.cell_type == "tetrahedron":  # ParaView integrates with signed volumes
            is_mirrored = _are_mirrored(self.mesh.geometry.x, self.mesh.geometry.dofmaps[0][: self.cells, :4])
            cells[is_mirrored, :2] = cells[is_mirrored, 1::-1]
        cells = self._cell_order.slab(cells)
        return cells.take(self.element.linear_cells, axis=1).reshape(-1, self.element.linear_cells.shape[1])

    def _with_copies(self, values: np.ndarray) -> np.ndarray:
        if not self._copies.exist:
            return values[self._places]
        whole, copied = np.empty(self._owned), np.empty((1, self._of_copies.size))
        self._of_copies.fetch(values[None], copied)
        whole[self._dofs], whole[self._copies.is_copy] = values, copied[0]
        return whole

    def _assembled(self, form: ufl.Form) -> np.ndarray:
        vector = fem.assemble_vector(compile_form(form, self.comm))
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: self._owned]

    def _over_facets(self, integrand: Any, mask: np.ndarray) -> np.ndarray:
        facets = self.meshed.facets[mask]
        tags = mesh.meshtags(self.mesh, self.mesh.topology.dim - 1, facets, np.ones(len(facets), dtype=np.int32))
        ds = ufl.Measure("ds", self.mesh, 1, {"quadrature_degree": 2 * self.degree + 2}, tags)
        integral = weak_form.inflow([integrand], [ufl.TestFunction(self.space)], ds)
        return self._copies.summed(self._assembled(integral))[self._dofs]

    def _assemble(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The diagonal of the mass matrix, and the rest of one species' stiffness matrix."""
        weights = self._assembled(weak_form.mass([1], [ufl.TestFunction(self.space)], self.element.nodal))
        stiffness = self.stiffness()
        if not self.comm.allreduce(bool(np.isfinite(stiffness.data).all() and (weights > 0).all()), MPI.LAND):
            raise InputError("[domain]: the mesh has cells of no size. Remove them, or rescale the domain.")
        return weights, self._off_diagonal(stiffness, [stiffness.data])

    def _off_diagonal(self, stiffness: la.MatrixCSR, matrices: Sequence[np.ndarray | int]) -> list[np.ndarray]:
        """Rows, global columns and each matrix's entries, with those of periodic copies given to their masters."""
        rows, kept = _neighbours(stiffness, [each for each in matrices if not isinstance(each, int)], self._owned)
        columns = stiffness.index_map(1).local_to_global(stiffness.indices[kept])
        if any(isinstance(each, int) for each in matrices):
            halo, ends = Halo(columns, np.arange(self._owned), self.comm), np.empty((self.points.shape[1], len(rows)))
            halo.fetch(self._all_points.T, ends)
            moments = stiffness.data[kept] * (ends - self._all_points[rows].T)
        entries = [moments[each] if isinstance(each, int) else each[kept] for each in matrices]
        return self._copies.to_masters(rows, self._copies.masters(columns), *entries)

    def _laplacian(self, rows: np.ndarray, columns: np.ndarray, entries: list[np.ndarray]) -> Laplacian:
        first = self.space.dofmap.index_map.local_range[0]
        return Laplacian.of(self._places[rows], columns - first, entries, self.weights, self._places, first, self.comm)

    def _node_keys(self) -> np.ndarray:
        """A node's first place in the list of the original cells' nodes.

        Coordinates would be no key: their last bits depend on the partition.
        """
        nodes = self.space.dofmap.index_map
        originals = self._cell_order.numbers
        cell_nodes = self.space.dofmap.list[: len(originals)]
        keys = np.full(self._owned + nodes.num_ghosts, np.iinfo(np.int64).max)
        for place, column in enumerate(cell_nodes.T):
            np.minimum.at(keys, column, originals * cell_nodes.shape[1] + place)
        ghosts = np.stack([nodes.ghosts, keys[self._owned :]])
        for numbers, their_keys in self.comm.alltoall(
            [ghosts[:, nodes.owners == rank] for rank in range(self.comm.size)]
        ):
            np.minimum.at(keys, numbers - nodes.local_range[0], their_keys)
        return keys[: self._owned]


def _neighbours(pattern: la.MatrixCSR, matrices: list[np.ndarray], nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and places of the entries off the diagonal. Most are zero but for rounding, and are left out."""
    parts = [(np.empty(0, np.int32), np.empty(0, np.int64))]
    for first in range(0, nodes, ROWS_AT_A_TIME):
        starts = pattern.indptr[first : min(first + ROWS_AT_A_TIME, nodes) + 1]
        span, lengths = slice(starts[0], starts[-1]), np.diff(starts)
        counts = np.zeros(starts[-1] - starts[0], dtype=bool)
        for entries in matrices:
            sizes = np.abs(entries[span])
            counts |= sizes > np.repeat(1e-12 * np.maximum.reduceat(sizes, starts[:-1] - starts[0]), lengths)
        rows = np.repeat(np.arange(first, first + len(lengths), dtype=np.int32), lengths)
        kept = np.flatnonzero(counts & (pattern.indices[span] != rows))
        parts.append((rows[kept], starts[0] + kept))
    rows, kept = map(np.concatenate, zip(*parts, strict=True))
    return rows, kept


def _are_mirrored(points: np.ndarray, tetrahedra: np.ndarray) -> np.ndarray:
    parts = np.array_split(tetrahedra, 1 + len(tetrahedra) // ROWS_AT_A_TIME)
    return np.concatenate([np.linalg.det(points[part[:, 1:]] - points[part[:, :1]]) < 0 for part in parts])


def _along_grid_lines(points: np.ndarray) -> np.ndarray:
    """An order in which the neighbours of consecutive nodes are consecutive too."""
    if not len(points):
        return np.arange(0)
    size = max(map(np.ptp, points.T)) or 1
    return np.lexsort([np.floor((axis - axis.min()) / size * 1e8 + 0.318) for axis in points.T])


def _by_row_length(rows: np.ndarray, nodes: int) -> np.ndarray:
    """DOLFINx's order, which keeps neighbours near, shuffled locally so that a slice's rows are equally long."""
    return np.lexsort([np.bincount(rows, minlength=nodes), np.arange(nodes) // (32 * LANES)])
