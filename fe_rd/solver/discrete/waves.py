"""The growth of waves on a state that is nearly uniform, from its Jacobian averaged over the nodes."""

import numpy as np

from ...theory.general.symbol import Symbol
from ...theory.linear.dispersion import NOISE
from ...theory.linear.medium import Medium, sample_directions, transport_at
from ...theory.separation import size_of
from .coefficients import nearest_to
from .jacobian import Jacobian
from .problem import DiscreteProblem
from .statistics import Statistics


def mean_medium(problem: DiscreteProblem, jacobian: Jacobian, statistics: Statistics, time: float) -> Medium | Symbol:
    """Average what waves feel. Transport that depends on direction is taken at the domain's centre."""
    pde = problem.pde
    nodes = problem.nodes
    if not pde.is_classical:
        place = [nodes.means(each[None])[0] if np.ndim(each) else each for each in problem.coefficients]
        return Symbol.of(pde, pde.values(statistics.mean, place, time)).made_finite()
    local = problem.means(jacobian.node_local())
    uniform = problem.means(jacobian.with_actions(jacobian.node_local())) if jacobian.actions else None
    if not pde.directions:
        return Medium(local, {(): jacobian.transport.diffusion}, uniform, 0)
    centre = nearest_to(np.array(problem.bounds.centre), problem.coefficients, nodes)
    transport = transport_at(pde, pde.values(statistics.mean, centre, time))
    return Medium(local, {axes: np.nan_to_num(each) for axes, each in transport.items()}, uniform, pde.directions)


def unstable_eigenvalues(medium: Medium | Symbol, lowest_k2: float, highest_k2: float, samples: int = 48) -> np.ndarray:
    """Return the growing eigenvalues of the uniform mode and of a sample of the waves in a range."""
    waves = np.geomspace(lowest_k2, highest_k2, samples) if highest_k2 > lowest_k2 else np.empty(0)
    wave_vectors = np.sqrt([0.0, *waves])[:, None, None] * sample_directions(medium.dimension)
    eigenvalues = medium.eigenvalues(wave_vectors).ravel()
    if isinstance(medium, Symbol):
        return eigenvalues[eigenvalues.real > 1e-8 * np.abs(eigenvalues) + NOISE * size_of(medium.local[0])]
    return eigenvalues[eigenvalues.real > NOISE * size_of(medium.jacobian)]
