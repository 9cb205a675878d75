"""The contents of a phase portrait: limit cycles, a window that holds what matters, and trajectories in it."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from ..linear.dispersion import positive_or_one
from ..linear.uniform import UniformStates
from ..linear.verdicts import Linearisation
from ..separation import STIFF
from .orbits import Cycle, Orbits, TrajectoryLost


@dataclass(frozen=True, eq=False)
class Portrait:
    """A phase portrait, ready to be drawn."""

    cycles: list[Cycle]
    window: np.ndarray  # the low and the high corner
    trajectories: list[np.ndarray]  # each of the shape samples × species


def portrait(states: UniformStates, equilibria: list[Linearisation]) -> Portrait:
    """Compute the phase portrait around these equilibria. The first one is always in the window."""
    places = np.array([equilibrium.state for equilibrium in equilibria])
    orbits = Orbits(states, positive_or_one(np.abs(places).max(axis=0)))
    cycles = _cycles(orbits, states, equilibria) if states.free.shape[1] > 1 else []

    # An equilibrium on an axis can lie so far off that it would crowd out the rest.
    core = np.concatenate([places[:1], places[(places != 0).all(axis=1)], *(cycle.states for cycle in cycles)])
    reach = np.where(np.abs(core).max(axis=0) > 0, np.abs(core).max(axis=0), orbits.sizes)
    shown = np.concatenate([core, places[(np.abs(places) <= 4.5 * reach).all(axis=1)]])
    margin = np.where(np.ptp(shown, axis=0) > 0, 0.25 * np.maximum(np.ptp(shown, axis=0), reach), reach)
    window = np.array([shown.min(axis=0) - margin if shown.min() < 0 else 0 * margin, shown.max(axis=0) + margin])

    duration = 4 * max([cycle.period for cycle in cycles], default=_time_scale(equilibria[0]))
    trajectories = []
    for shares in np.random.default_rng(1).uniform(0.08, 0.95, (6, states.kinetics.count)):
        with contextlib.suppress(TrajectoryLost):
            path = orbits.follow(window[0] + shares * np.ptp(window, axis=0), duration, 1e-5, dense_output=True)
            # Four samples to each of the integrator's steps make a smooth curve.
            trajectories.append(path.sol(np.interp(np.arange(4 * len(path.t)) / 4, np.arange(len(path.t)), path.t)).T)
    return Portrait(cycles, window, trajectories)


def _time_scale(equilibrium: Linearisation) -> float:
    """Estimate the period of a turn about an equilibrium, from its slowest and its fastest eigenvalue."""
    eigenvalues = equilibrium.dispersion.eigenvalues(0.0)
    speeds = np.abs(eigenvalues[np.abs(eigenvalues) > 1e-6 * equilibrium.dispersion.slowest])
    leading = abs(max(eigenvalues, key=lambda value: value.real))
    if equilibrium.dispersion.slowest < equilibrium.dispersion.rate:  # what is far faster only follows
        speeds = speeds[speeds < STIFF * max(leading, equilibrium.dispersion.slowest)]
    return 2 * math.pi / math.sqrt(speeds.min() * speeds.max()) if len(speeds) else 1.0


def _cycles(orbits: Orbits, states: UniformStates, equilibria: list[Linearisation]) -> list[Cycle]:
    """Seek limit cycles from near each equilibrium and from further out.

    In a plane the search also runs backwards in time from a stable equilibrium, to find a cycle that repels.
    """
    cycles: list[Cycle] = []
    is_plane = states.free.shape[1] == 2
    for equilibrium in equilibria:
        eigenvalues, vectors = np.linalg.eig(states.restricted(equilibrium.dispersion.jacobian))
        is_on_axis = not equilibrium.state.all() and len(equilibria) > 1
        if (is_on_axis and not eigenvalues.imag.any()) or (is_plane and np.prod(eigenvalues).real < 0):
            continue
        sizes = np.where(equilibrium.state != 0, np.abs(equilibrium.state), orbits.sizes)
        direction = states.free @ vectors[:, eigenvalues.real.argmax()].real
        direction /= np.max(np.abs(direction) / sizes)
        is_stable = eigenvalues.real.max() < 0
        for distance, sense in [(0.1, -1 if is_stable and is_plane else 1), (0.8, 1)]:
            start = equilibrium.state + distance * direction
            with contextlib.suppress(TrajectoryLost):
                cycle = orbits.cycle_from(start, sense * _time_scale(equilibrium), cycles)
                if cycle:
                    cycles.append(cycle)
    return cycles
