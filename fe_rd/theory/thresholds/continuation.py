"""Branches of uniform equilibria as one parameter varies, by pseudo-arclength, round folds too."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..equilibria.search import find_equilibria
from ..linear.uniform import UniformStates

_STEP = 1 / 160  # of the parameter's range
_STATE_WEIGHT = 0.12  # so that a step changes a species by 5 % at most
_SEEDS = 9
_MOST_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Axis:
    """A parameter's range as the interval from 0 to 1; logarithmic if it spans decades."""

    name: str
    low: float
    high: float

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.high > 50 * self.low

    def value(self, share: np.ndarray | float) -> np.ndarray:
        if self.is_logarithmic:
            return self.low * np.power(self.high / self.low, share)
        return self.low + np.multiply(share, self.high - self.low)

    def share(self, value: float) -> float:
        if self.is_logarithmic:
            return math.log(max(value, 1e-12 * self.low) / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class Branch:
    """A point is the species that are not zero along the branch, as weight·asinh(u/scale), and then the axis' share."""

    def __init__(self, states: UniformStates, axis: Axis, state: np.ndarray, share: float) -> None:
        self._states, self.axis = states, axis
        # A species that is zero stays so if its equation allows, which keeps the branch on its axis.
        elsewhere = states.with_constants({axis.name: axis.value(np.array([0.317, 0.683]))})
        self.is_free = (state != 0) | np.any(elsewhere.equations.rates(1.1 * state) != 0, axis=0)
        self._scales = 0.01 * np.where(state != 0, np.abs(state), 1)[self.is_free]
        self.points = [self.point_of(state, share)]
        self.is_cut_short = False

    def point_of(self, state: np.ndarray, share: float) -> np.ndarray:
        return np.append(_STATE_WEIGHT * np.arcsinh(state[self.is_free] / self._scales), share)

    def state(self, point: np.ndarray) -> np.ndarray:
        state = np.zeros(len(self.is_free))
        state[self.is_free] = self._scales * np.sinh(point[:-1] / _STATE_WEIGHT)
        return state

    def model(self, point: np.ndarray) -> UniformStates:
        return self._states.with_constants({self.axis.name: self.axis.value(point[-1])})

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray | None:
        """The point of the branch half way from one to another."""
        return self._corrected((first + second) / 2, second - first)

    def passes_through(self, state: np.ndarray, share: float) -> bool:
        if state[~self.is_free].any():
            return False
        point = self.point_of(state, share)
        if np.linalg.norm(self.points[0] - point) < 1e-7:
            return True
        for first, second in itertools.pairwise(self.points):
            chord = second - first
            along = (point - first) @ chord / (chord @ chord)
            if -0.1 < along < 1.1 and np.linalg.norm(first + along * chord - point) < np.linalg.norm(chord):
                own = self._corrected(first + along * chord, chord)
                if own is not None and np.linalg.norm(own - point) < 1e-6:
                    return True
        return False

    def trace(self, allows_negative: bool) -> None:
        start = self.points[0]
        slopes = self._linearised(start)[1]
        tangent = np.linalg.svd(slopes)[2][-1] if slopes.size else np.ones(1)
        forward = self._follow(start, tangent, allows_negative)
        is_closed = len(forward) > 2 and forward[-1] is start
        backward = [] if is_closed else self._follow(start, -tangent, allows_negative)
        self.points = [*backward[::-1], start, *forward]

    def _follow(self, start: np.ndarray, tangent: np.ndarray, allows_negative: bool) -> list[np.ndarray]:
        points: list[np.ndarray] = []
        point, step = start, _STEP
        while len(points) < _MOST_POINTS and step > 1e-10:
            new = self._corrected(point + step * tangent, tangent)
            is_smooth = new is not None and np.linalg.norm(new - point - step * tangent) < 0.15 * step
            if new is not None and is_smooth and not allows_negative and new[:-1].min(initial=0) < 0:
                if step < 1e-7:  # it has met an axis
                    return points
                is_smooth = False
            if new is None or not is_smooth:
                step /= 2
                continue
            tangent = (new - point) / np.linalg.norm(new - point)
            if len(points) > 8 and 0 < (start - point) @ tangent <= step and np.linalg.norm(start - new) < 1.05 * step:
                return [*points, start]
            points.append(point := new)
            step = min(2 * step, _STEP)
            if not 0 <= point[-1] <= 1 or np.abs(point[:-1]).max(initial=0) > 25 * _STATE_WEIGHT:
                return points
        # Where the model is undefined at an end of the range, as at a rate of 0, nothing is lost.
        self.is_cut_short |= 1e-6 < point[-1] < 1 - 1e-6 and np.abs(point[:-1]).min(initial=1) > 1e-5
        return points

    def _linearised(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations and their slopes, as shares of their terms' sizes."""
        state, free = self.state(point), self.is_free
        shares = point[-1] + np.array([0, 1e-7])
        equations = self._states.with_constants({self.axis.name: self.axis.value(shares)}).equations
        with np.errstate(all="ignore"):
            rates = equations.rates(state)[:, free]
            stretch = self._scales * np.cosh(point[:-1] / _STATE_WEIGHT) / _STATE_WEIGHT
            slopes = np.column_stack(
                [equations.jacobians(state)[0][free][:, free] * stretch, (rates[1] - rates[0]) / 1e-7]
            )
            sizes = np.abs(slopes).max(axis=1, initial=1e-300)
            return rates[0] / sizes, np.nan_to_num(slopes / sizes[:, None])

    def _corrected(self, guess: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
        """Newton's method within the plane across `direction`."""
        point, normal = guess, direction / np.linalg.norm(direction)
        for _ in range(8):
            rates, slopes = self._linearised(point)
            if not np.isfinite(rates).all():
                return None
            change = np.linalg.lstsq(np.vstack([slopes, normal]), np.append(-rates, 0), rcond=1e-13)[0]
            if (size := np.linalg.norm(change)) > 0.1:
                return None
            point = point + change
            if size < 1e-9:
                return point if np.abs(rates).max(initial=0) < 1e-8 else None
        return None


def all_branches(states: UniformStates, axis: Axis, signs: Sequence[int]) -> list[Branch]:
    """Those through the equilibria at several values. A closed branch that lies between two of them is missed."""
    branches: list[Branch] = []
    shares = np.linspace(1e-6, 1 - 1e-6, _SEEDS) + np.pad(np.full(_SEEDS - 2, 0.0113), 1)
    for share in np.roll(shares, _SEEDS // 2 + 1):
        for state in find_equilibria(states.with_constants({axis.name: axis.value(share)}).equations, signs).isolated:
            if not any(branch.passes_through(state, share) for branch in branches):
                branches.append(Branch(states, axis, state, share))
                branches[-1].trace(allows_negative=-1 in signs)
    return branches
