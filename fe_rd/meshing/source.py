"""Following a recipe, in two stages: what can be known of the domain before it has a size, and then its mesh."""

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import dolfinx
import numpy as np
from mpi4py import MPI

from ..errors import InputError, located, unknown
from ..parallel import failing_together, on_root
from ..problem.domain.recipe import Recipe
from ..problem.domain.shapes import Block, DomainFile, GivenMesh, Shape, StoredMesh
from ..reading.text_file import no_such_file
from ..store.inputs import read_mesh, read_survey
from .arrays import DIMENSION, MeshArrays
from .blocks import block_mesh, cell_counts
from .capacity import check_meshing_fits, check_run_fits, memory_of
from .distribution import bounds_of, distributed, require_double_precision
from .generate import outline_mesh, shape_mesh
from .geography import Projection
from .meshed import Meshed
from .quality import quality_warning
from .refine import refined
from .storage import stored_mesh

if TYPE_CHECKING:
    from .outlines import Outline


@dataclass(frozen=True)
class Survey:
    """The same on every rank."""

    bounds: Block
    cell_type: str
    measure: float  # roughly
    # The typical edge of a mesh that exists already; and the largest h that shows an outline's shape.
    own_edge: float | None = None
    largest_h: float = math.inf
    projection: Projection | None = None
    notes: tuple[str, ...] = ()


class Source:
    def __init__(self, recipe: Recipe, comm: MPI.Intracomm | None) -> None:
        if (scalar := np.dtype(dolfinx.default_scalar_type)) != np.float64:
            raise InputError(
                f"this PETSc is built for {scalar}. fe_rd needs a build for real numbers in double precision."
            )
        self.recipe, self.comm = recipe, communicator_for(recipe, comm)
        self._arrays: MeshArrays | None = None
        self._outline: Outline | None = None
        self._is_read_in_slabs = False
        geometry = recipe.geometry
        self._label = str(geometry.path) if isinstance(geometry, DomainFile) else "[domain]"
        if isinstance(geometry, Shape):
            assert recipe.cell_type
            self.survey = Survey(geometry.bounds, recipe.cell_type, geometry.measure)
        elif isinstance(geometry, GivenMesh):
            require_double_precision(geometry.mesh)
            self.survey = Survey(
                bounds_of(geometry.mesh), geometry.mesh.topology.cell_name(), 0.0, _mean_edge(geometry)
            )
        elif isinstance(geometry, StoredMesh) and not recipe.h and (stored := self._stored_survey(geometry)):
            self.survey, self._is_read_in_slabs = stored, True
        else:
            with failing_together(self.comm), located(self._label):
                survey = self._read(geometry) if self.comm.rank == 0 else None
            self.survey = self.comm.bcast(survey)
        self.degree = recipe.degree_on(self.survey.cell_type)
        self.dimension = DIMENSION[self.survey.cell_type]

    def counts(self, h: float | None) -> tuple[int, ...]:
        assert isinstance(self.recipe.geometry, Block)
        return self.recipe.cells or cell_counts(self.recipe.geometry, h or math.inf)

    def nodes_for(self, h: float | None) -> float:
        """Roughly."""
        h = h or self.survey.own_edge or math.inf
        return self.survey.measure * min(self.degree / h, 1e50) ** self.dimension

    def mesh(self, h: float | None, species: int = 1) -> Meshed:
        """`h` is needed unless the recipe has `cells` or a ready-made mesh, which is refined to it if it is coarser."""
        geometry, survey, comm = self.recipe.geometry, self.survey, self.comm
        if isinstance(geometry, GivenMesh):
            return Meshed(geometry.mesh, comm, survey.own_edge or 0.0)
        if isinstance(geometry, StoredMesh) and self._is_read_in_slabs:
            return stored_mesh(geometry.path, survey.own_edge or 0.0, survey.projection, comm)
        counts = self.counts(h) if isinstance(geometry, Block) else ()
        nodes = math.prod(float(n) * self.degree + 1 for n in counts) if counts else self.nodes_for(h)
        memory = _memory_of_machines(comm)
        with failing_together(comm), located("[domain]"):
            check_run_fits(nodes, self.dimension, species, memory)
            if h and not counts:
                check_meshing_fits(nodes)
        if isinstance(geometry, Block):
            # A side that is one cell across is a strip's width, which holds no waves.
            edge = max(
                (side / n for side, n in zip(geometry.size, counts, strict=True) if n > 1), default=max(geometry.size)
            )
            return Meshed(block_mesh(geometry, counts, survey.cell_type, comm), comm, edge)
        arrays, facts = None, None
        with failing_together(comm), located(self._label):
            if comm.rank == 0:
                arrays, notes = self._arrays_for(h)
                edge = h if h and survey.own_edge is None else _typical_edge(arrays)
                facts = (edge, (*survey.notes, *notes), quality_warning(arrays))
        edge, all_notes, warning = comm.bcast(facts)
        self._arrays = None
        return Meshed(distributed(arrays, comm), comm, edge, arrays, survey.projection, all_notes, warning)

    def _stored_survey(self, geometry: StoredMesh) -> Survey | None:
        with located(self._label):
            if not (facts := on_root(self.comm, lambda: read_survey(geometry.path))):
                return None
        bounds, projection = Block(tuple(facts["size"]), tuple(facts["origin"])), facts["projection"]
        return Survey(
            bounds, facts["cell_type"], 0.0, facts["edge"], projection=projection and Projection(**projection)
        )

    def _read(self, geometry: DomainFile | StoredMesh) -> Survey:
        notes: list[str] = []
        if isinstance(geometry, StoredMesh):
            self._arrays = MeshArrays(**read_mesh(geometry.path))
        elif _is_outline(geometry):
            from .outlines import Outline
            from .readers.outline_files import read_outline

            if self.recipe.cell_type not in (None, "triangle", "quadrilateral"):
                raise InputError("an outline is meshed with triangles or quadrilaterals.")
            self._outline = outline = Outline.of(*read_outline(geometry.path, geometry.feature), geometry.scale)
            cell_type = self.recipe.cell_type or "triangle"
            return Survey(
                outline.bounds, cell_type, outline.area.area, None, outline.width / 2, outline.projection, outline.notes
            )
        else:
            self._arrays, notes = self._mesh_file(geometry, self.recipe.h if _is_script(geometry) else None)
        arrays, edge = self._arrays, _typical_edge(self._arrays)
        if self.recipe.cell_type not in (None, arrays.cell_type):
            raise InputError(f"it has {arrays.cell_type} cells, which cell_type cannot change.")
        measure = np.sum(arrays.edge_lengths().mean(axis=1) ** arrays.dimension) / (
            1 if arrays.vertices.shape[1] == 2**arrays.dimension else 2
        )
        return Survey(Block.around(arrays.points), arrays.cell_type, float(measure), edge, notes=tuple(notes))

    def _mesh_file(self, file: DomainFile, h: float | None) -> tuple[MeshArrays, list[str]]:
        from .readers.mesh_files import read_mesh_file

        if file.feature is not None:
            raise InputError("feature picks one of several outlines, and this is a mesh.")
        arrays, notes = read_mesh_file(file.path, h and h / file.scale)
        return arrays.scaled(file.scale), notes

    def _arrays_for(self, h: float | None) -> tuple[MeshArrays, list[str]]:
        geometry, cell_type = self.recipe.geometry, self.survey.cell_type
        if isinstance(geometry, Shape):
            assert h
            return shape_mesh(
                geometry, h, cell_type, self.degree, self.recipe.periodic_axes(len(geometry.bounds.size))
            ), []
        if self._outline is not None:
            assert h
            pieces, note = self._outline.simplified(h)
            return outline_mesh(pieces, h, cell_type), [note] if note else []
        assert self._arrays is not None
        if h and isinstance(geometry, DomainFile) and _is_script(geometry):
            arrays = self._arrays if h == self.recipe.h else self._mesh_file(geometry, h)[0]
            return arrays, [f"The geometry was meshed with h = {h:g}."]
        arrays = self._arrays
        while h and _typical_edge(arrays) > 1.2 * h:
            arrays = refined(arrays)
        note = (
            f"The mesh was refined for h = {h or 0:g}, from {len(self._arrays.cells):,} to {len(arrays.cells):,} cells."
        )
        return arrays, [] if arrays is self._arrays else [note]


def _is_script(file: DomainFile) -> bool:
    return file.path.suffix.lower() == ".geo"


def _is_outline(file: DomainFile) -> bool:
    from .readers.mesh_files import MESH_READERS
    from .readers.outline_files import OUTLINE_READERS

    if not os.path.isfile(file.path):  # noqa: PTH113 (this never raises)
        raise no_such_file(file.path)
    if file.path.stat().st_size == 0:
        raise InputError("the file is empty.")
    if (suffix := file.path.suffix.lower()) not in (*MESH_READERS, *OUTLINE_READERS):
        raise unknown("kind of file", suffix, [*MESH_READERS, *OUTLINE_READERS])
    return suffix in OUTLINE_READERS


def _typical_edge(arrays: MeshArrays) -> float:
    """That of the cell which a random point lies in, so that a refined corner does not hide coarse cells."""
    edges = arrays.edge_lengths().mean(axis=1)
    return float(np.average(edges, weights=(edges / edges.max()) ** arrays.dimension))


def _mean_edge(given: GivenMesh) -> float:
    domain = given.mesh
    dimension = domain.topology.dim
    diameters = domain.h(dimension, np.arange(domain.topology.index_map(dimension).size_local, dtype=np.int32))
    total, count = domain.comm.allreduce(np.array([diameters.sum(), len(diameters)]))
    return total / count / (1 if domain.topology.cell_name() in ("triangle", "tetrahedron") else math.sqrt(dimension))


def communicator_for(recipe: Recipe, comm: MPI.Intracomm | None) -> MPI.Intracomm:
    if not isinstance(recipe.geometry, GivenMesh):
        return MPI.COMM_WORLD if comm is None else comm
    if comm is not None and comm.Compare(recipe.geometry.mesh.comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise InputError("comm is not the mesh's communicator. Leave it out.")
    return recipe.geometry.mesh.comm


def _memory_of_machines(comm: MPI.Intracomm) -> float:
    machines = comm.allgather(MPI.Get_processor_name())
    neighbours = machines.count(machines[comm.rank])
    return comm.allreduce(memory_of(neighbours) / neighbours)
