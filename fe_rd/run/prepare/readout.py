"""From a state, whose rows may be amounts or the sides of a jump, to the typed species on their present shapes."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...solver.discrete.statistics import Statistics, statistics_of
from ...solver.discrete.system import System
from ...solver.space.discretisation import Discretisation
from ...store.frames.frame_writer import MeshSlab

if TYPE_CHECKING:
    from ...solver.space.compartments.blocks import OutputBlock


class Readout:
    """A species that is in none of the `blocks` lives on the whole domain. All methods are collective."""

    def __init__(
        self, names: Sequence[str], space: Discretisation, blocks: Sequence["OutputBlock"], system: System
    ) -> None:
        self.names = names
        self._space = space
        self._system = system
        self.blocks = blocks
        self.block_of = {species: block for block in blocks for species in block.species}
        self.species_of = system.problem.species_of
        self.is_moving = system.problem.pde.motion is not None

    def statistics(self, time: float, state: np.ndarray) -> Statistics:
        """Measure each species over its own, present compartment."""
        problem = self._system.problem
        concentrations = problem.concentrations(time, state)
        if not problem.rows:
            return self._system.vectors.statistics(concentrations)
        masses = problem.amounts(time, problem.row_mass)
        own = [problem.lives & (self.species_of == species)[:, None] for species in range(len(self.names))]
        return statistics_of([concentrations[each] for each in own], [masses[each] for each in own], self._space.comm)

    def totals(self, state: np.ndarray) -> np.ndarray:
        """Return the amount of each species."""
        problem = self._system.problem
        return np.bincount(self.species_of, problem.means(state) * problem.measures)

    def slabs(self, time: float, state: np.ndarray) -> list[np.ndarray]:
        """Return this rank's slab of each species."""
        concentrations = self._system.problem.concentrations(time, state)
        return [self.slab(concentrations, species) for species in range(len(self.names))]

    def slab(self, rows: Sequence[np.ndarray] | np.ndarray, species: int) -> np.ndarray:
        block = self.block_of.get(species)
        return block.slab(block.values(rows, species)) if block else self._space.slab(rows[species])

    def meshes(self, time: float = 0.0) -> list[MeshSlab]:
        """Return this rank's slab of the whole domain, and then of each block."""
        space = self._space
        (points, mass), *others = self.shapes(time)
        meshes = [MeshSlab(points, mass, space.linear_cells(), space.cell_type, space.degree, space.periodic_axes)]
        for block, (points, mass) in zip(self.blocks, others, strict=True):
            mesh = MeshSlab(points, mass, block.linear_cells(), block.cell_type, space.degree, block.periodic_axes)
            species = [self.names[index] for index in block.species]
            meshes.append(replace(mesh, name=block.name, species=species, parents=block.parents()))
        return meshes

    def shapes(self, time: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return just the points and the lumped masses of those."""
        problem = self._system.problem
        if not problem.pde.motion:
            return [self._space.slab_of_nodes(), *(block.slab_of_nodes() for block in self.blocks)]
        *own, whole = (np.broadcast_to(each, self._space.nodes.count) for each in problem.dilations(time))
        dilations = [self._space.slab(whole), *(self.slab(own, block.species[0]) for block in self.blocks)]
        return [
            (problem.pde.motion.moved(points, time, problem.pde.constants), mass * dilation)
            for (points, mass), dilation in zip(self._first_shapes, dilations, strict=True)
        ]

    def frame(self, time: float, state: np.ndarray, parameters: Sequence[np.ndarray] = ()) -> list[np.ndarray]:
        """List the slabs of a frame, as `FrameWriter` takes them."""
        shapes = self.shapes(time) if self.is_moving else ()
        geometry = (
            each for points, mass in shapes for each in (np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), mass)
        )
        return [*self.slabs(time, state), *map(self._space.slab, parameters), *geometry]

    def on_whole_mesh(self, time: float, state: np.ndarray) -> np.ndarray:
        """Return each species at all nodes: 0 where it does not live, and the mean of its sides where it jumps."""
        problem = self._system.problem
        concentrations = problem.concentrations(time, state)
        if len(state) == len(self.names):
            return concentrations
        belongs = self.species_of == np.arange(len(self.names))[:, None]
        mass = belongs @ problem.row_mass
        return np.divide(belongs @ (problem.row_mass * concentrations), mass, out=np.zeros(mass.shape), where=mass > 0)

    def with_changes(self, time: float, state: np.ndarray, changed: np.ndarray) -> np.ndarray:
        """Return the state with those values that differ from `on_whole_mesh`. Refuse those at a jump."""
        problem = self._system.problem
        if not (problem.rows or self.is_moving):
            return changed
        is_new = (changed != self.on_whole_mesh(time, state))[self.species_of]
        if problem.rows:
            is_new &= problem.lives
            for species, name in enumerate(self.names):
                if self._space.nodes.largest(is_new[self.species_of == species].sum(axis=0)) > 1:
                    raise InputError(
                        f"{name} has two values where it jumps, and its Function shows one, so it cannot be written "
                        "there. Put those nodes' values back, or start a new Simulation with initial=."
                    )
        return np.where(is_new, problem.amounts(time, changed[self.species_of]), state)

    @functools.cached_property
    def _first_shapes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [self._space.slab_of_nodes(), *(block.slab_of_nodes() for block in self.blocks)]
