"""Periodic orbits of the kinetics u' = f(u, t), by single shooting (Kuznetsov 2004).

With φ_T(u) the state that u reaches after a time T, Newton's method solves

    φ_T(u) - u = 0

using the monodromy matrix ∂φ_T/∂u, whose eigenvalues are the Floquet multipliers. Under forcing, T is given. For a
limit cycle it is an unknown, and a phase condition keeps u on the plane across the orbit.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from ..linear.uniform import UniformStates
from ..separation import solved

_MOST_EVALUATIONS = 40_000  # of one integration, so that none can hang
_STIFF = 1e6  # the fastest rate times the duration


class TrajectoryLost(Exception):
    """The trajectory left the model's range, or is too hard to follow."""


@dataclass(frozen=True, eq=False)
class Cycle:
    """A limit cycle of the kinetics."""

    period: float
    states: np.ndarray  # samples × species
    multiplier: float  # the largest Floquet multiplier in size, besides the 1 along the cycle


class Orbits:
    """The trajectories of the kinetics. Distances are measured in units of `sizes`, by species.

    With a `period` the reactions are forced. Without one, they stay as they are at t = 0.
    """

    def __init__(self, states: UniformStates, sizes: np.ndarray, period: float | None = None) -> None:
        self._kinetics = states.kinetics
        self._free = states.free
        self.sizes = sizes
        self._period = period

    def _rate(self, time: float, state: np.ndarray) -> np.ndarray:
        return self._kinetics.at_time(time if self._period else 0.0).rates(state)

    def _velocity(self, state: np.ndarray, time_scale: float) -> np.ndarray:
        """Return the rate over a short implicit step. A fast reaction would magnify the state's error in the rate."""
        step = np.eye(len(state)) - 1e-4 * abs(time_scale) * self._kinetics.jacobians(state)
        rate = self._rate(0, state)
        return solved(step, rate[:, None])[:, 0] if np.abs(np.diag(step)).max() > 2 else rate

    def _block_jacobian(self, time: float, joined: np.ndarray) -> np.ndarray:
        """Return the Jacobian that is needed for fast reactions. For a monodromy matrix, it has the same blocks."""
        count = len(self.sizes)
        jacobian = self._kinetics.at_time(time if self._period else 0.0).jacobians(joined[:count])
        return jacobian if len(joined) == count else block_diag(jacobian, np.kron(jacobian, np.eye(count)))

    def _norm(self, change: np.ndarray) -> Any:
        """Return the maximum norm over the species, which run along the last axis, in units of their sizes."""
        return np.max(np.abs(change) / self.sizes, axis=-1)

    def follow(self, start: np.ndarray, duration: float, tolerance: float = 1e-6, **options: Any) -> Any:
        """Integrate from t = 0, and return the solution of `solve_ivp`, which takes the `options`."""
        return self._integrate(self._rate, start, duration, tolerance, 1e-4 * self.sizes, **options)

    def _with_monodromy(self, start: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the state after `duration`, and its derivative by the start, from the variational equation."""
        count = len(start)

        def variational(time: float, joined: np.ndarray) -> np.ndarray:
            kinetics = self._kinetics.at_time(time if self._period else 0.0)
            state, derivative = joined[:count], joined[count:].reshape(count, count)
            return np.append(kinetics.rates(state), kinetics.jacobians(state) @ derivative)

        # The derivative only steers Newton's method, and needs fewer digits.
        floors = np.append(1e-4 * self.sizes, 1e2 * np.outer(self.sizes, 1 / self.sizes))
        end = self._integrate(variational, np.append(start, np.eye(count)), duration, 1e-10, floors).y[:, -1]
        return end[:count], end[count:].reshape(count, count)

    def forced_state(self, guess: np.ndarray, period: float) -> np.ndarray:
        """Find a state that returns after one period of the forcing, near the guess or where the guess leads.

        Raises TrajectoryLost if none is found.
        """
        for _ in range(4):
            state = guess
            with contextlib.suppress(TrajectoryLost):
                for _ in range(10):
                    end, monodromy = self._with_monodromy(state, period)
                    if self._norm(end - state) < 1e-9:
                        return state
                    change = np.linalg.lstsq((np.eye(len(state)) - monodromy) @ self._free, end - state)[0]
                    state = state + self._free @ change
                    if np.any(state * guess < 0) and guess.min() > 0:
                        break
            guess = self.follow(guess, 8 * period).y[:, -1]
        raise TrajectoryLost

    def cycle_from(self, state: np.ndarray, time_scale: float, known: list[Cycle]) -> Cycle | None:
        """Find the cycle that a trajectory tends to, unless it is known. A negative time scale seeks one that repels.

        The maxima of the species that moves most are a Poincaré section, whose returns give the guess for shooting.
        """
        watched = np.argmax(np.ptp(self.follow(state, time_scale).y, axis=1) / self.sizes)

        def peak(time: float, state: np.ndarray) -> float:
            return self._velocity(state, time_scale)[watched] * np.sign(time_scale)

        peak.direction = -1  # type: ignore[attr-defined]
        duration = 8 * time_scale
        for _ in range(9):
            path = self.follow(state, duration, events=peak)
            state = path.y[:, -1]
            if self._norm(self._velocity(state, time_scale) * time_scale) < 1e-6:
                return None
            times, peaks = path.t_events[0], path.y_events[0]
            if len(times) >= 3:
                if self._lies_on(peaks[-1], known):
                    return None
                # An orbit may peak more than once in a period.
                back = 2 + np.argmin(self._norm(peaks[-2::-1][:4] - peaks[-1]))
                cycle = self._shoot(peaks[-1], times[-1] - times[-back])
                if cycle:
                    return None if self._lies_on(cycle.states[0], known) else cycle
            duration *= 1.5 if len(times) >= 3 else 3
        return None

    def _lies_on(self, state: np.ndarray, cycles: list[Cycle]) -> bool:
        """Say whether a state is within a hundredth of its extent from one of the cycles."""
        return any(self._norm(c.states - state).min() < 0.01 * self._norm(np.ptp(c.states, axis=0)) for c in cycles)

    def _shoot(self, state: np.ndarray, period: float) -> Cycle | None:
        """Refine a guess of a state on a cycle and its period. None if that leads to no isolated cycle."""
        first_speed = np.linalg.norm(self._velocity(state, period) / self.sizes)
        for _ in range(8):
            end, monodromy = self._with_monodromy(state, period)
            velocity = self._velocity(state, period) / self.sizes
            speed = float(np.linalg.norm(velocity))
            if speed < 0.05 * first_speed:
                return None  # it is closing in on an equilibrium
            if self._norm(end - state) < 1e-8 * min(1, abs(period) * speed) + 3e-10:
                return self._cycle(state, period, monodromy)
            by_period = period * self._velocity(end, period)
            columns = np.column_stack([(monodromy - np.eye(len(state))) @ self._free, by_period])
            phase_condition = np.append(velocity / speed / self.sizes @ self._free, 0)
            matrix = np.vstack([columns / self.sizes[:, None], phase_condition])
            change = np.linalg.lstsq(matrix, np.append((state - end) / self.sizes, 0))[0]
            if abs(change[-1]) > 0.2 or self._norm(self._free @ change[:-1]) > 0.5:
                return None
            state = state + self._free @ change[:-1]
            period *= 1 + change[-1]
        return None

    def _cycle(self, state: np.ndarray, period: float, monodromy: np.ndarray) -> Cycle | None:
        """Describe one turn of the closed orbit through a state. None if it is one of a family, as about a centre."""
        multipliers = np.linalg.eigvals(self._free.T @ monodromy @ self._free)
        largest = np.max(np.abs(np.delete(multipliers, np.abs(multipliers - 1).argmin())) ** np.sign(period))
        if abs(largest - 1) < 1e-4:
            return None
        path = self.follow(state, period, 1e-10, dense_output=True).sol
        # The guess may have been several turns of the cycle.
        turns = max((n for n in (2, 3, 4) if self._norm(path(period / n) - state) < 1e-6), default=1)
        return Cycle(abs(period) / turns, path(np.linspace(0, period / turns, 20_001)).T, float(largest ** (1 / turns)))

    def _integrate(
        self, rate: Callable, start: np.ndarray, duration: float, tolerance: float, floors: np.ndarray, **options: Any
    ) -> Any:
        """Run LSODA, or BDF if very stiff. The tolerance is relative to the values, or to any larger `floors`."""
        calls = 0

        def guarded(time: float, state: np.ndarray) -> np.ndarray:
            nonlocal calls
            calls += 1
            values = rate(time, state)
            is_far = np.any(np.abs(state[: len(self.sizes)]) > 1e5 * self.sizes)
            if calls > _MOST_EVALUATIONS or is_far or not np.isfinite(values).all():
                raise TrajectoryLost
            return values

        longest_step = self._period / 250 if self._period else np.inf  # so as not to step over a short season
        options |= {"max_step": longest_step, "rtol": tolerance, "atol": tolerance * floors}
        options["jac"] = self._block_jacobian
        # LSODA does not notice stiffness when it starts with the fast reactions in balance.
        is_stiff = np.abs(np.diag(self._block_jacobian(0.0, start))).max() * abs(duration) > _STIFF
        try:
            solution = solve_ivp(guarded, (0, duration), start, "BDF" if is_stiff else "LSODA", **options)
        except ValueError:  # an event could not be located
            raise TrajectoryLost from None
        if not solution.success:
            raise TrajectoryLost
        return solution
