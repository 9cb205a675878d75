"""The uniform states that bear on a run: for choosing its mesh, and for explaining why it made no pattern."""

import math

import numpy as np

from ...expressions.names import POSITION, TIME
from ..equilibria.roots import Kinetics, newton, polished
from ..equilibria.search import NON_NEGATIVE, describe, find_equilibria
from .dispersion import Dispersion
from .domain_growth import domain_growth
from .modes import Spectrum
from .uniform import UniformStates
from .verdicts import Linearisation, linearisation
from .well_posed import are_ill_posed


def is_sound(dispersion: Dispersion) -> bool:
    return bool(dispersion.is_finite and not are_ill_posed(dispersion.diffusion))


def linearised(states: UniformStates, candidates: np.ndarray) -> list[Linearisation]:
    pairs = [(state, states.dispersion(state)) for state in candidates]
    return [linearisation(*pair) for pair in pairs if is_sound(pair[1])]


def relevant_equilibria(kinetics: Kinetics, chosen: np.ndarray | None, means: np.ndarray | None) -> list[Linearisation]:
    """The one that the run starts at or, if it starts elsewhere, all that it might come to."""
    states = UniformStates.of(kinetics, means)
    return linearised(
        states, find_equilibria(states.equations, NON_NEGATIVE).isolated if chosen is None else chosen[None]
    )


def elsewhere(
    kinetics: Kinetics, equilibria: list[Linearisation], points: np.ndarray, end: float
) -> list[Linearisation]:
    """The same equilibria at other places and times, where a pattern may be much finer."""
    pde = kinetics.pde
    if pde.symbols.isdisjoint([*POSITION, TIME]):
        return []
    times, found = np.linspace(0, end, len(points)), {}
    for equilibrium in equilibria[:4]:
        roots = polished(
            Kinetics(pde, tuple(points.T), times), np.tile(equilibrium.state, (len(points), 1)), iterations=30
        )
        for root, point, time in zip(roots, points, times, strict=True):
            dispersion = UniformStates.of(Kinetics(pde, tuple(point), time)).dispersion(root)
            if is_sound(dispersion):
                found[dispersion.jacobian.tobytes() + dispersion.diffusion.tobytes()] = (root, dispersion)
    return [linearisation(*pair) for pair in found.values()]


def why_uniform(
    kinetics: Kinetics, spectrum: Spectrum | None, means: np.ndarray, deviation: float, was_perturbed: bool, time: float
) -> str:
    """`deviation` is what is left of a pattern, as a share of the species' size."""
    states = UniformStates.of(kinetics, means)
    candidates = np.concatenate(
        [newton(states.equations, means[None]), find_equilibria(states.equations, NON_NEGATIVE).isolated]
    )
    equilibria = linearised(states, candidates[np.argsort(np.linalg.norm(candidates - means, axis=1))[:1]])
    if not equilibria:
        return "the model has no non-negative uniform equilibrium to grow a pattern from."
    equilibrium = equilibria[0]
    place = describe(kinetics.pde.names, equilibrium.state, digits=4)
    if equilibrium.verdict in ("stable", "marginal"):
        return f"with these parameters the equilibrium {place} is stable to waves of every length."
    if not was_perturbed:
        return "the start had no perturbation, so nothing could grow. Add some, as in u_eq*(1 + 0.01*noise)."
    if equilibrium.verdict == "hopf":
        return (
            f"with these parameters the equilibrium {place} is unstable to uniform oscillation, but has no Turing band."
        )
    if not equilibrium.forms_patterns:
        state = describe(kinetics.pde.names, means, digits=4)
        return f"the state, {state}, is still changing as a whole, and the nearest equilibrium has no Turing band."
    if spectrum is None:
        return "waves grow on the infinite plane, but drift may carry them out of this domain. Try periodic = true."
    growth = domain_growth(equilibrium, spectrum, states.medium(equilibrium.state))
    if growth.obstacle:
        return growth.obstacle[0].lower() + growth.obstacle[1:]
    rate = growth.rates[growth.patterned[0]].real if len(growth.patterned) else equilibrium.fastest.growth
    if rate * time < 35:  # else even rounding errors would have had the time
        later = time + (2 + math.log(0.1 / max(deviation, 1e-16))) / rate
        rounded = float(f"{later:.2g}")
        return f"the end is too early: the fastest mode grows at a rate of only {rate:.3g}. Try end = {rounded:g}."
    if equilibrium.verdict == "turing-hopf":
        return "a uniform oscillation has won over the Turing band. A larger perturbation may tip the balance."
    return (
        "waves should have grown, so the mesh may be too coarse for them, or the start may hold none of their lengths."
    )
