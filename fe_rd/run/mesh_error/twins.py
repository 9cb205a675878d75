"""Two small problems on rank 0: a patch of a run's mesh, and the same cells split.

Where the patch was cut out, the species keep the values that they have at the trial's start. Both twins are held
alike, so that only their meshes differ.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import basix
import numpy as np
import sympy
from dolfinx import fem
from mpi4py import MPI

from ...expressions.numeric import evaluate_all
from ...meshing.arrays import MeshArrays, entity_vertices, vertex_weights
from ...meshing.distribution import undistributed
from ...meshing.excerpt import excerpt, gathered_by_cell
from ...meshing.meshed import Meshed
from ...meshing.refine import refined, split_weights
from ...problem.conditions import Conditions
from ...problem.domain.recipe import spacings_per_edge
from ...problem.equations import Equations
from ...problem.terms.boundary import DirichletValue
from ...solver.discrete.coefficients import Coefficients, subset
from ...solver.discrete.non_local.past import Past
from ...solver.discrete.problem import DiscreteProblem, Patch
from ...solver.discrete.safeguards.switches import Ramp, sides_of, switches_of
from ...solver.engines.choice import system_for
from ...solver.engines.linear_solvers import SolverOptions
from ...solver.engines.system import EngineSystem
from ...solver.space.discretisation import Discretisation
from ...solver.space.discretise import discretise
from ...solver.space.fields.adaptive_means import Formula
from ...solver.space.fields.coefficients import coefficients_at_nodes
from ...solver.space.fields.cut_cells import CutCells
from ...solver.space.fields.cut_facets import covered_shares
from ..given_objects import on_another_mesh, samples_of
from ..prepare.prepared import Prepared
from .sharpness import RIM, widened

if TYPE_CHECKING:
    from ...solver.space.compartments.division import Division

_SHORE = " shore"  # the part of a twin's boundary that is the run's too
# The field of the run's zones, and the start of the name of each of its inner parts.
_ZONES, _INNER = " zones", " inner "
_SMOOTH_FRONT = 0.05  # of the range of what a switch compares: its largest change from node to node
_MOST_ITERATIONS = 40  # a trial is so short that two steps cost less than one hard solve
_MARGIN = 6  # nodes from the rim, within which the twins are not compared
_LEAST_COMPARED = 0.08  # of the cells
_PAST_STATES = 25

# Times, and at each the delayed species as `state_on` gives them.
PastRows = tuple[list[float], list[Any]]


@dataclass(frozen=True, eq=False)
class Cutting:
    """A patch of a run's mesh, on rank 0."""

    mesh: MeshArrays
    is_whole: bool
    # The patch's share of the domain.
    share: float


def cutting_of(run: Prepared, cells: np.ndarray) -> Cutting | None:
    """Gather some cells on rank 0. This is collective."""
    space = run.space
    meshed = space.meshed
    is_whole = not run.comm.allreduce(space.cells - len(cells))
    names = {name for name, selection in run.conditions.parts.items() if selection is None}
    names |= {
        name for flow in run.pde.flows.values() for end in flow.source for name in end
    } - run.conditions.parts.keys()
    homes = run.pde.compartments.homes if run.pde.compartments else ()
    names |= {name for home in homes if home.kind == "boundary" for name in home.names} - run.conditions.parts.keys()
    parts = {name: meshed.part(name) for name in sorted(names | (meshed.parts.keys() if run.weak_terms else set()))}
    if not is_whole:
        joined = [meshed.parts[side] for side in space.periodic_sides if side in meshed.parts]
        parts[_SHORE] = ~np.any([np.zeros(len(meshed.facets), dtype=bool), *joined], axis=0)
    fields = samples_of(run, with_python=False)
    if run.division:
        parts |= {_INNER + name: marks for name, marks in run.division.partition.parts.items()}
        fields[_ZONES] = np.repeat(
            run.division.partition.zones[:, None] * 1.0, len(entity_vertices(space.cell_type, 0)), 1
        )
    mesh = excerpt(meshed, cells, parts, fields)
    share = space.nodes.means((space.summed(1.0, cells) / space.summed(1.0))[None])[0] if run.pde.means else 1
    return Cutting(mesh, is_whole, float(share)) if mesh else None


def state_on(run: Prepared, cells: np.ndarray, state: np.ndarray) -> np.ndarray | None:
    """Gather a state on rank 0, as species × cells × their nodes. This is collective."""
    state = run.division.filled(state) if run.division else state
    rows = gathered_by_cell(run.space.meshed, cells, np.stack([run.space.by_cell(u, cells) for u in state], axis=1))
    return None if rows is None else rows.swapaxes(0, 1)


def past_on(run: Prepared, cells: np.ndarray, time: float, state: np.ndarray) -> PastRows | None:
    """Gather what the delays will read, at evenly spaced times up to `time`. This is collective."""
    past = run.system.past
    if not past or not max(past.delays):
        return None
    times = np.linspace(time - max(past.delays), time, _PAST_STATES).tolist()
    fields = [*map(past.at, times[:-1]), state[past.species]]
    return times, [state_on(run, cells, each) for each in fields]


def means_in(problem: DiscreteProblem, time: float, state: np.ndarray) -> np.ndarray:
    """Evaluate the means that a model's reactions use. This is collective."""
    if not problem.pde.means:
        return np.empty(0)
    return problem.nodes.means(
        np.nan_to_num(evaluate_all(list(problem.pde.means.values()), problem.values(time, state)).T)
    )


class Twin:
    """The run's equations on a patch, split so many times."""

    def __init__(self, run: Prepared, cutting: Cutting, splits: int) -> None:
        mesh = cutting.mesh
        for _ in range(splits):
            mesh = refined(mesh)
        self._run = run
        self._cutting = cutting
        self._is_finer = splits > 0
        meshed = Meshed(lambda: undistributed(mesh), MPI.COMM_SELF, 0.0, mesh, run.space.meshed.projection)
        recipe = replace(
            run.recipe, degree=run.space.degree, periodic=run.recipe.periodic if cutting.is_whole else None
        )
        self.space = space = Discretisation(meshed, recipe)
        self.cut = CutCells(space)
        pde = on_another_mesh(run.unbounded)
        used = run.unbounded.symbols | run.conditions.symbols | run.starts.symbols
        self.coefficients: Coefficients = coefficients_at_nodes(pde, space, used)
        conditions = _within(run, space, mesh)
        self.division = _division_like(run, space, pde, conditions)
        self._problem = discretise(pde, conditions, self.cut, self.coefficients, run.bounds, self.division)
        self._order = np.argsort(space.cell_numbers)
        self._basis = _basis_at_descendants(space, splits)
        self._counts = space.summed(1.0)
        # As `rows_of` has them, marks the nodes at which each row lives.
        self.lives: Any = self.rows_of(self.division.mass) > 0 if self.division else True
        nowhere = np.zeros(len(meshed.facets), dtype=bool)
        is_rim = nowhere if cutting.is_whole else ~meshed.parts.get(_SHORE, nowhere)
        marks = fem.Function(space.space)
        marks.x.array[fem.locate_dofs_topological(space.space, meshed.dimension - 1, meshed.facets[is_rim])] = 1
        self._rim = np.flatnonzero(space.values_of(marks))
        self._system: EngineSystem | None = None

    def rows_of(self, state: np.ndarray) -> np.ndarray:
        """Return a state as species × the patch's cells × the nodes of their descendants."""
        state = self.division.filled(state) if self.division else state
        return np.array([self.space.by_cell(u)[self._order] for u in state]).reshape(len(state), -1, len(self._basis))

    def interpolated(self, rows: np.ndarray) -> np.ndarray:
        """Evaluate the patch's own polynomials at the descendants' nodes. No cell's values change their sign."""
        low = rows.min(axis=2, keepdims=True)
        high = rows.max(axis=2, keepdims=True)
        return np.clip(
            rows @ self._basis.T, np.where(low >= 0, low / 2, -np.inf), np.where(high <= 0, high / 2, np.inf)
        )

    def state_of(self, rows: np.ndarray) -> np.ndarray:
        """Interpolate a state that is given by the patch's cells."""
        by_cell = self.interpolated(rows).reshape(len(rows), self.space.cells, -1)[:, self.space.cell_numbers]
        return np.array([self.space.summed(each) for each in by_cell]) / self._counts

    def divided_start(self, carried: np.ndarray) -> np.ndarray:
        """Evaluate the typed start in the compartments, without its noise by node."""
        from ...solver.space.compartments.blocks import blocks_of
        from ..prepare.initial.divided_start import divided_start

        run = self._run
        assert self.division
        arguments = (self.cut, self.coefficients, run.bounds, run.pde.constants, False, carried)
        return divided_start(run.starts, self.division, blocks_of(self.division), *arguments)

    def amounts(self, time: float, concentrations: np.ndarray) -> np.ndarray:
        return self._problem.amounts(time, concentrations * self._problem.lives)

    def take_past(self, own: Past, rows: PastRows) -> None:
        """Interpolate the run's past."""
        times, fields = rows[0], list(map(self.state_of, rows[1]))
        oldest = np.zeros((len(self._problem.pde.species), self.space.nodes.count))
        oldest[own.species] = fields[0]
        own.begin(lambda _: oldest, is_varying=False)
        own.restore({"delayed_times": times, "delayed_orders": [0] + [3] * (len(times) - 1)}, fields)

    def in_order(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell[self._order]

    def near_rim(self) -> np.ndarray:
        """Mark the cells that feel how the rim is held. A solid's patch is narrow, and its centre is never marked."""
        marks = np.isin(np.arange(self.space.nodes.count), self._rim) * 1.0
        is_near = self.space.by_cell(marks).any(axis=1)
        ring = spacings_per_edge(self.space.cell_type, self.space.degree)
        for _ in range(ring, _MARGIN, ring):
            if (wider := widened(self.space, is_near, 1)).mean() > 1 - _LEAST_COMPARED:
                break
            is_near = wider
        return is_near

    def system_from(self, time: float, state: np.ndarray, means: np.ndarray, mobile: np.ndarray) -> EngineSystem:
        """Hold the mobile species at the rim, and what the rest of the domain adds to the means, as they are now."""
        problem = replace(self._problem, are_densities=self._run.system.problem.are_densities)
        if not self._cutting.is_whole:
            pde = problem.pde
            held = {index: sympy.Symbol(f"held {index}") for index in np.flatnonzero(mobile).tolist()}
            values = tuple(DirichletValue(RIM, symbol, index) for index, symbol in held.items())
            rim = self._rim
            patch = Patch(rim, np.ones(len(rim)), subset(problem.coefficients, rim))
            patches = {
                (RIM, index): replace(patch, values={symbol: state[index, rim]}) for index, symbol in held.items()
            }
            share = self._cutting.share
            rests = means - share * means_in(problem, time, state)
            parts = {symbol: share * mean + rest for (symbol, mean), rest in zip(pde.means.items(), rests, strict=True)}
            pde = replace(pde, dirichlet=pde.dirichlet + values, means=parts)
            problem = replace(problem, pde=pde, patches={**problem.patches, **patches}).with_leaks(mobile)
        if self._is_finer:
            problem = replace(problem, ramps=_ramps_over_cells(problem, time, state))
        if self._system is None or problem.pde.means != self._system.problem.pde.means:
            self.destroy()
            options = SolverOptions(
                "lu" if self._run.system.has_changed_to_lu else "auto", most_iterations=_MOST_ITERATIONS
            )
            # With constant diffusion alone both engines have the same equations, and the compiled one is quicker.
            self._system = system_for(problem, self.cut, options, self._run.system.name if problem.pieces else None)
        else:
            self._system.rebind(problem)  # without the remedies that the last trial took
        return self._system

    def destroy(self) -> None:
        if self._system:
            self._system.destroy()
        self._system = None


def _division_like(run: Prepared, space: Discretisation, pde: Equations, conditions: Conditions) -> "Division | None":
    """Divide a patch into the run's own zones and rows."""
    if not run.division:
        return None
    from ...solver.space.compartments.division import Division

    partition = run.division.partition
    nowhere = np.zeros((space.cells, len(entity_vertices(space.cell_type, space.nodes.dimension - 1))), dtype=bool)
    marks = {name: space.meshed.inner_part(_INNER + name) for name in partition.parts}
    parts = {name: nowhere if each is None else each for name, each in marks.items()}
    zones = np.rint(space.meshed.field(_ZONES)[:, 0]).astype(int)
    return Division(space, pde, conditions, replace(partition, zones=zones, parts=parts, is_excerpt=True))


def _ramps_over_cells(problem: DiscreteProblem, time: float, state: np.ndarray) -> tuple[Ramp, ...]:
    """Spread each switch in the state over the nodes beside it, if it lies within a smooth front.

    A switch that is taken at the nodes pins a slow front on any mesh, and so on both twins alike.
    """
    pde = problem.pde
    sides = [[side.xreplace(pde.means) for side in sides_of(switch)] for switch in switches_of(pde)]
    if not sides:
        return ()
    ramps = []
    for margins in np.subtract(*evaluate_all(sides, problem.values(time, state)).T):
        here, there = margins[problem.edges.rows], margins[problem.edges.columns]
        gap = np.max(np.abs(here - there), where=here * there < 0, initial=0) / problem.nodes.degree
        if not 0 < gap < _SMOOTH_FRONT * np.ptp(margins):
            return ()
        ramps.append(Ramp(float(gap), np.log(2)))
    return tuple(ramps)


def _within(run: Prepared, space: Discretisation, mesh: MeshArrays) -> Conditions:
    """Keep the conditions on those parts of the boundary that the patch touches."""

    def is_touched(name: str, selection: sympy.Expr | None) -> bool:
        if selection is None:
            return len(mesh.boundaries[name]) > 0
        return bool(covered_shares(Formula(selection, run.pde.constants, space.meshed.projection), space).any())

    parts = {name: selection for name, selection in run.conditions.parts.items() if is_touched(name, selection)}
    return Conditions(tuple(entry for entry in run.conditions.entries if entry.part in parts), parts)


def _basis_at_descendants(space: Discretisation, splits: int) -> np.ndarray:
    """Evaluate a cell's basis at the nodes of the cells that it is split into, one cell after another."""
    corners = basix.geometry(basix.CellType[space.cell_type])[None]
    split = split_weights(space.cell_type)
    for _ in range(splits):
        corners = (split @ corners).reshape(-1, *corners.shape[1:])
    element = space.element.basis.basix_element
    points = vertex_weights(space.cell_type, element.points) @ corners
    return element.tabulate(0, points.reshape(-1, corners.shape[2]))[0, :, :, 0]
