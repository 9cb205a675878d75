"""`auto`: BDF of variable step and order, linearised about the extrapolated state.

With P the polynomial through the last k + 1 states and σ = Σ_{j<k} 1/(t - t_{n-j}), one step solves

    (σ - F'(P(t))) δ = F(P(t)) - P'(t),        u_{n+1} = P(t) + δ

so diffusion and the reactions' Jacobian are implicit, the nonlinear remainder is explicit, and the
correction δ estimates the error.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ...problem.domain.shapes import Block
from ...theory.linear.dispersion import Dispersion
from ...timing import timed
from ..discrete.jacobian import Shifted
from ..engines.compiled.system import System
from ..engines.compiled.vectors import Statistics
from ..engines.corrections import Accuracy
from .error_control import SHARE_OF_VALUE, Bounds, error_bounds, least_errors
from .limits.advection import DriftLimit
from .limits.growth import invasion_rate, longest_faithful_step, mean_medium, unstable_eigenvalues, wave_range
from .limits.pulses import PulseWatch
from .stepper import StepFailure, Stepper

HIGHEST_ORDER = 5
_AIM = 0.5  # of the error allowed
_SOLVE_ERROR = 0.5  # of the error allowed
_SOLVE_REDUCTION = 0.1
_MOST_GROWTH = {1: 10.0, 2: 5.0, 3: 3.0, 4: 2.5, 5: 2.0}
# An order must pay for itself with this much longer steps. Else BDF4 and BDF5 hold on to the edge of their
# stability, where they keep alive an oscillation that should have died out.
_PRICE_OF_ORDER = 1.15
_SHORTEST = 1e-14  # of the time reached
_STALL_WINDOW = 2000  # attempts


class AdaptiveStepper(Stepper):
    def __init__(
        self,
        system: System,
        state: np.ndarray,
        time: float,
        end: float,
        tolerance: float,
        bounds: Block,
        are_densities: np.ndarray,
    ) -> None:
        super().__init__(system, state, time, end, memory=HIGHEST_ORDER + 2)
        self.tolerance, self._are_densities = tolerance, are_densities
        self.rejections = 0
        self.dt = math.inf
        self._next_order, self._held = 1, 0
        self._is_fresh = True  # no step has been taken since the start, or since a jump
        self._least = least_errors(self.statistics)
        self._means = [self.statistics.mean.tolist()]
        self._residual = self.algebra.zeros()
        self._of_trial = self.statistics
        self._stall_mark = time
        self._trouble = ""

        self._k2_range = wave_range(self.algebra, bounds)
        self._pulses, self._drift_limit = PulseWatch(system), DriftLimit(self.algebra, system.discretisation.degree)

    @timed("time scheme and error control")
    def step(self, horizon: float) -> None:
        for failures in itertools.count():
            if self._is_fresh:
                self._start(horizon)
            order, time = self._next_order, self._next_time(horizon)
            dt = time - self.time
            bounds = error_bounds(self.tolerance, self.statistics, self._means, self._least, self._are_densities)
            error, operator = self._attempt(order, time, bounds)
            self._check_progress()
            assert operator.jacobian is not None
            if error <= 1:
                if self._pulses.finds_pulse(self.history, order, time, operator.jacobian, bounds.node):
                    continue
                break
            self.rejections += 1
            if dt <= self._shortest:
                return self._cross_jump(time, error, operator.jacobian)
            self.dt = max(dt * min(max((_AIM / error) ** (1 / (order + 1)), 0.2), 0.8), self._shortest / 2)
            self._next_order, self._held = max(1, order - (failures > 0)), 0
        self._accept(time, order)
        self._plan(dt, error, bounds, operator)

    def snapshot(self) -> dict[str, np.ndarray]:
        plan = np.array([self.dt, self._next_order, self._held, self._is_fresh, self._pulses.appointment])
        return super().snapshot() | {"plan": plan, "least": self._least, "means": np.array(self._means)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        super().restore(snapshot)
        dt, order, held, is_fresh, self._pulses.appointment = snapshot["plan"]
        self.dt, self._next_order, self._held, self._is_fresh = float(dt), int(order), int(held), bool(is_fresh)
        self._least, self._means = snapshot["least"], snapshot["means"].tolist()

    @property
    def _shortest(self) -> float:
        return max(_SHORTEST * self.time, 1e-100)

    def _start(self, horizon: float) -> None:
        """Invent a past on the tangent, so that the first step is a step like any other."""
        time, state, slope = self.time, self.state.copy(), self.algebra.zeros()
        operator = self.system.linearise(state, time, 0.0, slope)
        if not self.algebra.statistics(slope).is_finite:
            raise StepFailure("the right side is not finite")
        if self.dt == math.inf:
            assert operator.jacobian is not None
            kinetics = Dispersion(self.algebra.means(np.abs(operator.jacobian)), operator.diffusion)
            rate = kinetics.rate + self._k2_range[1] * np.abs(np.linalg.eigvals(operator.diffusion)).max()
            if operator.links is not None:
                rate += max(self.algebra.comm.allgather(operator.links.drift.max(initial=0)))
            self.dt = max(self.tolerance / max(rate, 1 / (horizon - time)), 10 * self._shortest)
        past = time - self.dt
        ahead = self.system.boundary.impose(state + (time - past) * slope, 2 * time - past)
        self.history.reset([time, past], [state, 2 * state - ahead])
        self._means = [self.statistics.mean.tolist(), self.algebra.means(self.history[1]).tolist()]

    def _next_time(self, horizon: float) -> float:
        limit = min(self.end, self._pulses.latest_end(self.time, horizon))
        # Two halves, rather than a whole step and a sliver.
        left = limit - self.time
        return limit if left <= self.dt else self.time + min(self.dt, max(left / 2, self._shortest / 2))

    def _linearise(self, order: int, time: float) -> tuple[Shifted, Statistics | None, np.ndarray | None]:
        """Fill the trial and the residual.

        One pass also gives the residual's statistics; the other way gives what was extrapolated at prescribed nodes.
        """
        system, trial = self.system, self.history.trial
        extrapolation = self.history.extrapolation(order, time, self._residual)
        shift = sum(1 / (time - past) for past in self.history.times[:order])
        if system.has_one_pass:
            return *system.linearise_in_one_pass(extrapolation, time, shift), None
        self.algebra.combine(extrapolation)
        extrapolated = trial.flat[self.algebra.pinned]
        return system.linearise(system.boundary.impose(trial, time), time, shift, self._residual), None, extrapolated

    def _attempt(self, order: int, time: float, bounds: Bounds) -> tuple[float, Shifted]:
        """Put the state at `time` into the history's trial, and give its error as a share of what is allowed."""
        times, trial, pinned = self.history.times[: order + 1], self.history.trial, self.algebra.pinned
        operator, given, extrapolated = self._linearise(order, time)
        factor = (time - times[0]) / (time - times[-1])
        # Drift does not damp a solve's errors, which would then pass for the step's and keep it short.
        reduction = _SOLVE_REDUCTION * (0.1 if self._drift_limit.is_active else 1)
        accuracy = Accuracy(np.array(bounds.deviation), reduction, _SOLVE_ERROR)
        try:
            correction = self.system.solve(operator, self._residual, accuracy, self.statistics, given)
        except FloatingPointError:
            self._trouble = "a reaction or a boundary condition stops being finite there"
            return math.inf, operator
        if correction is None:
            self._trouble = self.system.solver_failure
            return math.inf, operator
        if is_added := self.system.boundary.has_any_values:
            trial += correction
            correction.flat[pinned] = self.system.boundary.impose(trial, time).flat[pinned] - extrapolated
        (size, self._of_trial), worst_node = self.algebra.measured(
            "measure_step",
            2,
            self.algebra.weights,
            correction,
            self.state,
            trial,
            float(not is_added),
            SHARE_OF_VALUE,
            np.array(bounds.floor),
        )
        self._trouble = "the solution changes too fast for any step" if size.is_finite else "the solution overflows"
        if not size.is_finite:
            return math.inf, operator
        return factor * max(bounds.ratio(size), worst_node), operator

    def _accept(self, time: float, order: int) -> None:
        statistics = self._of_trial
        if not statistics.is_finite or any(each.size > 1e140 for each in statistics.by_species):
            raise StepFailure("the solution overflows")
        self.history.accept(time)
        self.statistics, self.order = statistics, order
        self._means = [statistics.mean.tolist(), *self._means[: HIGHEST_ORDER + 1]]
        self.steps += 1
        self._held, self._is_fresh = self._held + 1, False

    def _cross_jump(self, time: float, error: float, jacobian: np.ndarray) -> None:
        """Take the shortest step and start afresh, if a source has switched on. At a pole the slopes explode."""
        steepest = max(self.algebra.comm.allgather(np.abs(np.diagonal(jacobian)).max(initial=0)))
        if error == math.inf or steepest * (time - self.time) > 1e-6:
            raise StepFailure(self._trouble)
        self._accept(time, 1)
        self._is_fresh, self._next_order, self._held, self.dt = True, 1, 0, 100 * self._shortest

    def _check_progress(self) -> None:
        if (self.steps + self.rejections + 1) % _STALL_WINDOW == 0:
            if self.time - self._stall_mark < 1e-6 * self.time:
                raise StepFailure(self._trouble)
            self._stall_mark = self.time

    def _plan(self, dt: float, error: float, bounds: Bounds, operator: Shifted) -> None:
        """Choose the next step and order. They rise only every few steps, since BDF is unstable otherwise."""
        order = self.order
        if self._held <= order:
            self.dt = min(self.dt, dt * max(_factor(error, order), 0.5)) if error > 0.6 else self.dt
            return
        unstable = self._unstable_eigenvalues(operator)
        times = self.history.times
        near = range(1, HIGHEST_ORDER + 1) if self._drift_limit.is_active else (order - 1, order, order + 1)
        orders = [other for other in near if 1 <= other <= min(HIGHEST_ORDER, len(times) - 2)]
        errors = {
            other: bounds.ratio(surprise) * dt / (times[0] - times[other + 1])
            for other, surprise in zip(orders, self.history.surprises(*orders), strict=True)
        }
        # The worst small density was looked for at the present order only.
        excess = max(1.0, error / max(errors[order], 1e-300))
        steps = {
            other: min(
                dt * _factor(excess * errors[other], other),
                longest_faithful_step(unstable, other, self.tolerance),
            )
            for other in orders
        }
        steps = self._drift_limit.applied(steps, operator.links, errors, order, dt)
        best = max(steps, key=lambda other: steps[other] / _PRICE_OF_ORDER**other)
        self._next_order, self._held = best, 0
        self.dt = max(min(steps[best], max(dt, self.dt / 2) * _MOST_GROWTH[best]), self._shortest)

    def _unstable_eigenvalues(self, operator: Shifted) -> np.ndarray:
        assert operator.jacobian is not None
        rate = invasion_rate(self.algebra, self.state, self.history[1], self.statistics, operator.jacobian)
        eigenvalues = np.array([rate] if rate else [])
        if not self.statistics.is_nearly_uniform:
            return eigenvalues
        medium = mean_medium(self.system, operator, self.statistics, self.time)
        return np.append(eigenvalues, unstable_eigenvalues(medium, *self._k2_range))


def _factor(error: float, order: int) -> float:
    return (_AIM / max(error, 1e-12)) ** (1 / (order + 1))
