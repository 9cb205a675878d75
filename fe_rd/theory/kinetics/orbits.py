"""The kinetics alone, as ordinary differential equations: trajectories, limit cycles, and forced periodic states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ...expressions.numeric import evaluate_all
from ..linear.uniform import UniformStates

_MOST_EVALUATIONS = 40_000  # of one integration, so that none can hang


class Lost(Exception):
    """The trajectory left the model's range, or is too hard to follow."""


@dataclass(frozen=True, eq=False)
class Cycle:
    period: float
    states: np.ndarray  # samples × species
    multiplier: float  # the largest in size, besides the 1 along the cycle


class Flow:
    """With a `period` the reactions are forced; without, they stay as at t = 0."""

    def __init__(self, states: UniformStates, sizes: np.ndarray, period: float | None = None) -> None:
        self._pde, self._point, self._free = states.kinetics.pde, states.kinetics.point, states.free
        self.sizes, self._is_forced = sizes, period is not None
        self._longest_step = period / 250 if period else np.inf  # so as not to step over a short season

    def rate(self, time: float, state: np.ndarray) -> np.ndarray:
        return evaluate_all(self._pde.reaction, self._pde.values(state, self._point, time * self._is_forced))

    def jacobian(self, time: Any, state: np.ndarray) -> np.ndarray:
        return evaluate_all(self._pde.jacobian, self._pde.values(state, self._point, time * self._is_forced))

    def follow(self, start: np.ndarray, duration: float, tolerance: float = 1e-6, **options: Any) -> Any:
        return self._integrate(self.rate, start, duration, tolerance, 1e-4 * self.sizes, **options)

    def with_monodromy(self, start: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
        """The state after `duration`, and its derivative by the start."""
        count = len(start)

        def both(time: float, joined: np.ndarray) -> np.ndarray:
            state, derivative = joined[:count], joined[count:].reshape(count, count)
            return np.concatenate([self.rate(time, state), (self.jacobian(time, state) @ derivative).ravel()])

        # The derivative only steers Newton's method, and needs fewer digits.
        floors = np.concatenate([1e-4 * self.sizes, 1e2 * np.outer(self.sizes, 1 / self.sizes).ravel()])
        end = self._integrate(both, np.concatenate([start, np.eye(count).ravel()]), duration, 1e-10, floors).y[:, -1]
        return end[:count], end[count:].reshape(count, count)

    def forced_state(self, guess: np.ndarray, period: float) -> np.ndarray | None:
        """A state that returns after one period of the forcing: near the guess, or where the guess leads."""
        for _ in range(4):
            state = guess
            for _ in range(10):
                try:
                    end, monodromy = self.with_monodromy(state, period)
                except Lost:
                    break
                if np.max(np.abs(end - state) / self.sizes) < 1e-9:
                    return state
                state = (
                    state + self._free @ np.linalg.lstsq((np.eye(len(state)) - monodromy) @ self._free, end - state)[0]
                )
                if np.any(state * guess < 0) and guess.min() > 0:
                    break
            guess = self.follow(guess, 8 * period).y[:, -1]
        return None

    def cycle_from(self, start: np.ndarray, time_scale: float, known: list[Cycle]) -> Cycle | None:
        """The new cycle, if any, that a trajectory tends to. A negative time scale looks for one that repels."""
        state, duration, watched = start, 8 * time_scale, self._most_mobile(start, time_scale)

        def peak(time: float, state: np.ndarray) -> float:
            return self.rate(time, state)[watched] * np.sign(time_scale)

        peak.direction = -1  # type: ignore[attr-defined]
        for _ in range(9):
            path = self.follow(state, duration, events=peak)
            state, times, peaks = path.y[:, -1], path.t_events[0], path.y_events[0]
            if np.max(np.abs(self.rate(0, state) * time_scale) / self.sizes) < 1e-6:
                return None
            if len(times) >= 3:
                if any(_lies_on(peaks[-1], cycle, self.sizes) for cycle in known):
                    return None
                # An orbit may peak more than once in a period.
                back = 2 + np.argmin(np.max(np.abs(peaks[-2::-1][:4] - peaks[-1]) / self.sizes, axis=1))
                if cycle := self._shoot(peaks[-1], times[-1] - times[-back]):
                    return None if any(_lies_on(cycle.states[0], other, self.sizes) for other in known) else cycle
            duration *= 1.5 if len(times) >= 3 else 3
        return None

    def _most_mobile(self, start: np.ndarray, time_scale: float) -> int:
        return int(np.argmax(np.ptp(self.follow(start, time_scale).y, axis=1) / self.sizes))

    def _shoot(self, state: np.ndarray, period: float) -> Cycle | None:
        """Newton's method for a state and a period, keeping the state on the plane across the flow."""
        first_speed = np.linalg.norm(self.rate(0, state) / self.sizes)
        for _ in range(8):
            end, monodromy = self.with_monodromy(state, period)
            velocity = self.rate(0, state) / self.sizes
            if np.linalg.norm(velocity) < 0.05 * first_speed:
                return None  # it is closing in on an equilibrium
            multipliers = np.linalg.eigvals(self._free.T @ monodromy @ self._free)
            others = np.abs(np.delete(multipliers, np.abs(multipliers - 1).argmin())) ** np.sign(period)
            if np.max(np.abs(end - state) / self.sizes) < 1e-8 * min(1, abs(period) * np.linalg.norm(velocity)) + 3e-10:
                if abs(others.max() - 1) < 1e-4:
                    return None  # one of a family of closed orbits, as about a centre
                path = self.follow(state, period, 1e-10, dense_output=True).sol
                # The guess may have been several turns of the cycle.
                turns = max(
                    n for n in range(1, 5) if n == 1 or np.max(np.abs(path(period / n) - state) / self.sizes) < 1e-6
                )
                states = path(np.linspace(0, period / turns, 20_001)).T
                return Cycle(abs(period) / turns, states, float(others.max() ** (1 / turns)))
            columns = np.column_stack([(monodromy - np.eye(len(state))) @ self._free, period * self.rate(0, end)])
            across = np.append(velocity / np.linalg.norm(velocity) / self.sizes @ self._free, 0)
            change = np.linalg.lstsq(
                np.vstack([columns / self.sizes[:, None], across]), np.append((state - end) / self.sizes, 0)
            )[0]
            if abs(change[-1]) > 0.2 or np.max(np.abs(self._free @ change[:-1]) / self.sizes) > 0.5:
                return None
            state, period = state + self._free @ change[:-1], period * (1 + change[-1])
        return None

    def _integrate(
        self, rate: Callable, start: np.ndarray, duration: float, tolerance: float, floors: np.ndarray, **options: Any
    ) -> Any:
        calls = 0

        def guarded(time: float, state: np.ndarray) -> np.ndarray:
            nonlocal calls
            calls += 1
            values = rate(time, state)
            is_far = np.any(np.abs(state[: len(self.sizes)]) > 1e5 * self.sizes)
            if calls > _MOST_EVALUATIONS or is_far or not np.isfinite(values).all():
                raise Lost
            return values

        try:
            solution = solve_ivp(
                guarded,
                (0, duration),
                start,
                "LSODA",
                max_step=self._longest_step,
                rtol=tolerance,
                atol=tolerance * floors,
                **options,
            )
        except ValueError:  # an event could not be located
            raise Lost from None
        if not solution.success:
            raise Lost
        return solution


def _lies_on(state: np.ndarray, cycle: Cycle, sizes: np.ndarray) -> bool:
    extent = np.max(np.ptp(cycle.states, axis=0) / sizes)
    return bool(np.min(np.max(np.abs(cycle.states - state) / sizes, axis=1)) < 0.01 * extent)
