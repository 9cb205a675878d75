"""Pseudo-arclength continuation (Keller 1977) of uniform equilibria in one parameter p, which passes folds.

From a point z = (u, p) with the tangent t, a step of length s predicts z + s·t. Newton's method then solves

    f(z') = 0,   t·(z' - z) = s

and the secant from z to z' is the next tangent.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...expressions.precise import many_digits
from ..equilibria.search import Signs, find_equilibria
from ..linear.uniform import UniformStates
from ..separation import STIFF, separated

_STEP = 1 / 160  # of the parameter's range
_STATE_WEIGHT = 0.12  # so that a step changes a species by 5 % at most
_SEEDS = 9
_MOST_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Axis:
    """A parameter's range, mapped onto shares from 0 to 1. The map is logarithmic if the range spans decades."""

    name: str
    low: float
    high: float

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.high > 50 * self.low

    def value(self, share: np.ndarray | float) -> np.ndarray:
        """Return the parameter's value at this share of the range."""
        if self.is_logarithmic:
            return self.low * np.power(self.high / self.low, share)
        return self.low + np.multiply(share, self.high - self.low)

    def share(self, value: float) -> float:
        """Return the share of the range at which the parameter has this value."""
        if self.is_logarithmic:
            return math.log(max(value, 1e-12 * self.low) / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class Branch:
    """A curve of equilibria through one seed.

    A point of it holds weight·asinh(u/scale) for each species that is not zero all along, and then the axis' share.
    """

    def __init__(self, states: UniformStates, axis: Axis, state: np.ndarray, share: float) -> None:
        self._states = states
        self.axis = axis
        # A species that is zero stays so if its equation allows, which keeps the branch on its axis.
        elsewhere = self.model_at(np.array([0.317, 0.683]))
        self.is_free = (state != 0) | np.any(elsewhere.equations.rates(1.1 * state) != 0, axis=0)
        self._scales = 0.01 * np.where(state != 0, np.abs(state), states.kinetics.units)[self.is_free]
        self.points = [self._point_of(state, share)]
        self.is_cut_short = False

    def _point_of(self, state: np.ndarray, share: float) -> np.ndarray:
        return np.append(_STATE_WEIGHT * np.arcsinh(state[self.is_free] / self._scales), share)

    def state(self, point: np.ndarray) -> np.ndarray:
        """Return all species' values at a point, or at each of a stack."""
        state = np.zeros((*point.shape[:-1], len(self.is_free)))
        state[..., self.is_free] = self._scales * np.sinh(point[..., :-1] / _STATE_WEIGHT)
        return state

    def model_at(self, share: np.ndarray) -> UniformStates:
        """Return the model with the parameter at this share of its range, which is a point's last entry."""
        return self._states.with_constants({self.axis.name: self.axis.value(share)})

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray | None:
        """Return the point of the branch half way between two others, or None if Newton's method fails."""
        return self.corrected((first + second) / 2, second - first)

    def passes_through(self, state: np.ndarray, share: float) -> bool:
        """Say whether an equilibrium, at this share of the axis, lies on the branch."""
        if state[~self.is_free].any():
            return False
        point = self._point_of(state, share)
        if np.linalg.norm(self.points[0] - point) < 1e-7:
            return True
        for first, second in itertools.pairwise(self.points):
            chord = second - first
            along = (point - first) @ chord / (chord @ chord)
            if -0.1 < along < 1.1 and np.linalg.norm(first + along * chord - point) < np.linalg.norm(chord):
                own = self.corrected(first + along * chord, chord)
                if own is not None and np.linalg.norm(own - point) < 1e-6:
                    return True
        return False

    def trace(self, allows_negative: bool) -> None:
        """Fill `points` by following the branch both ways from its seed."""
        start = self.points[0]
        jacobian = self._scaled_system(start)[1]
        tangent = np.linalg.svd(jacobian)[2][-1] if jacobian.size else np.ones(1)
        forward = self._follow(start, tangent, allows_negative)
        is_closed = len(forward) > 2 and forward[-1] is start
        backward = [] if is_closed else self._follow(start, -tangent, allows_negative)
        self.points = [*backward[::-1], start, *forward]

    def _follow(self, start: np.ndarray, tangent: np.ndarray, allows_negative: bool) -> list[np.ndarray]:
        """Step one way until the branch leaves the range, runs off to infinity, meets an axis or closes."""
        points: list[np.ndarray] = []
        point = start
        step = _STEP
        while len(points) < _MOST_POINTS and step > 1e-10:
            new = self.corrected(point + step * tangent, tangent)
            is_smooth = new is not None and np.linalg.norm(new - point - step * tangent) < 0.15 * step
            turns_negative = new is not None and not allows_negative and new[:-1].min(initial=0) < 0
            if is_smooth and turns_negative and step < 1e-7:  # it has met an axis
                return points
            if new is None or not is_smooth or turns_negative:
                step /= 2
                continue
            tangent = (new - point) / np.linalg.norm(new - point)
            if len(points) > 8 and 0 < (start - point) @ tangent <= step and np.linalg.norm(start - new) < 1.05 * step:
                return [*points, start]
            point = new
            points.append(point)
            step = min(2 * step, _STEP)
            if not 0 <= point[-1] <= 1 or np.abs(point[:-1]).max(initial=0) > 25 * _STATE_WEIGHT:
                return points
        # Where the model is undefined at an end of the range, as at a rate of 0, nothing is lost.
        self.is_cut_short |= 1e-6 < point[-1] < 1 - 1e-6 and np.abs(point[:-1]).min(initial=1) > 1e-5
        return points

    def _scaled_system(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return f and ∂f/∂z, with each equation divided by its largest derivative. ∂f/∂p is a finite difference."""
        state = self.state(point)
        equations = self.model_at(point[-1] + np.array([0, 1e-7])).equations
        stretch = self._scales * np.cosh(point[:-1] / _STATE_WEIGHT) / _STATE_WEIGHT

        def parts(evaluated: Callable[..., np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            """Return ∂f/∂u; and f beside its change with the parameter."""
            rates = evaluated(equations.pde.reaction, state)[:, self.is_free]
            by_state = evaluated(equations.pde.jacobian, state)[0][np.ix_(self.is_free, self.is_free)]
            return by_state, np.column_stack([rates[0], rates[1] - rates[0]])

        def scaled(by_state: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            jacobian = np.column_stack([by_state * stretch, rates[:, 1] / 1e-7])
            sizes = np.abs(jacobian).max(axis=1, initial=1e-300)
            return rates[:, 0] / sizes, np.nan_to_num(jacobian / sizes[:, None])

        with np.errstate(all="ignore"), many_digits():
            rates, jacobian = scaled(*parts(equations.evaluate))
            if len(rates) < 2 or not np.isfinite(rates).all() or np.linalg.svdvals(jacobian).min() > 1 / STIFF:
                return rates, jacobian
            return scaled(*(each[0] for each in separated(*(part[None] for part in parts(equations.precisely)))))

    def corrected(self, point: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
        """Move a point onto the branch by Newton's method, within the plane across `direction`. None if that fails."""
        normal = direction / np.linalg.norm(direction)
        for _ in range(8):
            rates, jacobian = self._scaled_system(point)
            if not np.isfinite(rates).all():
                return None
            change = np.linalg.lstsq(np.vstack([jacobian, normal]), np.append(-rates, 0), rcond=1e-13)[0]
            if np.linalg.norm(change) > 0.1:
                return None
            point = point + change
            if np.linalg.norm(change) < 1e-9:
                return point if np.abs(rates).max(initial=0) < 1e-8 else None
        return None


def all_branches(states: UniformStates, axis: Axis, signs: Signs) -> list[Branch]:
    """Trace the branches through the equilibria at several values. A closed one between two of them is missed."""
    branches: list[Branch] = []
    # The inner seeds are moved off the round values, at which bifurcations tend to lie. The middle comes first.
    shares = np.linspace(1e-6, 1 - 1e-6, _SEEDS) + np.pad(np.full(_SEEDS - 2, 0.0113), 1)
    for share in np.roll(shares, _SEEDS // 2 + 1):
        for state in find_equilibria(states.with_constants({axis.name: axis.value(share)}).equations, signs).isolated:
            if not any(branch.passes_through(state, share) for branch in branches):
                branches.append(Branch(states, axis, state, share))
                branches[-1].trace(allows_negative=-1 in signs)
    return branches
