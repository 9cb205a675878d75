"""A distributed mesh with its named parts and fields."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from dolfinx import la, mesh
from mpi4py import MPI

from ..errors import InputError, unknown
from ..problem.domain.shapes import SIDES
from .arrays import MeshArrays, reference_cell, rows_in
from .distribution import bounds_of, cell_keys
from .geography import Projection


class Meshed:
    """All methods are collective. Masks are over this rank's own `facets` of the boundary, or its own cells."""

    def __init__(
        self,
        domain: mesh.Mesh,
        comm: MPI.Intracomm,
        edge: float,
        arrays: MeshArrays | None = None,
        projection: Projection | None = None,
        notes: tuple[str, ...] = (),
        warning: str | None = None,
    ) -> None:
        self.mesh, self.comm, self.edge = domain, comm, edge
        self.projection, self.notes, self.warning = projection, notes, warning
        self.dimension = domain.topology.dim
        # Cells' data stay on rank 0 until they are asked for.
        self._regions, self._fields = (arrays.regions, arrays.fields) if arrays else ({}, {})
        self._cell_count = domain.topology.index_map(self.dimension).size_global
        shared = (arrays.boundaries, arrays.aliases) if arrays else ({}, {})
        (self._boundaries, self._aliases), self.region_names, self.field_names = comm.bcast(
            (shared, list(self._regions), list(self._fields))
        )

    @functools.cached_property
    def facets(self) -> np.ndarray:
        self.mesh.topology.create_connectivity(self.dimension - 1, self.dimension)
        self.mesh.topology.create_connectivity(self.dimension, self.dimension - 1)
        facets = mesh.exterior_facet_indices(self.mesh.topology)
        if self.dimension > 1:
            return facets
        # On a line without ghost cells, DOLFINx takes a vertex between two ranks for an end.
        topology = self.mesh.topology
        cells = la.vector(topology.index_map(0))
        own = topology.connectivity(1, 0).array[: 2 * topology.index_map(1).size_local]
        cells.array[:] = np.bincount(own, minlength=len(cells.array))
        cells.scatter_reverse(la.InsertMode.add)
        return facets[cells.array[facets] == 1]

    @functools.cached_property
    def facet_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Each boundary facet's cell, and its place in that cell."""
        facets, topology = self.facets, self.mesh.topology
        to_cells, to_facets = (
            topology.connectivity(self.dimension - 1, self.dimension),
            topology.connectivity(self.dimension, self.dimension - 1),
        )
        cells = to_cells.array[to_cells.offsets[facets]]
        per_cell = len(reference_cell(topology.cell_name())[self.dimension - 1])
        return cells, (to_facets.array.reshape(-1, per_cell)[cells] == facets[:, None]).argmax(axis=1)

    @functools.cached_property
    def facet_points(self) -> np.ndarray:
        """facets × vertices × coordinates"""
        return self.mesh.geometry.x[self._facet_nodes, : self.mesh.geometry.dim]

    @functools.cached_property
    def parts(self) -> dict[str, np.ndarray]:
        """The parts of the boundary that are there. The file's names go before the standard ones."""
        bounds, is_hole = bounds_of(self.mesh), self._loops[0]
        parts = {"all": np.ones(len(self.facets), dtype=bool), "outer": ~is_hole, "holes": is_hole}
        for index, name in enumerate(SIDES):
            axis, end = divmod(index, 2)
            if axis < len(bounds.size) and bounds.size[axis] > 0:
                gaps = np.abs(self.facet_points[..., axis] - bounds.corners[end, axis])
                parts[name] = np.all(gaps <= 1e-9 * bounds.size[axis], axis=1)
        numbers = np.asarray(self.mesh.geometry.input_global_indices)[self._facet_nodes] if self._boundaries else None
        for name, rows in self._boundaries.items():
            assert numbers is not None
            parts[name] = (
                rows_in(numbers, rows) if rows.shape[1] == numbers.shape[1] else np.zeros(len(numbers), dtype=bool)
            )
        counts = self.comm.allreduce(np.array([mask.sum() for mask in parts.values()]))
        return {name: mask for (name, mask), count in zip(parts.items(), counts, strict=True) if count}

    @property
    def named_parts(self) -> list[str]:
        """Those of the file, with any that lie inside the domain."""
        return list(self._boundaries)

    @property
    def holes(self) -> int:
        return self._loops[1]

    def names(self) -> dict[str, Any]:
        """As `MeshArrays` has them. The regions and fields are on rank 0 only."""
        by_cell = {"regions": self._regions, "fields": self._fields}
        return {"boundaries": self._boundaries, "aliases": self._aliases, **by_cell}

    def part(self, name: str) -> np.ndarray:
        name = self._aliases.get("boundaries", {}).get(name, name)
        if name not in self.parts:
            what = "is inside the domain" if name in self._boundaries else "is not there"
            choices = f"Its parts are: {', '.join(self.parts)}." if self.parts else "It has no boundary."
            advice = ' A name of your own needs where = "…".' * bool(self.parts)
            raise InputError(f'the part "{name}" {what}. {choices}{advice}')
        return self.parts[name]

    def region(self, name: str) -> np.ndarray:
        name = self._aliases.get("regions", {}).get(name, name)
        if name not in self.region_names:
            raise unknown("region", name, self.region_names)
        return self._of_own_cells(lambda: np.isin(np.arange(self._cell_count), self._regions[name]))

    def field(self, name: str) -> np.ndarray:
        """cells × vertices"""
        if name not in self.field_names:
            raise unknown("field", name, self.field_names)
        if self.comm.bcast(name in self._fields and not np.isfinite(self._fields[name]).all()):
            raise InputError(f'the field "{name}" has no finite value on some cells. Fill its gaps.')
        return self._of_own_cells(lambda: self._fields[name])

    def _of_own_cells(self, whole: Callable[[], np.ndarray]) -> Any:
        wanted = self.comm.gather(cell_keys(self.mesh))
        values = whole() if wanted is not None else np.empty(0)
        return self.comm.scatter(wanted and [values[cells] for cells in wanted])

    @functools.cached_property
    def _facet_nodes(self) -> np.ndarray:
        cells, places = self.facet_cells
        corners = np.array(reference_cell(self.mesh.topology.cell_name())[self.dimension - 1])
        return self.mesh.geometry.dofmaps[0][cells[:, None], corners[places]]

    @functools.cached_property
    def _loops(self) -> tuple[np.ndarray, int]:
        """Which facets belong to holes, and how many holes there are.

        A connected piece of boundary is a hole if the volume that it encloses, ∮ x·n ds, is negative. On a curved
        surface, all but the longest are.
        """
        from scipy.sparse import coo_array, csgraph

        points, geometry = self.facet_points, self.mesh.geometry
        if self.dimension == 1:
            return np.zeros(len(points), dtype=bool), 0
        spans, middles = points[:, 1 : self.dimension] - points[:, :1], points.mean(axis=1)
        if self.dimension == geometry.dim:
            normals = (
                np.cross(spans[:, 0], spans[:, 1]) * (points.shape[1] - 2)
                if self.dimension == 3
                else spans[:, 0, ::-1] * [1, -1]
            )
            outwards = middles - geometry.x[geometry.dofmaps[0][self.facet_cells[0]], : geometry.dim].mean(axis=1)
            sizes = np.sign(np.sum(normals * outwards, axis=1)) * np.sum(
                normals * (middles - bounds_of(self.mesh).centre), axis=1
            )
        else:
            sizes = np.linalg.norm(spans[:, 0], axis=1)
        nodes = geometry.index_map().local_to_global(self._facet_nodes.ravel()).reshape(self._facet_nodes.shape)
        everyone = self.comm.allgather((nodes, sizes))
        all_nodes, all_sizes = (np.concatenate(column) for column in zip(*everyone, strict=True))
        if not len(all_nodes):
            return np.zeros(0, dtype=bool), 0
        vertices, compact = np.unique(all_nodes, return_inverse=True)
        firsts = compact.reshape(all_nodes.shape)[:, 0]
        links = (np.ones(compact.size), (np.repeat(firsts, all_nodes.shape[1]), compact.ravel()))
        loops = csgraph.connected_components(coo_array(links, shape=(len(vertices),) * 2), directed=False)[1][firsts]
        totals = np.bincount(loops, all_sizes)
        is_hole = totals < 0 if self.dimension == geometry.dim else np.arange(len(totals)) != totals.argmax()
        first = sum(len(own) for own, _ in everyone[: self.comm.rank])
        return is_hole[loops[first : first + len(nodes)]], int(is_hole.sum())
