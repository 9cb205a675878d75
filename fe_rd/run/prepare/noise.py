"""The step of a run with noise, and what the run says of its noise."""

import math
from collections.abc import Iterator

import numpy as np

from ...expressions.calculus import gradient
from ...expressions.numeric import evaluate
from ...notices import Notice
from ...problem.operators import is_linear
from ...solver.discrete.jacobian import Jacobian
from ...solver.discrete.problem import DiscreteProblem
from ...solver.discrete.system import System
from ...theory.kinetics.forcing import forcing_events
from ...theory.separation import size_of
from .plan import Plan

# tests/terms/test_noise.py holds these: the step times the fastest rate of the drift, and of multiplicative noise.
_OF_DRIFT = 0.05
_OF_NOISE = 0.005
_FEWEST_STEPS = 200
# Steps between two changes of a coefficient, and the most in a run for their sake.
_IN_A_PULSE, _MOST_FOR_PULSES = 20, 100_000
# Of the widest gap between nodes. From here on, they sum the correlation to within 2 %.
_LEAST_LENGTH = 0.5


def step_for_noise(plan: Plan, system: System, start: np.ndarray) -> float:
    """Choose a round step from the rates at the start and at the equilibria. This is collective."""
    problem = system.problem
    pde = problem.pde
    nodes = problem.nodes
    jacobian = system.jacobian(0.0, start)
    evolving = np.flatnonzero(pde.mass)
    speeds = (nodes.largest(each.advection) for each in jacobian.transport.own_rates().values())
    lengths = [each.length_at(pde.constants) for each in pde.noises]
    damping = float(np.abs(jacobian.transport.diffusion.diagonal()[evolving]).max()) * problem.wave_range()[0]
    drift = max(reaction_rate(problem, jacobian), plan.scales.rate, damping, 0.1 * max(speeds, default=0))
    values = system.values(0.0, start)
    spread = 0.0
    for term, length in zip(pde.noises, lengths, strict=True):
        slopes = evaluate(gradient(term.strength, pde.species)[term.equation], values)
        variances = np.nan_to_num(slopes**2 * np.ones(nodes.count), posinf=0) / (1 if length else nodes.mass)
        spread += float(nodes.means(variances[None])[0])
    rate = max(drift / _OF_DRIFT, spread / _OF_NOISE, _FEWEST_STEPS / (plan.settings.end or math.inf)) or 100.0
    horizon = plan.settings.end or _FEWEST_STEPS / rate
    rate = max(rate, min(_IN_A_PULSE / shortest_pulse(problem, horizon), _MOST_FOR_PULSES / horizon))
    power = 10.0 ** math.floor(math.log10(1.000001 / rate))
    return float(f"{max(factor for factor in (1, 2, 5) if factor * power <= 1.000002 / rate) * power:.1g}")


def reaction_rate(problem: DiscreteProblem, jacobian: Jacobian) -> float:
    """Return the fastest rate of the reactions at any node. This is collective."""
    evolving = np.flatnonzero(problem.pde.mass)
    sizes = np.array([[problem.nodes.largest(np.abs(entry)) for entry in row] for row in jacobian.node_local()])
    return float(size_of(sizes[np.ix_(evolving, evolving)]))


def shortest_pulse(problem: DiscreteProblem, horizon: float) -> float:
    """Return the least time between two changes of a coefficient."""
    events = forcing_events(problem.pde, horizon, problem.bounds)
    return min((float(np.min(after[1:] - before[:-1])) for before, after in events), default=math.inf)


def notices_on_noise(plan: Plan, dt: float | None) -> Iterator[Notice]:
    """Say what the step is good for, and where the result has no limit on fine meshes."""
    pde = plan.pde
    settings = plan.settings
    if not settings.dt:
        text = (
            f"Chose dt = {dt:g} for the noise. That is meant for means, variances and patterns, to a few per cent. "
            "It does not follow a single path, which changes with dt. To check a statistic, halve dt."
        )
        yield Notice("chosen_step", text, is_warning=False)
    if settings.scheme != "auto":
        text = f"Noise has a trapezoidal scheme of its own, which takes the place of {settings.scheme}."
        yield Notice("scheme_for_noise", text, is_warning=False)
    yield from _on_each_source(plan)
    white = [each for each in pde.noises if not each.length_at(pde.constants)]
    is_multiplicative = any(each.strength.has(*pde.expanded.species) for each in white)
    whole = pde.expanded
    parts = [*pde.reaction, *pde.uniform_auxiliaries.values(), *whole.local_reaction]
    parts += [term.outer * term.inner * (term.potential or 1) for term in whole.edge_terms]
    is_nonlinear = is_multiplicative or not all(is_linear(each, whole.species) for each in parts)
    advice = "Give it a correlation length, as in white_noise(0.5)."
    if white and plan.space.nodes.dimension > 1:
        text = "White noise in two or three dimensions has no limit on fine meshes for most nonlinear models"
        if not is_nonlinear:
            text = (
                "With white noise in two or three dimensions, the variance at a point may have no limit on fine meshes"
            )
        yield Notice("rough_noise", f"{text}, so the result depends on h. {advice}", is_warning=is_nonlinear)
    elif is_multiplicative and settings.calculus == "stratonovich":
        text = "In Stratonovich's calculus, white noise adds a drift that grows without bound as h shrinks."
        yield Notice("rough_noise", f"{text} {advice}")


def _on_each_source(plan: Plan) -> Iterator[Notice]:
    pde = plan.pde
    gap = plan.space.nodes.widest_gap()
    for term in pde.noises:
        name = pde.names[term.equation]
        if term.is_repeated:
            text = (
                f"The equation of {name} has white_noise more than once, and each is the same noise. Type it "
                "once. Independent sources of strengths a and b are one of strength sqrt(a^2 + b^2)."
            )
            yield Notice("repeated_noise", text, subject=name)
        if 0 < (length := term.length_at(pde.constants)) < _LEAST_LENGTH * gap:
            text = (
                f"The noise of {name} has the length {length:.3g}, and the nodes are up to {gap:.3g} apart, so it acts "
                f"too strongly. Make h {_LEAST_LENGTH * gap / length:.2g} times smaller, or use plain white_noise."
            )
            yield Notice("unresolved_noise", text, subject=name)
