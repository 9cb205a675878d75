"""Invaders on one mesh: their block of the Jacobian that a run would use, at the state without them.

The residents are found on all ranks together. Each rank then holds the whole block, and solves for itself.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ....errors import InputError
from ....run.prepare.prepared import Prepared
from ....solver.discrete.jacobian import LowRank
from ....solver.engines.petsc.matrices import ShiftedMatrix
from ....solver.engines.system import EngineSystem
from ....theory.equilibria.roots import Kinetics
from ....theory.invasion.checks import TRACE, check_absent, check_births, is_cooperative, typical_rate
from ....theory.invasion.operators import Operator
from ....theory.invasion.principal import rates_on_mesh
from ....theory.invasion.rates import Rates, extrapolated
from ..settling import on_mesh_of, periodic_states, resting_state
from .meshes import Meshes
from .question import Question
from .residents import resident_start, unsettled

# By dimension. tests/api/analysis/test_invasion.py holds the accuracy that they give.
_TOLERANCES = {1: 1e-6, 2: 1e-4, 3: 1e-3}
_MOST_STEPS = 1600
_MOST_STEPS_TIMES_NODES = 2e6


class MeshHabitat:
    """All methods are collective.

    Attributes:
        start: The residents' mean start.
        ranges: The least and the greatest value of each resident, at any place and time.
        rate: A typical rate of the invaders.
        tolerance: The change from one mesh to the next at which the answer is good enough.
    """

    def __init__(self, question: Question, run: Prepared, meshes: Meshes, level: int, least_tolerance: float) -> None:
        self._question = question
        self.run = run
        self.level = level
        self._nodes = nodes = run.space.nodes
        self.tolerance = max(_TOLERANCES[nodes.dimension], least_tolerance)
        self._system = on_mesh_of(run, question.model._pde, question.settings.boundary).system
        self._births = question.birth_terms and on_mesh_of(run, question.birth_terms, {}).system
        is_free = np.ones(run.start.shape)
        is_free.flat[self._system.dirichlet.places] = 0
        self._is_free = self._gathered(is_free[question.indices]).T.ravel() > 0
        if not self._is_free.any():
            raise InputError("the mesh has no node off the boundary. Give a smaller h.")
        self.start = np.empty(0)
        self._residents: Callable[[np.ndarray], np.ndarray] = lambda times: np.empty((len(times), 0, nodes.count))
        if question.residents:
            self._settle(meshes)
        times = question.seasons.steps(0)[0] if question.seasons else np.zeros(1)
        residents = self._residents(times)
        for time, each in zip(times, residents, strict=True):
            self._check(time, each)
        ends = self._gathered(np.array([residents.min(axis=0), residents.max(axis=0)]))
        self.ranges = np.array([ends[0].min(axis=1), ends[1].max(axis=1)]).T
        self._first = operators, births = self._operators(times, residents)
        local = np.concatenate([each.local for each in operators], axis=2)
        self.is_cooperative = is_cooperative(local)
        if births:
            check_births(run.pde.names, question.indices, np.concatenate([b.local for b in births], axis=2), local)
        slowest_wave = self._system.problem.wave_range()
        self.rate = typical_rate(local) or abs(operators[0].matrix).max() * slowest_wave[0] / slowest_wave[1] or 1.0

    @functools.cached_property
    def first_rates(self) -> Rates:
        """The rates with the longest time steps, which serve to compare meshes."""
        seasons = self._question.seasons
        return rates_on_mesh(*self._first, seasons.steps(0)[1] if seasons else np.ones(1), self.rate, None)

    @functools.cached_property
    def rates(self) -> Rates:
        seasons = self._question.seasons
        if not seasons:
            return self.first_rates

        def rates_at(halvings: int, coarser: Rates | None) -> Rates:
            if not halvings:
                return self.first_rates
            times, steps = seasons.steps(halvings)
            return rates_on_mesh(*self._operators(times, self._residents(times)), steps, self.rate, coarser)

        levels = seasons.levels_within(min(_MOST_STEPS, _MOST_STEPS_TIMES_NODES / self._nodes.total))
        return extrapolated(rates_at, levels, self.rate, min(10 * self.tolerance, 1e-3))

    def eigenfunction(self) -> np.ndarray:
        """Return this rank's part of it, as invaders × nodes, with a largest value of 1."""
        whole = np.zeros(len(self._is_free))
        whole[self._is_free] = self.rates.eigenfunction / np.abs(self.rates.eigenfunction).max()
        first = self._nodes.comm.scan(self._nodes.count) - self._nodes.count
        return whole.reshape(self._nodes.total, -1).T[:, first : first + self._nodes.count]

    def _settle(self, meshes: Meshes) -> None:
        """Find the residents' state."""
        question = self._question
        run = self.run
        assert question.residents
        start = run.starts.on(run.cut, run.coefficients, run.bounds, run.pde.constants, is_noisy=False)
        start = resident_start(question, start, self._nodes.means, Kinetics(question.residents, run.kinetics.point))
        self.start = self._nodes.means(start)
        setup = on_mesh_of(run, question.residents, question.resident_boundary)
        if question.residents_are_seasonal:
            assert question.seasons
            if not (states := periodic_states(setup, start, question.seasons)):
                raise unsettled(question)
            self._residents = states
            return
        used = sorted((setup.pde.symbols | setup.conditions.symbols) & setup.pde.constants.keys(), key=str)
        constants = [setup.pde.constants[symbol] for symbol in used]
        key = np.concatenate([constants, start], axis=None).tobytes()
        known, state = meshes.settled.get(self.level, (None, None))
        if run.comm.allreduce(known != key):
            state = resting_state(setup, start, must_be_stable=not question.names_residents)
        if state is None:
            self._check(0.0, start)  # a source of invaders would be the likelier cause
            raise unsettled(question)
        meshes.settled[self.level] = key, state
        self._residents = lambda times: np.broadcast_to(state, (len(times), *state.shape))

    def _state(self, residents: np.ndarray, density: float) -> np.ndarray:
        state = np.full(self.run.start.shape, density)
        state[self._question.resident_indices] = residents
        return state

    def _check(self, time: float, residents: np.ndarray) -> None:
        """Refuse invaders that do not stay absent."""
        system = self._system
        indices = self._question.indices
        state = self._state(residents, 0.0)
        rates = np.zeros_like(state)
        with np.errstate(all="ignore"):
            jacobian = system.linearise(time, state, rates).jacobian
        rates.flat[system.dirichlet.places] = system.dirichlet.impose(time, state.copy()).flat[system.dirichlet.places]
        local = jacobian.with_actions(jacobian.node_local())
        check_absent(self.run.pde.names, indices, *map(self._gathered, (rates, local, state)))
        for value in system.problem.pde.dirichlet:
            if value.equation in indices and system.problem.depends_on_state(value.expression):
                name = self.run.pde.names[value.equation]
                raise InputError(f"[boundary.{value.part}] {name}: an invader's value must be 0. Give a flux instead.")

    def _operators(self, times: np.ndarray, residents: np.ndarray) -> tuple[list[Operator], list[Operator]]:
        """Linearise the equations, and any births, at each time."""
        states = [self._state(each, TRACE) for each in residents]
        whole, births = (self._blocks(each, times, states) if each else [] for each in (self._system, self._births))
        return whole, births

    def _blocks(self, system: EngineSystem, times: np.ndarray, states: list[np.ndarray]) -> list[Operator]:
        """Take the invaders' block of a system's Jacobian at each time, without the Dirichlet nodes."""
        nodes = self._nodes
        indices = self._question.indices
        species = len(self.run.start)
        kept = (species * np.arange(nodes.total)[:, None] + indices).ravel()[self._is_free]

        def rows_of(fields: list[np.ndarray]) -> np.ndarray:
            whole = self._gathered(np.concatenate([np.empty((0, species, nodes.count)), *fields]))
            return whole.swapaxes(1, 2).reshape(len(whole), species * nodes.total)[:, kept]

        shifted = ShiftedMatrix(system.sparsity)
        operators = []
        for time, state in zip(times, states, strict=True):
            with np.errstate(all="ignore"):
                jacobian = system.jacobian(time, state)
            actions = [action for action in jacobian.actions if isinstance(action, LowRank)]
            if len(actions) < len(jacobian.actions):
                raise InputError("an invasion cannot be analysed with a term that acts at a distance, but for mean(…).")
            shifted.fill(0.0, jacobian, np.ones(species))
            own = sparse.csr_array(shifted.petsc.getValuesCSR()[::-1], (species * nodes.count, species * nodes.total))
            matrix = -sparse.vstack(nodes.comm.allgather(own), format="csr")[kept][:, kept]
            effects = rows_of([action.effects for action in actions])
            causes = rows_of([action.causes * nodes.mass / nodes.measure for action in actions])
            acts = effects.any(axis=1) & (np.abs(causes).max(axis=1) > 1e30 * TRACE)
            local = self._gathered(jacobian.with_actions(jacobian.node_local())[np.ix_(indices, indices)])
            operators.append(Operator(matrix, effects[acts], causes[acts], local))
        shifted.petsc.destroy()
        return operators

    def _gathered(self, values: np.ndarray) -> np.ndarray:
        """Join all ranks' values along the last axis, which is by node."""
        return np.concatenate(self._nodes.comm.allgather(values), axis=-1)
