"""The state at which a model comes to rest on a mesh, or which it repeats with the seasons. All is collective."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...bifurcation.eigen.eigenvalues import rightmost
from ...bifurcation.steady.equations import NoSolution, SteadyEquations
from ...bifurcation.steady.newton import steady_near
from ...bifurcation.steady.parametrised import Setup
from ...bifurcation.steady.symmetry import Symmetries
from ...problem.conditions import Conditions
from ...problem.equations import Equations
from ...run.prepare.prepared import Prepared
from ...solver.discrete.stochastic.noise import noise
from ...solver.discrete.system import StepFailure
from ...solver.engines.choice import system_for
from ...solver.engines.linear_solvers import SolverOptions
from ...solver.space.discretise import discretise
from ...solver.space.fields.coefficients import coefficients_at_nodes
from ...solver.stepping.bdf import AdaptiveStepper
from ...theory.equilibria.invariants import densities_among
from ...theory.equilibria.roots import Kinetics
from ...theory.invasion.seasons import Seasons, periodic_state

_ROUNDS = 12
_MOST_STEPS = 5000  # in one round; a state that needs more is taken to oscillate
_NEAR = 0.03  # of the species' sizes
_PERIODIC_TOLERANCE = 1e-8


def on_mesh_of(run: Prepared, pde: Equations, boundary: Mapping[str, Mapping[str, Any]]) -> Setup:
    """Put other equations, of some of the run's species, on its mesh."""
    conditions = Conditions.parsed(pde, boundary)
    pde = replace(pde, constants={**run.pde.constants, **pde.constants})  # with the run's u_eq
    coefficients = coefficients_at_nodes(pde, run.space, pde.symbols | conditions.symbols)
    problem = discretise(pde, conditions, run.cut, coefficients, run.bounds)
    system = system_for(problem, run.cut, SolverOptions(), None)
    return Setup(
        conditions.applied_to(pde), conditions, run.recipe, run.space, run.cut, system, run.kinetics.point, None
    )


def _stepped(setup: Setup, state: np.ndarray, times: np.ndarray, tolerance: float) -> np.ndarray:
    """Follow a state from t = 0, and return it at these ascending times. A StepFailure says that it cannot be."""
    system = setup.system
    problem = system.problem
    statistics = system.vectors.statistics(state)
    densities = densities_among(statistics.min >= 0, Kinetics(setup.pde, setup.centre), statistics.size)
    system.rebind(replace(problem, are_densities=densities))
    stepper = AdaptiveStepper(system, 0.0, system.dirichlet.impose(0.0, state.copy()), times[-1], tolerance)
    states = []
    try:
        for time in times:
            while not stepper.covers(time):
                if stepper.steps > _MOST_STEPS * (1e-4 / tolerance) ** 0.2:
                    raise StepFailure("it does not come to rest")
                stepper.step(times[-1])
            states.append(stepper.state_at(time))
    finally:
        system.rebind(problem)  # without the remedies that the steps took
    return np.array(states)


def resting_state(setup: Setup, state: np.ndarray, must_be_stable: bool = True) -> np.ndarray | None:
    """Follow a state until Newton's method finds a steady one close by. Return None if it never does.

    If it `must_be_stable`, the run goes on from an unstable one, along the mode that grows fastest.
    """
    duration = 0.0
    with contextlib.suppress(StepFailure):
        for _ in range(_ROUNDS):
            equations = SteadyEquations(setup, lambda _, state=state: state.copy(), set(), None, 0.0)  # type: ignore[misc]
            try:
                symmetries = Symmetries(equations)
                z = _steady_close_by(equations, symmetries)
                if z is not None:
                    mode = _growing_mode(equations, z, symmetries.held(z)) if must_be_stable else None
                    if mode is None:
                        return equations.state(z)
                    state = equations.state(z) + 2 * _NEAR * mode
                    state = np.where(equations.state(z) >= 0, np.abs(state), state)
                duration = 4 * duration or 20 / equations.slow_rate
            finally:
                equations.destroy()
            state = _stepped(setup, state, np.array([duration]), 1e-4)[0]
    return None


def _steady_close_by(equations: SteadyEquations, symmetries: Symmetries) -> np.ndarray | None:
    """Find the steady state if it is near the guess. One that is at rest already may be one of a family."""
    speed = equations.norm(equations.residual(equations.guess)[0]) / equations.slow_rate
    if speed < 1e-11:
        return equations.guess
    if speed < 10 * _NEAR:
        with contextlib.suppress(NoSolution):
            equations.seek_totals()
            z = steady_near(equations, symmetries)
            return z if equations.norm(z - equations.guess) < _NEAR else None
    return None


def _growing_mode(equations: SteadyEquations, z: np.ndarray, held: np.ndarray) -> np.ndarray | None:
    """Return the fastest mode, of length 1, if any is known to grow."""
    with contextlib.suppress(NoSolution):
        pairs = rightmost(equations, z, held, 1)
        if pairs.growing and pairs.is_firm:
            return equations.unit(pairs.vectors[0]).reshape(len(equations.scales), -1)
    return None


def periodic_states(setup: Setup, state: np.ndarray, seasons: Seasons) -> Callable[[np.ndarray], np.ndarray] | None:
    """Find the periodic state to which a state leads, as a function of times in one period. None if there is none."""
    nodes = setup.space.nodes
    # A uniform state would stay so even if it were unstable. Only diffusion evens the disturbance out again.
    diffusion = setup.system.jacobian(0.0, state).transport.diffusion
    ripples = np.array([noise(0, index, nodes.numbers) * (each > 0) for index, each in enumerate(np.diag(diffusion))])
    rippled = state * (1 + 1e-3 * ripples)
    sizes = nodes.means(np.abs(rippled))
    state = rippled * (nodes.means(np.abs(state)) / np.where(sizes > 0, sizes, math.inf))[:, None]

    def over_period(state: np.ndarray) -> np.ndarray:
        return _stepped(setup, state, seasons.edges[-1:], _PERIODIC_TOLERANCE)[0]

    with contextlib.suppress(StepFailure):
        if (first := periodic_state(over_period, state, nodes.means)) is not None:
            return lambda times: _stepped(setup, first, times, _PERIODIC_TOLERANCE)
    return None
