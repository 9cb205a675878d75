"""A distributed mesh with its boundary, its named parts and its fields."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from dolfinx import la, mesh
from dolfinx.mesh import Mesh
from mpi4py import MPI

from ..errors import InputError, unknown
from ..problem.domain.shapes import SIDES
from .arrays import MeshArrays, connected_pieces, entity_vertices, rows_in
from .distribution import as_given, bounds_of, cell_keys, distributed, own_cells
from .geography import Projection
from .remarks import Remark


class Meshed:
    """A DOLFINx mesh with what its file or recipe says about it.

    All methods are collective. Masks are over this rank's own `facets` of the boundary, or over its own cells.

    Attributes:
        edge: The typical length of a cell's edge.
        projection: The map from longitude and latitude, if the domain has a place on the globe.
        notes: What was changed, chosen or doubtful in making the mesh.
        warning: A sentence on the mesh's worst cells, if they are bad.
    """

    def __init__(
        self,
        domain: Mesh | Callable[[], Mesh],
        comm: MPI.Intracomm,
        edge: float,
        arrays: MeshArrays | None = None,
        projection: Projection | None = None,
        notes: tuple[Remark, ...] = (),
        warning: str | None = None,
    ) -> None:
        """Take the names and fields from rank 0's `arrays`, from which the mesh was made.

        A mesh that was not made from arrays can be put away only if it is given as the function that makes it.
        """
        self._make = domain if callable(domain) else None
        self._is_from_arrays = arrays is not None and len(arrays.cells) > 0
        self.mesh = domain() if callable(domain) else domain
        self.comm = comm
        self.edge = edge
        self.projection = projection
        self.notes = notes
        self.warning = warning
        self.dimension = self.mesh.topology.dim
        # Data by cell stay on rank 0 until they are asked for.
        self._regions = arrays.regions if arrays else {}
        self._fields = arrays.fields if arrays else {}
        self.region_names = comm.bcast(list(self._regions))
        self.field_names = comm.bcast(list(self._fields))
        self._boundaries = comm.bcast(arrays.boundaries if arrays else {})
        self._aliases = comm.bcast(arrays.aliases if arrays else {})

    def put_away(self) -> None:
        """Drop a mesh that fe_rd made on one rank, until it is next used."""
        if self._make is None and self._is_from_arrays:
            self._make = functools.partial(distributed, as_given(self.mesh), self.comm)
        if self._make and "mesh" in vars(self):
            del self.mesh
            vars(self).pop("facets", None)  # which makes the connectivity again

    @functools.cached_property
    def mesh(self) -> Mesh:
        """The DOLFINx mesh."""
        assert self._make
        return self._make()

    @functools.cached_property
    def facets(self) -> np.ndarray:
        """The local numbers of this rank's own facets of the boundary."""
        topology = self.mesh.topology
        topology.create_connectivity(self.dimension - 1, self.dimension)
        topology.create_connectivity(self.dimension, self.dimension - 1)
        facets = mesh.exterior_facet_indices(topology)
        if self.dimension > 1:
            return facets
        # On a line without ghost cells, DOLFINx takes a vertex between two ranks for an end.
        cell_counts = la.vector(topology.index_map(0))
        ends = topology.connectivity(1, 0).array[: 2 * topology.index_map(1).size_local]
        cell_counts.array[:] = np.bincount(ends, minlength=len(cell_counts.array))
        cell_counts.scatter_reverse(la.InsertMode.add)
        return facets[cell_counts.array[facets] == 1]

    @functools.cached_property
    def facet_points(self) -> np.ndarray:
        """The corners of the boundary's facets, as facets × vertices × coordinates."""
        return self.mesh.geometry.x[self._facet_nodes, : self.mesh.geometry.dim]

    @functools.cached_property
    def parts(self) -> dict[str, np.ndarray]:
        """The mask of each part of the boundary that is not empty. A name in the file overrides a standard one."""
        bounds = bounds_of(self.mesh)
        is_hole, _ = self._holes
        parts = {"all": np.ones(len(self.facets), dtype=bool), "outer": ~is_hole, "holes": is_hole}
        for index, name in enumerate(SIDES):
            axis, end = divmod(index, 2)
            if axis < len(bounds.size) and bounds.size[axis] > 0:
                gaps = np.abs(self.facet_points[..., axis] - bounds.corners[end, axis])
                parts[name] = np.all(gaps <= 1e-9 * bounds.size[axis], axis=1)
        if self._boundaries:
            in_file = np.asarray(self.mesh.geometry.input_global_indices)[self._facet_nodes]
            parts |= {name: rows_in(in_file, rows) for name, rows in self._boundaries.items()}
        counts = self.comm.allreduce(np.array([mask.sum() for mask in parts.values()]))
        return {name: mask for (name, mask), count in zip(parts.items(), counts, strict=True) if count}

    @property
    def named_parts(self) -> list[str]:
        """The file's names for sets of facets, including any that lie inside the domain."""
        return list(self._boundaries)

    @property
    def holes(self) -> int:
        """The number of holes in the whole domain."""
        return self._holes[1]

    def names(self) -> dict[str, Any]:
        """Return the named data under the keys of `MeshArrays`. Only rank 0 has the regions and the fields."""
        by_cell = {"regions": self._regions, "fields": self._fields}
        return {"boundaries": self._boundaries, "aliases": self._aliases, **by_cell}

    def part(self, name: str) -> np.ndarray:
        """Return the mask of a part of the boundary, given its name or its number in the file."""
        name = self._aliases.get("boundaries", {}).get(name, name)
        if name in self.parts:
            return self.parts[name]
        inside = f"is inside the domain, so its conditions go in [interface.{name}]"
        fault = inside if name in self._boundaries else "is not there"
        choices = f'Its parts are: {", ".join(self.parts)}. A name of your own needs where = "…".'
        raise InputError(f'the part "{name}" {fault}. {choices if self.parts else "It has no boundary."}')

    def inner_part(self, name: str) -> np.ndarray | None:
        """Mark the sides of this rank's cells that a part of the file has inside the domain, if it has any."""
        rows = self._boundaries.get(self._aliases.get("boundaries", {}).get(name, name))
        if rows is None:
            return None
        corners = entity_vertices(self.mesh.topology.cell_name(), self.dimension - 1)
        sides = np.asarray(self.mesh.geometry.input_global_indices)[own_cells(self.mesh)][:, corners]
        marks = np.isin(sides, rows).all(axis=2)
        marks[marks] = rows_in(sides[marks], rows)
        marks[self.facet_cells, self.facet_sides] = False
        return marks if self.comm.allreduce(int(marks.sum())) else None

    @property
    def inner_parts(self) -> dict[str, np.ndarray]:
        """The marks of `inner_part`, for each named part that lies inside the domain."""
        return {name: marks for name in self._boundaries if (marks := self.inner_part(name)) is not None}

    def region(self, name: str) -> np.ndarray:
        """Return the mask of a region's cells, given its name or its number in the file."""
        name = self._aliases.get("regions", {}).get(name, name)
        if name not in self.region_names:
            raise unknown("region", name, self.region_names)
        count = self.mesh.topology.index_map(self.dimension).size_global
        return self._scattered(lambda: np.isin(np.arange(count), self._regions[name]))

    def field(self, name: str, may_have_gaps: bool = False) -> np.ndarray:
        """Return a field of the mesh's file, as `MeshArrays` has it."""
        if name not in self.field_names and f"{name}_x" in self.field_names:
            raise InputError(f'the field "{name}" is a vector. Its components are "{name}_x", "{name}_y" and so on.')
        if name not in self.field_names and name.removesuffix("_x") in self.field_names:
            raise InputError(f'the field "{name[:-2]}" is a number at each place, and the equations need a vector.')
        if name not in self.field_names:
            raise unknown("field", name, self.field_names)
        if not may_have_gaps and self.comm.bcast(name in self._fields and not np.isfinite(self._fields[name]).all()):
            raise InputError(f'the field "{name}" has no finite value on some cells. Fill its gaps.')
        return self._scattered(lambda: self._fields[name])

    def _scattered(self, by_cell: Callable[[], np.ndarray]) -> Any:
        """Compute an array over all cells on rank 0, and send each rank the rows of its own cells."""
        wanted = self.comm.gather(cell_keys(self.mesh))
        values = by_cell() if wanted else np.empty(0)
        keys = np.sort(np.concatenate(wanted)) if wanted else np.empty(0)  # those of a submesh have gaps
        return self.comm.scatter(wanted and [values[np.searchsorted(keys, cells)] for cells in wanted])

    @functools.cached_property
    def facet_cells(self) -> np.ndarray:
        """The cell to which each facet of the boundary belongs."""
        facets = self.facets  # which creates the connectivity
        to_cells = self.mesh.topology.connectivity(self.dimension - 1, self.dimension)
        return to_cells.array[to_cells.offsets[facets]]

    @functools.cached_property
    def facet_sides(self) -> np.ndarray:
        """Which side of its cell each facet of the boundary is."""
        cells = self.facet_cells
        sides = len(entity_vertices(self.mesh.topology.cell_name(), self.dimension - 1))
        to_facets = self.mesh.topology.connectivity(self.dimension, self.dimension - 1).array.reshape(-1, sides)
        return (to_facets[cells] == self.facets[:, None]).argmax(axis=1)

    @functools.cached_property
    def _facet_nodes(self) -> np.ndarray:
        """The geometry's nodes at the corners of each facet of the boundary."""
        corners = entity_vertices(self.mesh.topology.cell_name(), self.dimension - 1)
        return self.mesh.geometry.dofmaps[0][self.facet_cells[:, None], corners[self.facet_sides]]

    @functools.cached_property
    def _holes(self) -> tuple[np.ndarray, int]:
        """The mask of the facets that belong to holes, and the number of holes.

        A connected piece of the boundary is a hole if the volume that it encloses, ∮ x·n ds, is negative. On a curved
        surface, all pieces but the longest are holes.
        """
        points = self.facet_points
        if self.dimension == 1:
            return np.zeros(len(points), dtype=bool), 0
        is_curved = self.dimension < self.mesh.geometry.dim
        shares = np.linalg.norm(points[:, 1] - points[:, 0], axis=1) if is_curved else self._enclosed_volumes()
        nodes = self.mesh.geometry.index_map().local_to_global(self._facet_nodes.ravel())
        by_rank = self.comm.allgather((nodes.reshape(self._facet_nodes.shape), shares))
        all_nodes, all_shares = map(np.concatenate, zip(*by_rank, strict=True))
        if not len(all_nodes):
            return np.zeros(0, dtype=bool), 0
        pieces = connected_pieces(all_nodes)
        totals = np.bincount(pieces, all_shares)
        is_hole = np.arange(len(totals)) != totals.argmax() if is_curved else totals < 0
        first = sum(len(own) for own, _ in by_rank[: self.comm.rank])
        return is_hole[pieces[first : first + len(points)]], int(is_hole.sum())

    def _enclosed_volumes(self) -> np.ndarray:
        """Return each facet's share of ∮ x·n ds, up to a constant factor."""
        points = self.facet_points
        geometry = self.mesh.geometry
        spans = points[:, 1 : self.dimension] - points[:, :1]
        if self.dimension == 3:
            normals = np.cross(spans[:, 0], spans[:, 1]) * (points.shape[1] - 2)  # a quadrilateral is two triangles
        else:
            normals = spans[:, 0, ::-1] * [1, -1]
        middles = points.mean(axis=1)
        outwards = middles - geometry.x[geometry.dofmaps[0][self.facet_cells], : geometry.dim].mean(axis=1)
        signs = np.sign(np.sum(normals * outwards, axis=1))
        return signs * np.sum(normals * (middles - bounds_of(self.mesh).centre), axis=1)
