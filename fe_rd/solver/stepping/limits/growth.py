"""Growth that no error estimate sees while it is tiny: the unstable modes of a uniform state, and invasions."""

import math

import numpy as np

from ....meshing.distribution import bounds_of
from ....problem.domain.shapes import Block
from ....theory.linear.dispersion import NOISE, size_of
from ....theory.linear.medium import Medium, sample_directions, transport_at
from ...discrete.jacobian import Shifted
from ...engines.compiled.system import System
from ...engines.compiled.vectors import Algebra, Statistics
from ...space.coefficients import nearest_place

_MOST_TURNS_PER_GROWTH = 300
_RARE = 1e-3  # of the species' size


def wave_range(algebra: Algebra, bounds: Block) -> tuple[float, float]:
    """About the least and the greatest k² that the mesh can hold."""
    return (math.pi / max(bounds.size)) ** 2, 2 * max(algebra.comm.allgather(algebra.laplacian.row_sums.max(initial=0)))


def mean_medium(system: System, operator: Shifted, statistics: Statistics, time: float) -> Medium:
    """What waves feel on a state that is nearly uniform."""
    algebra, pde = system.algebra, system.pde
    assert operator.jacobian is not None
    jacobian = algebra.means(operator.jacobian)
    uniform = jacobian + algebra.means(operator.coupling.on_uniform(algebra)) if operator.coupling else None
    if not pde.directions:
        return Medium(jacobian, {(): operator.diffusion}, uniform, 0)
    place = nearest_place(system.places, system.discretisation, np.array(bounds_of(system.discretisation.mesh).centre))
    transport = transport_at(pde, pde.values(statistics.mean, place, time))
    return Medium(jacobian, {axes: np.nan_to_num(each) for axes, each in transport.items()}, uniform, pde.directions)


def unstable_eigenvalues(medium: Medium, lowest_k2: float, highest_k2: float, samples: int = 48) -> np.ndarray:
    """Those of the uniform mode and of a sample of the waves that the mesh can hold."""
    waves = np.geomspace(lowest_k2, highest_k2, samples) if highest_k2 > lowest_k2 else np.empty(0)
    eigenvalues = medium.eigenvalues(
        np.sqrt([0.0, *waves])[:, None, None] * sample_directions(medium.dimension)
    ).ravel()
    return eigenvalues[eigenvalues.real > NOISE * size_of(medium.jacobian)]


def invasion_rate(
    algebra: Algebra, state: np.ndarray, before: np.ndarray, statistics: Statistics, jacobian: np.ndarray
) -> float:
    """How fast the leading edge of a front grows, which sets the speed of the whole front.

    It is twice the rate at which a density multiplies where it is rare and rising: diffusion brings in as much again.
    """
    rare = _RARE * statistics.size
    species = np.flatnonzero(np.abs(statistics.min) < rare)
    rates = [
        np.max(jacobian[i, i], where=(state[i] < rare[i]) & (state[i] > 1.001 * np.abs(before[i])), initial=0)
        for i in species
    ]
    return 2 * max(algebra.comm.allgather(max(rates))) if rates else 0.0


def longest_faithful_step(eigenvalues: np.ndarray, order: int, tolerance: float) -> float:
    """The step at which BDF misstates each mode by three times `tolerance` while it grows by a factor e."""
    if not len(eigenvalues):
        return math.inf
    speeds = np.abs(eigenvalues)
    share = np.maximum(eigenvalues.real / speeds, 1 / _MOST_TURNS_PER_GROWTH)
    return float(np.min(((order + 1) * 3 * tolerance * share) ** (1 / order) / speeds))
