"""`auto`: linearly implicit backward differentiation (BDF) of variable step and order.

With P the polynomial through the last k + 1 states and σ = Σ_{j<k} 1/(t - t_{n-j}), one step solves

    (σ - F'(P(t))) δ = F(P(t)) - P'(t),        u_{n+1} = P(t) + δ

This is one Newton iteration of the usual BDF (Gear 1971) from its predictor. Transport and the reactions' Jacobian are
implicit, the nonlinear remainder is explicit, and the correction δ estimates the error.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...theory.separation import size_of
from ...timing import timed
from ..discrete.jacobian import Jacobian
from ..discrete.system import Accuracy, Linearisation, SolveFailure, StepFailure, System
from .error_control import SHARE_OF_VALUE, Bounds, error_bounds
from .limits.advection import AdvectionLimit
from .limits.delays import DelayLimit
from .limits.growth import GrowthLimit
from .limits.limit import StepLimit, TakenStep
from .limits.pulses import PulseLimit
from .remedies.barriers import Barriers
from .remedies.constraints import InheritedRounding
from .remedies.newton import Newton
from .remedies.pace import Pace
from .remedies.ramps import Ramps
from .remedies.remedy import Attempt, Progress, Remedy
from .remedies.slow_drift import SlowDrift
from .remedies.upwinding import Upwinding
from .solve_cost import SolveCost
from .stepper import Stepper

# tests/run/test_adaptive_runs.py holds the accuracy and the numbers of steps that these constants give.
HIGHEST_ORDER = 5
_AIM = 0.5  # of the error allowed
_SOLVE_ERROR = 0.5  # of the error allowed
_SOLVE_REDUCTION = 0.1
_MOST_GROWTH = {1: 10.0, 2: 5.0, 3: 3.0, 4: 2.5, 5: 2.0}  # of the step, by order
# An order must pay for itself with this much longer steps. Else BDF4 and BDF5 hold on to the edge of their
# stability, where they keep alive an oscillation that should have died out.
_PRICE_OF_ORDER = 1.15
_SHORTEST = 1e-14  # of the time reached
_STALL_WINDOW = 2000  # attempts
# tests/api/test_control.py holds these.
_AFTER_CHANGE = 0.5  # the share of the correction that counts as error while the history is a guess
_OF_SIZE = 0.2  # times the tolerance: what a mean may always err by in a run that is changed from outside
_LARGE_CHANGE = 200.0  # the error beyond which that history is of no use


class AdaptiveStepper(Stepper):
    """`limits` are asked after its own, which are for pulses, growth and advection."""

    def __init__(
        self,
        system: System,
        time: float,
        state: np.ndarray,
        end: float,
        tolerance: float,
        limits: Sequence[StepLimit] = (),
    ) -> None:
        super().__init__(system, time, state, end, memory=HIGHEST_ORDER + 2)
        self.tolerance = tolerance
        self.rejections = 0
        self.dt = math.inf
        self._limits = [PulseLimit(system), GrowthLimit(system, tolerance), AdvectionLimit(system), *limits]
        if system.past:
            self._limits.append(DelayLimit(system.past, system.problem.nodes))
        remedies: list[Remedy] = [
            InheritedRounding(system),
            Upwinding(system),
            Ramps(system, tolerance, self.units),
            Barriers(system, tolerance, self.units),
            Newton(system),
            SlowDrift(system, tolerance),
        ]
        self._remedies = [remedy for remedy in remedies if remedy.applies]
        self._pace = Pace()
        self._cost = SolveCost()
        self._are_densities = np.broadcast_to(system.problem.are_densities, len(state))
        self._next_order = 1
        self._held = 0  # steps since the step or the order was last planned
        self._is_fresh = True  # no step has been taken since the start, or since a jump
        self._stop_time = math.inf  # which no step may pass without landing on it
        self._means = [self.statistics.mean.tolist()]
        self._residual = system.vectors.zeros()
        self._of_trial = self.statistics
        self._stall_mark = time
        # What to report if the last attempt's trouble cannot be overcome.
        self._trouble = StepFailure()
        self._guessed = 0  # the steps for which the history still has guesses that matter
        self._is_driven = False
        self._jacobian: Jacobian | None = None  # the newest

    def follow(self, earlier: Stepper, jump: np.ndarray, kink: np.ndarray) -> None:
        """Keep the step and the order, with a past that is shifted and tilted to fit the new state and slope."""
        assert isinstance(earlier, AdaptiveStepper)
        self._is_driven = True
        self.explicit_steps = earlier.explicit_steps
        if earlier._is_fresh or self.time == self.end:
            return
        times = earlier.history.times
        ages = [age for age, time in enumerate(times) if time < self.time - 0.1 * (times[0] - times[1])]
        ages = ages[: HIGHEST_ORDER + 1]
        if not ages:
            return
        states = [self.state.copy(), *(earlier.history[age] + jump + (times[age] - self.time) * kink for age in ages)]
        self.history.reset([self.time, *(times[age] for age in ages)], states)
        self._means = [self.system.problem.means(state).tolist() for state in states]
        self.dt = earlier.dt
        self._next_order = self._guessed = min(earlier._next_order, len(ages))
        self._held = min(earlier._held, len(ages) - 1)
        self._is_fresh = False

    def land_on(self, time: float) -> None:
        self._stop_time = min(self._stop_time, time) if self._stop_time > self.time else time

    @timed("time scheme and error control")
    def step(self, horizon: float) -> None:
        self.units.foresee(self.time, self.state, horizon)
        verdict = self._pace.verdict(self.time, self.steps, self.rejections, horizon)
        progress = Progress(self.history, self.statistics, self.steps, horizon, verdict)
        for remedy in self._remedies:
            remedy.before_step(progress)
        self._take_step(horizon)

    def _take_step(self, horizon: float) -> None:
        for failures in itertools.count():
            if self._is_fresh:
                self._start(horizon)
            order = self._next_order
            self.dt = min(self.dt, self._cost.ceiling)
            time = self._next_time(self.dt, horizon)
            dt = time - self.time
            bounds = self._bounds()
            extrapolation = self.history.extrapolation(order, time)
            linearised = self.system.linearise(time, extrapolation, self._residual)
            if self.units.are_set_by_rate(time, extrapolation.state, self._residual, dt):
                continue
            jacobian = linearised.jacobian
            shift = sum(1 / (time - past) for past in self.history.times[:order])
            attempt = Attempt(time, shift, extrapolation, bounds, self.statistics, jacobian)
            sweeps = self.system.sweeps
            error = self._attempt(order, linearised, attempt)
            if not self._is_at_stability_edge:  # advection's dear solves call for LU, and not for shorter steps
                self._cost.count(dt, max(self.system.sweeps - sweeps, 0))
            if self.units.are_set_by(self._of_trial):
                continue
            self._jacobian = jacobian
            self._check_progress()
            if error <= 1:
                if any(remedy.retakes(self.history, time, self._of_trial) for remedy in self._remedies):
                    continue
                missed = min(limit.missed_time(self.history, order, time, jacobian, bounds) for limit in self._limits)
                if missed == math.inf:
                    break
                self._stop_time = min(self._stop_time, missed)
                continue
            self.rejections += 1
            if dt <= self._shortest:
                self._cross_jump(time, error, jacobian)
                return
            if self._guessed and not self.steps and error > _LARGE_CHANGE:
                self._is_fresh, self._next_order, self._held, self._guessed, self.dt = True, 1, 0, 0, math.inf
                continue
            self.dt = max(dt * min(max(step_factor(error, order), 0.2), 0.8), self._shortest / 2)
            self._next_order = max(1, order - 1) if failures else order
            self._held = 0
        self._accept(time, order)
        self._plan(dt, error, bounds, jacobian)

    def snapshot(self) -> dict[str, np.ndarray]:
        plan = np.array([self.dt, self._next_order, self._held, self._is_fresh, self._stop_time])
        remedies = {key: value for remedy in self._remedies for key, value in remedy.snapshot().items()}
        own = {"plan": plan, "rejections": np.array(self.rejections), "means": np.array(self._means)}
        own["solve_cost"] = self._cost.as_row()
        return super().snapshot() | self._pace.snapshot() | remedies | own

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        super().restore(snapshot)
        self.dt, order, held, is_fresh, self._stop_time = snapshot["plan"].tolist()
        self._next_order = int(order)
        self._held = int(held)
        self._is_fresh = bool(is_fresh)
        self.rejections = int(snapshot["rejections"])
        self._pace.restore(snapshot)
        self._cost = SolveCost(*map(float, snapshot["solve_cost"]))
        self._means = snapshot["means"].tolist()
        for remedy in self._remedies:
            remedy.restore(snapshot)

    @property
    def _shortest(self) -> float:
        return max(_SHORTEST * self.time, 1e-100)

    @property
    def _is_at_stability_edge(self) -> bool:
        return any(limit.is_at_stability_edge for limit in self._limits)

    def _bounds(self) -> Bounds:
        bounds = error_bounds(self.tolerance, self.statistics, self._means, self.units.least, self._are_densities)
        if (problem := self.system.problem).pde.compartments:
            bounds = bounds.by_neighbours(self.statistics, problem)
        if self._is_driven:  # or each nudge to a state at rest would be followed to the tolerance of its own size
            bounds = bounds.by_size(_OF_SIZE * self.tolerance, self.statistics)
        for remedy in self._remedies:
            bounds = remedy.loosened(bounds, self.statistics)
        return bounds

    def _start(self, horizon: float) -> None:
        """Invent a past on the tangent, so that the first step is a step like any other."""
        system = self.system
        time = self.time
        state = self.state.copy()
        slope = system.vectors.zeros()
        jacobian = system.linearise(time, state, slope).jacobian
        if not system.vectors.statistics(slope).is_finite:
            raise StepFailure("the right side is not finite")
        if self.dt == math.inf:
            rate = max(self._fastest_rate(jacobian), 1 / (horizon - time))
            self.dt = max(self.tolerance / rate, 10 * self._shortest)
        past = time - self.dt
        ahead = system.complete(2 * time - past, state + (time - past) * slope)
        self.history.reset([time, past], [state, 2 * state - ahead])
        self._means = [self.statistics.mean.tolist(), system.problem.means(self.history[1]).tolist()]

    def _fastest_rate(self, jacobian: Jacobian) -> float:
        """Add up the fastest rates of reaction, diffusion and advection on the mesh."""
        problem = self.system.problem
        reaction = size_of(problem.means(np.abs(jacobian.node_local())))
        diffusion = problem.wave_range()[1] * np.abs(np.linalg.eigvals(jacobian.transport.diffusion)).max()
        own_rates = jacobian.transport.own_rates().values()
        return reaction + diffusion + max((problem.nodes.largest(each.advection) for each in own_rates), default=0)

    def _next_time(self, dt: float, horizon: float) -> float:
        if self._stop_time <= self.time:
            self._stop_time = math.inf
        latest = min(self.end, self._stop_time, *(limit.latest_end(self.time, horizon) for limit in self._limits))
        left = latest - self.time
        # Two halves are better than a whole step and a sliver.
        return latest if left <= dt else self.time + min(dt, max(left / 2, self._shortest / 2))

    def _attempt(self, order: int, linearised: Linearisation, attempt: Attempt) -> float:
        """Correct the history's trial, and return its error as a share of what is allowed."""
        time, shift, _, bounds, *_ = attempt
        times = self.history.times[: order + 1]
        # Advection does not damp a solve's errors, which would then pass for the step's and keep it short.
        reduction = _SOLVE_REDUCTION * (0.1 if self._is_at_stability_edge else 1)
        accuracy = Accuracy(np.array(bounds.deviation), reduction, _SOLVE_ERROR)
        try:
            correction = linearised.solve(shift, accuracy, self.statistics)
            for remedy in self._remedies:
                correction = remedy.improved(attempt, correction)
        except FloatingPointError:
            self._trouble = StepFailure("a reaction or a boundary condition stops being finite there")
            return math.inf
        except SolveFailure as failure:
            self._trouble = failure.with_traceback(None)
            return math.inf
        size, self._of_trial, worst = linearised.correct(correction, self.state, SHARE_OF_VALUE, np.array(bounds.floor))
        if not size.is_finite:
            self._trouble = StepFailure("the solution overflows")
            return math.inf
        self._trouble = StepFailure("the solution changes too fast for any step")
        share = (time - times[0]) / (time - times[-1])
        return max(share, _AFTER_CHANGE * bool(self._guessed)) * max(bounds.ratio(size), worst)

    def _accept(self, time: float, order: int) -> None:
        statistics = self._of_trial
        if not statistics.is_finite or any(each.size > 1e140 for each in statistics.by_species):
            raise StepFailure("the solution overflows")
        self.statistics = statistics
        self.order = order
        self.history.accept(time)
        self._means = [statistics.mean.tolist(), *self._means[: HIGHEST_ORDER + 1]]
        self.steps += 1
        self._held += 1
        self._guessed = max(self._guessed - 1, 0)
        self._is_fresh = False

    def _cross_jump(self, time: float, error: float, jacobian: Jacobian) -> None:
        """Take the shortest step and start afresh, if a source has switched on. At a pole the slopes explode."""
        steepest = self.system.problem.nodes.largest(np.abs(np.diagonal(jacobian.node_local())))
        if error == math.inf or steepest * (time - self.time) > 1e-6:
            raise self._trouble
        self._accept(time, 1)
        self._is_fresh = True
        self._next_order = 1
        self._held = 0
        self.dt = 100 * self._shortest

    def _check_progress(self) -> None:
        if (self.steps + self.rejections + 1) % _STALL_WINDOW == 0:
            if self.time - self._stall_mark < 1e-6 * self.time:
                raise self._trouble
            self._stall_mark = self.time

    def _plan(self, dt: float, error: float, bounds: Bounds, jacobian: Jacobian) -> None:
        """Choose the next step and order. They rise only every few steps, since BDF is unstable otherwise."""
        order = self.order
        if self._held <= order:
            if error > 0.6:
                self.dt = min(self.dt, dt * max(step_factor(error, order), 0.5))
            return
        times = self.history.times
        near = range(1, HIGHEST_ORDER + 1) if self._is_at_stability_edge else (order - 1, order, order + 1)
        orders = [other for other in near if 1 <= other <= min(HIGHEST_ORDER, len(times) - 2)]
        errors = {
            other: bounds.ratio(missed_by) * dt / (times[0] - times[other + 1])
            for other, missed_by in zip(orders, self.history.predictor_errors(*orders), strict=True)
        }
        # The worst small density was looked for at the present order only.
        excess = max(1.0, error / max(errors[order], 1e-300))
        steps = {other: dt * step_factor(excess * errors[other], other) for other in orders}
        last = TakenStep(self.history, self.statistics, jacobian, order, dt, errors)
        for limit in self._limits:
            steps = limit.shortened(steps, last)
        best = max(steps, key=lambda other: steps[other] / _PRICE_OF_ORDER**other)
        self._next_order = best
        self._held = 0
        self.dt = max(min(steps[best], max(dt, self.dt / 2) * _MOST_GROWTH[best]), self._shortest)


def step_factor(error: float, order: int) -> float:
    """Return the factor on a step that would bring its error to the aim."""
    return (_AIM / max(error, 1e-12)) ** (1 / (order + 1))
