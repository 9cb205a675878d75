"""Following a recipe in two stages: first what is known of the domain without a cell size, and then its mesh."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import dolfinx
import numpy as np
from mpi4py import MPI

from ..errors import InputError, located
from ..parallel import failing_together, on_root
from ..problem.domain.recipe import Recipe, spacings_per_edge
from ..problem.domain.shapes import Block, Divided, DomainFile, GivenMesh, RefinedMesh, Shape, StoredMesh
from ..store.inputs import read_mesh, read_survey
from .arrays import DIMENSION, MeshArrays
from .capacity import check_meshing_fits, check_run_fits, memory_of_run
from .distribution import bounds_of, distributed, own_cells
from .generators.blocks import block_mesh, cell_counts, even_lines
from .generators.generate import shape_mesh
from .generators.strips import strips_of
from .geography import Projection
from .meshed import Meshed
from .quality import quality_warning
from .refine import refined
from .remarks import Remark
from .storage import stored_mesh
from .tags import named_parts

if TYPE_CHECKING:
    from .generators.drawn import DrawnDomain

_NEAR_ENOUGH = 1.2  # a ready-made mesh is refined until its typical edge is at most this many times h


@dataclass(frozen=True)
class Survey:
    """What is known of a domain before a cell size is chosen. It is the same on every rank.

    Attributes:
        measure: A rough length, area or volume. It is 0 for a mesh that will be used as it is.
        own_edge: The typical edge of a mesh that exists already.
        largest_h: The largest cell size that shows an outline's shape.
        notes: Sentences on what was changed or chosen in reading the domain's file.
    """

    bounds: Block
    cell_type: str
    measure: float
    own_edge: float | None = None
    largest_h: float = math.inf
    projection: Projection | None = None
    notes: tuple[Remark, ...] = ()


class Source:
    """A domain that has been read and surveyed, and can be meshed once. Creating it and meshing it are collective."""

    def __init__(self, recipe: Recipe, comm: MPI.Intracomm | None) -> None:
        scalar = np.dtype(dolfinx.default_scalar_type)
        if scalar != np.float64:
            raise InputError(
                f"this PETSc is built for {scalar}. fe_rd needs a build for real numbers in double precision."
            )
        self.recipe = recipe
        self.comm = communicator_for(recipe, comm)
        # Rank 0 keeps what it has read from a file, as one of these two.
        self._arrays: MeshArrays | None = None
        self._drawn: DrawnDomain | None = None
        self._is_read_in_slabs = False
        self._label = str(recipe.geometry.path) if isinstance(recipe.geometry, DomainFile) else "[domain]"
        self.survey = self._survey()
        self.degree = recipe.degree_on(self.survey.cell_type)
        self._spacings = spacings_per_edge(self.survey.cell_type, self.degree)
        self.dimension = DIMENSION[self.survey.cell_type]

    def counts(self, h: float | None) -> tuple[int, ...]:
        """Count a block's boxes along each axis."""
        assert isinstance(self.recipe.geometry, Block)
        if self.recipe.lines:
            return tuple(len(axis) - 1 for axis in self.recipe.lines)
        return self.recipe.cells or cell_counts(self.recipe.geometry, h or math.inf)

    def nodes_for(self, h: float | None) -> float:
        """Estimate the number of nodes for a cell size, or for the domain's own mesh if there is none."""
        h = h or self.survey.own_edge or math.inf
        return self.survey.measure * min(self._spacings / h, 1e50) ** self.dimension

    def mesh(self, h: float | None, species: int = 1) -> Meshed:
        """Make the mesh, unless a run of so many species on it could not fit in memory.

        `h` is needed unless the recipe has `cells` or a ready-made mesh, which is refined to it if it is coarser.
        """
        geometry = self.recipe.geometry
        survey = self.survey
        comm = self.comm
        if isinstance(geometry, GivenMesh):
            return Meshed(geometry.mesh, comm, survey.own_edge or 0.0, named_parts(geometry))
        if isinstance(geometry, StoredMesh) and self._is_read_in_slabs:
            return stored_mesh(geometry.path, survey.own_edge or 0.0, survey.projection, comm)
        self.check_fits(h, species)
        if isinstance(geometry, Block):
            counts = self.counts(h)
            lines = list(map(np.array, self.recipe.lines or ())) or even_lines(geometry, counts)
            widest = [np.diff(axis).max() for axis in lines] if self.recipe.lines else np.divide(geometry.size, counts)
            # A side that is one cell across is a strip's width, which holds no waves.
            edges = [float(edge) for edge, count in zip(widest, counts, strict=True) if count > 1]
            return Meshed(lambda: block_mesh(lines, survey.cell_type, comm), comm, max(edges or geometry.size))
        arrays = facts = None
        with failing_together(comm), located(self._label):
            if comm.rank == 0:
                arrays, notes = self._arrays_for(h)
                edge = h if h and survey.own_edge is None else _typical_edge(arrays)
                # Local refinement makes small cells on purpose.
                warning = None if isinstance(geometry, RefinedMesh) else quality_warning(arrays)
                facts = (edge, (*survey.notes, *notes), warning)
        edge, all_notes, warning = comm.bcast(facts)
        self._arrays = None
        shared_out = distributed(arrays, comm, strips_of(arrays, comm.size) if arrays else None)
        return Meshed(shared_out, comm, edge, arrays, survey.projection, all_notes, warning)

    def check_fits(self, h: float | None, species: int) -> None:
        """Refuse a mesh that is too large for the memory of the run's machines, or for one process to make."""
        is_block = isinstance(self.recipe.geometry, Block)
        nodes = math.prod(float(n) * self._spacings + 1 for n in self.counts(h)) if is_block else self.nodes_for(h)
        memory = memory_of_run(self.comm)
        with failing_together(self.comm), located("[domain]"):
            check_run_fits(nodes, self.dimension, species, memory)
            if h and not is_block:
                check_meshing_fits(nodes)

    def _survey(self) -> Survey:
        """Survey the domain. Only rank 0 reads a file."""
        geometry = self.recipe.geometry
        if isinstance(geometry, Divided):
            return on_root(self.comm, self._read_drawn)
        if isinstance(geometry, Shape):
            assert self.recipe.cell_type
            return Survey(geometry.bounds, self.recipe.cell_type, geometry.measure)
        if isinstance(geometry, GivenMesh):
            return _survey_of_given(geometry.mesh)
        with located(self._label):
            is_unchanged = isinstance(geometry, StoredMesh) and not self.recipe.h
            if is_unchanged and (facts := on_root(self.comm, lambda: read_survey(geometry.path))):  # type: ignore[union-attr]
                self._is_read_in_slabs = True
                bounds = Block(tuple(facts["size"]), tuple(facts["origin"]))
                projection = facts["projection"] and Projection(**facts["projection"])
                return Survey(bounds, facts["cell_type"], 0.0, facts["edge"], projection=projection)
            return on_root(self.comm, lambda: self._read(geometry))

    def _read(self, file: DomainFile | StoredMesh | RefinedMesh) -> Survey:
        """Read the whole file, keep its contents, and survey them."""
        from .readers.domain_file import kind_of, scaled_mesh

        notes: list[Remark] = []
        if isinstance(file, StoredMesh):
            arrays = MeshArrays(**read_mesh(file.path))
        elif isinstance(file, RefinedMesh):
            arrays = file.arrays
        elif kind_of(file) != "a mesh":
            return self._read_drawn()
        else:
            arrays, notes = scaled_mesh(file, self.recipe.h if _is_script(file) else None, self.recipe.degree)
            if arrays.cell_type == "tetrahedron" and arrays.degree > 1 and not self.recipe.degree:
                notes.append("Its tetrahedra are curved. On the same cells, degree = 2 is far more accurate than 1.")
        if self.recipe.cell_type not in (None, arrays.cell_type):
            raise InputError(f"it has {arrays.cell_type} cells, which cell_type cannot change.")
        self._arrays = arrays
        measure = float(np.sum(arrays.edge_lengths().mean(axis=1) ** arrays.dimension))
        if arrays.cell_type in ("triangle", "tetrahedron"):
            measure /= 2
        survey = Survey(
            Block.around(arrays.points), arrays.cell_type, measure, _typical_edge(arrays), notes=tuple(notes)
        )
        return replace(survey, projection=file.projection) if isinstance(file, RefinedMesh) else survey

    def _read_drawn(self) -> Survey:
        from .generators.drawn import drawn_domain

        self._drawn = drawn = drawn_domain(self.recipe)
        return Survey(
            drawn.bounds, drawn.cell_type, drawn.measure, None, drawn.largest_h, drawn.projection, drawn.notes
        )

    def _arrays_for(self, h: float | None) -> tuple[MeshArrays, list[Remark]]:
        """Generate or refine the whole mesh, on rank 0. Also return notes on what that changed."""
        geometry = self.recipe.geometry
        if not h:
            assert self._arrays
            return self._arrays, []
        if self._drawn:
            return self._drawn.mesh(h, self.degree)
        if isinstance(geometry, Shape):
            periodic = self.recipe.periodic_axes(len(geometry.bounds.size))
            if self.survey.cell_type == "triangle" and geometry.bounds.dimension == 2:
                from .generators.lattice import filled_shape

                if filled := filled_shape(geometry, h, self.degree, periodic):
                    return filled, []
            return shape_mesh(geometry, h, self.survey.cell_type, self.degree, periodic), []
        assert self._arrays
        arrays = original = self._arrays
        if isinstance(geometry, DomainFile) and _is_script(geometry):
            if h != self.recipe.h:  # h was chosen because the script's own mesh proved too coarse
                from .readers.domain_file import scaled_mesh

                arrays, _ = scaled_mesh(geometry, h, self.degree)
            return arrays, [f"The geometry was meshed with h = {h:g}."]
        while _typical_edge(arrays) > _NEAR_ENOUGH * h:
            arrays = refined(arrays)
        note = f"The mesh was refined for h = {h:g}, from {len(original.cells):,} to {len(arrays.cells):,} cells."
        return arrays, [] if arrays is original else [note]


def communicator_for(recipe: Recipe, comm: MPI.Intracomm | None) -> MPI.Intracomm:
    """Choose a run's communicator: that of the user's own mesh, or else `comm`, or else that of all ranks."""
    if not isinstance(recipe.geometry, GivenMesh):
        return MPI.COMM_WORLD if comm is None else comm
    if comm is not None and comm.Compare(recipe.geometry.mesh.comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise InputError("comm is not the mesh's communicator. Leave it out.")
    return recipe.geometry.mesh.comm


def _survey_of_given(domain: dolfinx.mesh.Mesh) -> Survey:
    """Survey the user's own DOLFINx mesh. Its typical edge comes from the cells' mean diameter."""
    if domain.geometry.x.dtype != np.float64:
        raise InputError("the mesh has single-precision coordinates. Create it with dtype=numpy.float64.")
    cell_type = domain.topology.cell_name()
    diameters = domain.h(domain.topology.dim, np.arange(len(own_cells(domain)), dtype=np.int32))
    total, count = domain.comm.allreduce(np.array([diameters.sum(), len(diameters)]))
    diameter_per_edge = 1 if cell_type in ("triangle", "tetrahedron") else math.sqrt(domain.topology.dim)
    return Survey(bounds_of(domain), cell_type, 0.0, total / count / diameter_per_edge)


def _is_script(file: DomainFile) -> bool:
    return file.path.suffix.lower() == ".geo"


def _typical_edge(arrays: MeshArrays) -> float:
    """Average the edges by their cells' volumes, so that a refined corner does not hide coarse cells."""
    edges = arrays.edge_lengths().mean(axis=1)
    return float(np.average(edges, weights=(edges / edges.max()) ** arrays.dimension))
