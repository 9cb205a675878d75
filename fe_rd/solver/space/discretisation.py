"""A mesh with its elements: the nodes, their lumped mass, the Laplacian's edges, and the nodes' identities."""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.mesh import Mesh
from mpi4py import MPI

from ...errors import InputError
from ...meshing.distribution import bounds_of, cell_keys
from ...meshing.meshed import Meshed
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import SIDES, Block
from ...store.sampling.elements import mirror_image
from ..discrete.edges import Edges
from ..discrete.halo import Halo
from ..discrete.nodes import Nodes
from ..engines.compiled.sell import ROWS_AT_A_TIME
from . import weak_form
from .elements import WeightedMeasure, element_for
from .idle import make_room, note_use
from .node_order import along_grid_lines, along_lattice_lines, along_z_curve, by_row_length
from .ordering import Ordering
from .periodic import Copies


class Discretisation:
    """Arrays by node hold the nodes that this rank owns, in the solver's order, without periodic copies.

    DOLFINx's unknowns, and the output's points, include the copies. To measure a mesh takes no Laplacian, so
    `has_edges=False` leaves it out.
    """

    def __init__(self, meshed: Meshed, recipe: Recipe, has_edges: bool = True) -> None:
        self.meshed = meshed
        self._space: fem.FunctionSpace | None = None
        # They are called before it sleeps, for as long as their objects live.
        self.sleep_callbacks: list[weakref.WeakMethod] = []
        self.may_sleep = True
        self._blocked: dict[int, fem.FunctionSpace] = {}
        self.comm = meshed.comm
        self.cell_type: str = self.mesh.topology.cell_name()
        self.degree = recipe.degree_on(self.cell_type)
        self.element = element_for(self.cell_type, self.degree, self.mesh.geometry.cmaps[0].degree)
        self._owned = self.space.dofmap.index_map.size_local
        self._first = self.space.dofmap.index_map.local_range[0]
        self.unknown_points = self.space.tabulate_dof_coordinates()[: self._owned, : self.mesh.geometry.dim].copy()
        self.periodic_axes = recipe.periodic_axes(self.mesh.geometry.dim)
        self.periodic_sides = [SIDES[2 * axis + end] for axis in self.periodic_axes for end in (0, 1)]
        copies = Copies(self.unknown_points, self._first, bounds_of(self.mesh), self.periodic_axes, self.comm)
        self._copies = copies
        self.unknown_mass = self._assembled(weak_form.load(self.space, self.element.lumping))
        self._require_cells_of_some_size(self.unknown_mass > 0)
        rows, columns, *entries = self._laplacian_entries() if has_edges else np.empty((2, 0), dtype=int)

        # DOLFINx's unknown for each of the solver's nodes, and the reverse.
        dofs = along_grid_lines(self.unknown_points) if isinstance(recipe.geometry, Block) else self._ordered(rows)
        self._dofs = dofs[~copies.is_copy[dofs]]
        self._places = np.zeros(self._owned, dtype=np.int32)
        self._places[self._dofs] = np.arange(len(self._dofs))
        self._mass = copies.summed(self.unknown_mass)[self._dofs]
        if has_edges:
            self.edges = self._edges(rows, columns, entries)
            if not isinstance(recipe.geometry, Block):
                self.edges = dataclasses.replace(self.edges, cells=self._own_cells())
        del rows, columns, entries
        self._of_copies = Halo(copies.masters(self._first + np.flatnonzero(copies.is_copy)), self._places, self.comm)

        self._cell_order = Ordering(cell_keys(self.mesh), self.comm)
        self.cells = len(self._cell_order.numbers)
        self._order = Ordering(self._node_keys(), self.comm)
        self.output_nodes = self._order.total
        self._slab_sources = self._places[self._order.outgoing]
        points = self.unknown_points[self._dofs]
        numbers = self._order.numbers[self._dofs]
        self.nodes = Nodes(points, self._mass, numbers, self.mesh.topology.dim, self.degree, self.comm)

    @property
    def mesh(self) -> Mesh:
        return self.meshed.mesh

    @property
    def space(self) -> fem.FunctionSpace:
        """The function space. If it was put to sleep, it is made again with the same numbering."""
        if self._space is None:
            make_room(self.comm)
            self._space = fem.functionspace(self.mesh, self.element.basis)
            if hasattr(self, "unknown_points"):
                points = self._space.tabulate_dof_coordinates()[: self._owned, : self.mesh.geometry.dim]
                assert np.array_equal(points, self.unknown_points), "the mesh was made again with other numbers"
        note_use(self)
        return self._space

    def space_for(self, species: int) -> fem.FunctionSpace:
        """Return the space of so many species together. Its nodes are numbered as those of `space` are."""
        if species == 1:
            return self.space
        if species not in self._blocked:
            self.keep_awake()
            blocked = fem.functionspace(self.mesh, basix.ufl.blocked_element(self.element.basis, (species,)))
            assert np.array_equal(blocked.dofmap.list, self.space.dofmap.list), "the two spaces have other numbers"
            self._blocked[species] = blocked
        return self._blocked[species]

    def at_quadrature_points(self, shape: tuple[int, ...]) -> fem.Function:
        """Make a Function that has a value at each point of the element's `dx`."""
        points, weights = self.element.quadrature
        element = basix.ufl.quadrature_element(self.cell_type, shape, points=points, weights=weights)
        return fem.Function(fem.functionspace(self.mesh, element))

    def nodal_dx(self) -> ufl.Measure:
        """Return the quadrature at the nodes whose weights are the lumped masses. This is collective."""
        nodal = self.element.nodal(domain=self.mesh)
        if self.element.lumping is self.element.nodal:
            return nodal
        density = fem.Function(self.space)
        density.x.array[: self._owned] = self.unknown_mass / self._assembled(weak_form.load(self.space, nodal))
        density.x.scatter_forward()
        return WeightedMeasure.of(nodal, density)

    def keep_awake(self) -> None:
        """Never put the mesh away, since forms hold it."""
        self.may_sleep = False

    def sleep(self) -> None:
        """Drop the DOLFINx objects, to free their communicators."""
        for reference in self.sleep_callbacks:
            if callback := reference():
                callback()
        self._space = None
        self.meshed.put_away()

    def fill(self, function: fem.Function, values: np.ndarray) -> None:
        """Put a field into a DOLFINx function."""
        function.x.array[: self._owned] = self.with_copies(values)
        function.x.scatter_forward()

    def values_of(self, function: fem.Function) -> np.ndarray:
        return function.x.array[self._dofs]

    def for_all_unknowns(self, values: np.ndarray) -> np.ndarray:
        """Return a field at DOLFINx's unknowns, with the copies and the ghosts."""
        return self.with_ghosts(self.with_copies(values))

    def with_ghosts(self, values: np.ndarray) -> np.ndarray:
        """Extend values at DOLFINx's own unknowns."""
        vector = la.vector(self.space.dofmap.index_map)
        vector.array[: self._owned] = values
        vector.scatter_forward()
        return vector.array

    def on_nodes(self, sums: np.ndarray) -> np.ndarray:
        """Add what was assembled at DOLFINx's own unknowns onto the nodes."""
        return self._copies.summed(sums[: self._owned])[self._dofs]

    def integrated(self, form: ufl.Form) -> np.ndarray:
        """Assemble a linear form onto the nodes."""
        return self.on_nodes(self._assembled(form))

    def slab(self, values: np.ndarray) -> np.ndarray:
        """Return this rank's part of the output's values, whose order does not depend on the partition."""
        if self._copies.exist:
            return self._order.slab(self.with_copies(values))
        return self._order.slab(values, self._slab_sources)

    def cell_slab(self, rows: np.ndarray) -> np.ndarray:
        """Do the same for an array by this rank's own cells."""
        return self._cell_order.slab(rows)

    def slab_of_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return this rank's part of the output's points and lumped masses."""
        return self._order.slab(self.unknown_points), self._order.slab(self.unknown_mass)

    def stiffness(self, integral: ufl.Form | None = None) -> la.MatrixCSR:
        """Assemble the Laplacian's stiffness matrix, or that of another integral. All have the same pattern."""
        if integral is None:
            integral = weak_form.stiffness(self.space, self.element.dx)
        matrix = fem.assemble_matrix(weak_form.compile_form(integral, self.comm))
        matrix.scatter_reverse()
        return matrix

    def edges_of(self, stiffness: la.MatrixCSR, matrices: Sequence[np.ndarray | int]) -> Edges:
        """Make a stencil of each matrix, given by its entries or as an axis d for the entries K_ab (x_b - x_a)_d."""
        rows, columns, *entries = self._off_diagonal(stiffness, matrices)
        return self._edges(rows, columns, entries)

    def weights_on(self, edges: Edges, pattern: la.MatrixCSR) -> Callable[[np.ndarray], np.ndarray]:
        """Make the function that gives the weights on these edges, from the entries of any matrix of a pattern."""
        rows = np.repeat(np.arange(self._owned), np.diff(pattern.indptr[: self._owned + 1]))
        columns = self._copies.masters(pattern.index_map(1).local_to_global(pattern.indices[: len(rows)]))
        masters, columns = self._copies.to_masters(rows, columns)
        keys = edges.rows * np.int64(self.output_nodes) + edges.with_halo(self._dofs + self._first)[edges.columns]
        wanted = self._places[masters] * np.int64(self.output_nodes) + columns
        order = np.argsort(keys)
        places = np.append(order, len(keys))[np.searchsorted(keys, wanted, sorter=order)]
        places[np.append(keys, -1)[places] != wanted] = len(keys)

        def weights(entries: np.ndarray) -> np.ndarray:
            sums = np.bincount(places, self._copies.to_masters(rows, entries[: len(rows)])[1], len(keys) + 1)
            return -sums[:-1] / self._mass[edges.rows]

        return weights

    def boundary_normals(self, mask: np.ndarray) -> np.ndarray:
        """Integrate the outward normal over each node's share of the marked facets, as axes × nodes."""
        axis = fem.Constant(self.mesh, np.zeros(self.mesh.geometry.dim))
        normals = []
        for unit in np.eye(self.mesh.geometry.dim):
            axis.value = unit
            normals.append(self._over_facets(ufl.dot(ufl.FacetNormal(self.mesh), axis), mask))
        return np.array(normals)

    def boundary_mass(self, mask: np.ndarray) -> np.ndarray:
        """Return each node's share of the marked facets of the boundary."""
        shares = self._over_facets(1, mask)
        # The other nodes of the facets' cells get rounding errors.
        scale = self._mass ** (1 - 1 / self.mesh.topology.dim)
        return np.where(shares > 1e-9 * scale, shares, 0.0)

    @functools.cached_property
    def is_inside(self) -> np.ndarray:
        """Marks the nodes off the boundary. The first use is collective."""
        return self.boundary_mass(np.ones(len(self.meshed.facets), dtype=bool)) == 0

    def cell_measures(self) -> np.ndarray:
        constants = fem.functionspace(self.mesh, ("DG", 0))
        form = weak_form.compile_form(weak_form.load(constants, self.element.lumping), self.comm)
        return fem.assemble_vector(form).array[constants.dofmap.list[: self.cells, 0]]

    def averaged(self, values: np.ndarray) -> np.ndarray:
        """Average at each node what its cells say, by their size. `values` is cells × (their nodes, or 1)."""
        measures = self.cell_measures()[:, None]
        return self.summed(measures * values) / self.summed(measures)

    def summed(self, values: Any, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Add up at each node what some cells say. `values` is cells × (their nodes, or 1)."""
        return self.on_nodes(self.summed_at(self.space.dofmap.list[: self.cells][cells], values))

    def summed_at(self, unknowns: np.ndarray, values: Any) -> np.ndarray:
        """Add up values at DOLFINx's unknowns, of which some may be ghosts, and return the sums at its own."""
        vector = la.vector(self.space.dofmap.index_map)
        summands = np.broadcast_to(values, unknowns.shape).ravel()
        vector.array[:] = np.bincount(unknowns.ravel(), summands, len(vector.array))
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: self._owned]

    def by_cell(self, values: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return a field at the nodes of some cells, as cells × the element's nodes."""
        return self.for_all_unknowns(values)[self.space.dofmap.list[: self.cells][cells]]

    def mapped(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Map points of the reference cell into some cells, as cells × points × coordinates."""
        return self._map(cells, points, 0)[0]

    def tangents(self, cells: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """Differentiate that map, as cells × points × coordinates × the reference cell's axes."""
        return np.moveaxis(self._map(cells, points, 1)[1:], 0, -1)

    def _map(self, cells: np.ndarray | slice, points: np.ndarray, derivatives: int) -> np.ndarray:
        geometry = self.mesh.geometry
        shape = geometry.cmaps[0]
        variant = basix.LagrangeVariant(shape.variant)
        element = basix.create_element(basix.ElementFamily.P, basix.CellType[self.cell_type], shape.degree, variant)
        basis = element.tabulate(derivatives, np.ascontiguousarray(points))[:, None, :, :, 0]
        return basis @ geometry.x[geometry.dofmaps[0][: self.cells][cells], : geometry.dim]

    @property
    def unknown_numbers(self) -> np.ndarray:
        """The place of each of DOLFINx's own unknowns in the output."""
        return self._order.numbers

    @property
    def cell_numbers(self) -> np.ndarray:
        """Numbers for this rank's own cells that do not depend on the partition, and run from 0 without a gap."""
        return self._cell_order.numbers

    @property
    def are_mirrored(self) -> np.ndarray:
        """Marks the tetrahedra whose signed volume is negative."""
        if self.cell_type != "tetrahedron":
            return np.zeros(self.cells, dtype=bool)
        return _are_mirrored(self.mesh.geometry.x, self.mesh.geometry.dofmaps[0][: self.cells, :4])

    def linear_cells(self) -> np.ndarray:
        """Return this rank's slab of the linear cells through the nodes, as node numbers."""
        numbers = la.vector(self.space.dofmap.index_map, dtype=np.int32 if self.output_nodes < 2**31 else np.int64)
        numbers.array[: self._owned] = self._order.numbers
        numbers.scatter_forward()
        cells = numbers.array[self.space.dofmap.list[: self.cells]]
        if self.cell_type == "tetrahedron":  # ParaView integrates with signed volumes
            is_mirrored = self.are_mirrored
            cells[is_mirrored] = cells[is_mirrored][:, mirror_image(self.element.basis)]
        cells = self._cell_order.slab(cells)
        return cells.take(self.element.linear_cells, axis=1).reshape(-1, self.element.linear_cells.shape[1])

    def _ordered(self, rows: np.ndarray) -> np.ndarray:
        """Order the unknowns of a mesh that is no grid, and whose edges start at these rows."""
        if self.mesh.topology.dim == 3 and self.degree > 1:
            return by_row_length(rows, along_z_curve(self.unknown_points))
        is_flat = self.cell_type == "triangle" and self.mesh.geometry.dim == 2
        order = along_lattice_lines(self.unknown_points, self.space.dofmap.list) if is_flat else None
        return by_row_length(rows, np.arange(self._owned)) if order is None else order

    def _own_cells(self) -> np.ndarray | None:
        """List the solver's nodes of each cell that has no ghost and no periodic copy, unless cells have few nodes."""
        cells = self.space.dofmap.list
        if self.degree == 1:
            return None
        cells = cells[(cells < self._owned).all(axis=1)]
        return self._places[cells[~self._copies.is_copy[cells].any(axis=1)]]

    def with_copies(self, values: np.ndarray) -> np.ndarray:
        """Return a field at DOLFINx's own unknowns."""
        if not self._copies.exist:
            return values[self._places]
        whole = np.empty(self._owned)
        copied = np.empty((1, self._of_copies.size))
        self._of_copies.fetch(values[None], copied)
        whole[self._dofs] = values
        whole[self._copies.is_copy] = copied[0]
        return whole

    def _assembled(self, form: ufl.Form) -> np.ndarray:
        vector = fem.assemble_vector(weak_form.compile_form(form, self.comm))
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: self._owned]

    def _over_facets(self, integrand: Any, mask: np.ndarray) -> np.ndarray:
        facets = self.meshed.facets[mask]
        tags = mesh.meshtags(self.mesh, self.mesh.topology.dim - 1, facets, np.ones(len(facets), dtype=np.int32))
        ds = ufl.Measure("ds", self.mesh, 1, {"quadrature_degree": 2 * self.degree + 2}, tags)
        return self.integrated(weak_form.load(self.space, ds, integrand))

    def _laplacian_entries(self) -> list[np.ndarray]:
        stiffness = self.stiffness()
        self._require_cells_of_some_size(np.isfinite(stiffness.data))
        return self._off_diagonal(stiffness, [stiffness.data])

    def _require_cells_of_some_size(self, is_sound: np.ndarray) -> None:
        if not self.comm.allreduce(bool(is_sound.all()), MPI.LAND):
            raise InputError("[domain]: the mesh has cells of no size. Remove them, or rescale the domain.")

    def _off_diagonal(self, stiffness: la.MatrixCSR, matrices: Sequence[np.ndarray | int]) -> list[np.ndarray]:
        """Return rows, global columns and each matrix's entries. Those of periodic copies go to their masters."""
        rows, kept = _neighbours(stiffness, [each for each in matrices if not isinstance(each, int)], self._owned)
        columns = stiffness.index_map(1).local_to_global(stiffness.indices[kept])
        if any(isinstance(each, int) for each in matrices):
            ends = np.empty((self.mesh.geometry.dim, len(rows)))
            Halo(columns, np.arange(self._owned), self.comm).fetch(self.unknown_points.T, ends)
            moments = stiffness.data[kept] * (ends - self.unknown_points[rows].T)
        entries = [moments[each] if isinstance(each, int) else each[kept] for each in matrices]
        return self._copies.to_masters(rows, self._copies.masters(columns), *entries)

    def _edges(self, rows: np.ndarray, columns: np.ndarray, entries: list[np.ndarray]) -> Edges:
        places = self._places
        return Edges.of(places[rows], columns - self._first, entries, self._mass, places, self._first, self.comm)

    def _node_keys(self) -> np.ndarray:
        """Find each node's first place in the list of the original cells' nodes.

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
    """Find the rows and places of the entries off the diagonal. Most are zero but for rounding, and are left out."""
    parts = [(np.empty(0, np.int32), np.empty(0, np.int64))]
    for first in range(0, nodes, ROWS_AT_A_TIME):
        starts = pattern.indptr[first : min(first + ROWS_AT_A_TIME, nodes) + 1]
        span = slice(starts[0], starts[-1])
        lengths = np.diff(starts)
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
