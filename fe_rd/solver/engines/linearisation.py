"""What surrounds a step's linear solve: how far it must go, and the parts of its solution that must be exact."""

import functools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...timing import timed
from ..discrete.jacobian import Jacobian
from ..discrete.nodes import Nodes
from ..discrete.problem import DiscreteProblem
from ..discrete.statistics import Statistics
from ..discrete.system import Accuracy, Corrected, System
from .linear_solvers import LinearSolvers, LinearSystem


class Engine(System, Protocol):
    """A system with what its solves need."""

    @property
    def solvers(self) -> LinearSolvers: ...

    @property
    def totals(self) -> np.ndarray:
        """Rows ℓ for which the species' means, times ℓ, are conserved."""


@dataclass(eq=False)
class EngineLinearisation:
    """The `Linearisation` of any engine."""

    engine: Engine
    time: float
    state: np.ndarray
    rate: np.ndarray
    jacobian: Jacobian
    # What an extrapolation gave in the places of the Dirichlet values.
    extrapolated: np.ndarray | None = None
    # The rate's statistics, if the engine has taken them and has set it to 0 at the Dirichlet values.
    measured: Statistics | None = None

    @timed("linear solves")
    def solve(self, shift: float, accuracy: Accuracy, near: Statistics) -> np.ndarray:
        engine = self.engine
        nodes = engine.problem.nodes
        rhs = self.rate
        given = remaining = self.measured or self._measure(rhs)
        if not given.is_finite:
            raise FloatingPointError
        uniform = None
        if (is_even := _even_species(near, given, engine.dirichlet.by_species)) is not None:
            uniform, rhs = _split_off_uniform(nodes, shift, self.jacobian, rhs, given.mean, is_even)
            remaining = self._measure(rhs)
        residual, target = _residual_and_target(accuracy, remaining, shift, near)
        if residual <= target:
            change = engine.vectors.zeros()
        else:
            norm = target * math.sqrt(nodes.total * len(rhs))
            change = engine.solvers.solve(LinearSystem(shift, self.jacobian, rhs, accuracy.scales, norm))
        if uniform is not None:
            change += uniform
        if len(engine.totals):
            restore_totals(engine.problem, engine.totals, change, given.mean / shift)
        return change

    def correct(self, change: np.ndarray, previous: np.ndarray, share: float, floors: np.ndarray) -> Corrected:
        dirichlet = self.engine.dirichlet
        correct = functools.partial(self.engine.vectors.correct, previous=previous, share=share, floors=floors)
        if not dirichlet.exists:
            return correct(self.state, 1.0, change)
        places = dirichlet.places
        if dirichlet.depends_on_state:
            self.state += change
            change.flat[places] = dirichlet.impose(self.time, self.state).flat[places] - self.extrapolated
            return correct(self.state, 0.0, change)
        # Let the one pass that adds the change move the Dirichlet values too, and then take away its rounding.
        values = self.state.flat[places]
        self.state.flat[places] = self.extrapolated
        change.flat[places] = values - self.extrapolated
        corrected = correct(self.state, 1.0, change)
        self.state.flat[places] = values
        return corrected

    def _measure(self, rhs: np.ndarray) -> Statistics:
        rhs.flat[self.engine.dirichlet.places] = 0
        return self.engine.vectors.statistics(rhs)


def _residual_and_target(accuracy: Accuracy, rhs: Statistics, shift: float, near: Statistics) -> tuple[float, float]:
    """Return the residual of no change and the largest that will do, as root mean squares in units of the scales."""
    species = list(zip(rhs.by_species, near.by_species, accuracy.scales.tolist(), strict=True))
    residual = math.hypot(*(math.hypot(rate.mean, rate.std) / scale for rate, _, scale in species))
    residual /= math.sqrt(len(species))
    # The residual over the shift bounds the error. Below the state's last digit there is nothing to gain.
    rounding = 1e-17 * shift * min(u.size / scale for _, u, scale in species)
    return residual, max(min(accuracy.relative * residual, accuracy.absolute * shift), rounding, 1e-14 * residual)


def _even_species(near: Statistics, rhs: Statistics, has_dirichlet: np.ndarray) -> np.ndarray | None:
    """Mark the species whose uniform change can be split off, if that is the larger part for any of them.

    They must be present everywhere: a constant would seed the empty land ahead of a front.
    """
    is_even = [
        u.max - u.min <= 0.1 * u.size and (u.size > 0 or rate.max == rate.min) and not is_prescribed
        for u, rate, is_prescribed in zip(near.by_species, rhs.by_species, has_dirichlet.tolist(), strict=True)
    ]
    pays = any(is_split and rate.std < abs(rate.mean) for is_split, rate in zip(is_even, rhs.by_species, strict=True))
    return np.array(is_even) if pays else None


def _split_off_uniform(
    nodes: Nodes, shift: float, jacobian: Jacobian, rhs: np.ndarray, mean: np.ndarray, is_even: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the uniform part of the solution for the species marked, and the right side that is left.

    An iteration's error in a large uniform change would swamp a small perturbation, or seed one.
    """
    uniform = mean * is_even / shift
    if jacobian.blocks is None:
        return uniform[:, None], rhs - (mean * is_even)[:, None]
    blocks = jacobian.with_actions(jacobian.blocks)
    matrix = np.eye(len(mean)) - nodes.means(blocks) / shift
    block = matrix[np.ix_(is_even, is_even)]
    uniform[is_even] = np.linalg.solve(block, uniform[is_even]) if np.linalg.det(block) > 1e-6 else 0
    left = rhs - shift * uniform[:, None]
    for column, value in enumerate(uniform):
        left += blocks[:, column] * value
    return uniform[:, None], left


def restore_totals(problem: DiscreteProblem, totals: np.ndarray, change: np.ndarray, exact_means: np.ndarray) -> None:
    """Give back what an inexact solve lost of the conserved totals.

    It goes where the change is, in proportion: a constant would seed the empty land ahead of a front.
    """
    shape = np.abs(change)
    lost = totals @ (exact_means - problem.means(change))
    capacity = totals * problem.means(shape) @ totals.T
    factors = totals.T @ np.linalg.lstsq(capacity, lost, rcond=1e-14)[0]
    change += np.clip(factors, -1, 1)[:, None] * shape
