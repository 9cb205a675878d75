"""The classical schemes at a fixed step."""

import math
from collections.abc import Mapping

import numpy as np

from ...timing import timed
from ..engines.compiled.system import System
from ..engines.corrections import Accuracy
from .stepper import StepFailure, Stepper
from .tableaux import ARS443, Multistep, RungeKutta

_SOLVE_TOLERANCE = 1e-10
_MOST_PASSES = 60
_CLOSE_GUESS = 0.02  # of a species' size
_ON_TIME = 1e-9  # of a step


class FixedStepper(Stepper):
    """A multistep scheme takes its first steps, and a shorter last one, with ars443, which keeps its order."""

    def __init__(
        self,
        system: System,
        state: np.ndarray,
        time: float,
        end: float,
        scheme: Multistep | RungeKutta,
        dt: float,
    ) -> None:
        super().__init__(system, state, time, end, memory=scheme.order + 2)
        self.scheme, self.dt, self.order = scheme, dt, scheme.order
        self._start = time
        self._reactions: list[np.ndarray] = []  # at the states of the history

    def covers(self, time: float) -> bool:
        if abs(time - self.time) <= _ON_TIME * self.dt:
            return True
        return time <= self.time and (len(self.history.times) > self.order or self.time == self.end)

    @timed("time scheme and error control")
    def step(self, horizon: float) -> None:
        scheme, dt = self.scheme, self.dt
        time = self._start + (self.steps + 1) * dt
        if time > self.end - _ON_TIME * dt:
            dt = dt if time < self.end + _ON_TIME * dt else self.end - self.time
            time = self.end
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                latest = self.system.add_reactions(self.state, self.time, self.algebra.zeros())
                if isinstance(scheme, RungeKutta):
                    self.history.trial[:] = self._runge_kutta(scheme, latest, dt)
                else:
                    self._reactions = [latest, *self._reactions][: len(scheme.explicit)]
                    is_ready = len(self._reactions) == len(scheme.explicit) and dt == self.dt
                    self.history.trial[:] = (
                        self._multistep(scheme, time) if is_ready else self._runge_kutta(ARS443, latest, dt)
                    )
        except FloatingPointError:
            raise StepFailure("the solution is no longer finite") from None
        statistics = self.algebra.statistics(self.history.trial)
        if not statistics.is_finite:
            raise StepFailure("the solution is no longer finite")
        self.statistics = statistics
        self.history.accept(time)
        self.steps += 1

    def step_error(self) -> float:
        """An estimate of the last step's error, as a share of the species' size."""
        if len(self.history.times) < self.order + 2:
            return 0.0
        error = self.history.surprises(self.order)[0].rms / (self.order + 1)
        return float(np.max(error / self._scales()))

    def snapshot(self) -> dict[str, np.ndarray]:
        return super().snapshot() | {"start": np.array(self._start)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        super().restore(snapshot)
        self._start = float(snapshot["start"])
        # A last step that was cut short at an earlier end is taken again, whole.
        if self.steps and self.time < min(self.end, self._start + (self.steps - _ON_TIME) * self.dt):
            earlier = {key: snapshot[key][1:] for key in ("times", "states")}
            super().restore(earlier | {"counts": np.array([self.steps - 1, self.order])})
        past = enumerate(self.history.times[1 : self.order], start=1)
        self._reactions = [
            self.system.add_reactions(self.history[age], time, self.algebra.zeros()) for age, time in past
        ]

    def _multistep(self, scheme: Multistep, time: float) -> np.ndarray:
        # Solved for the change from u_n, in which the states' coefficients sum to zero.
        weights = [-weight / self.dt for weight in scheme.states[1:]]
        forcing = self.history.combination(weights, 0.0)
        for weight, reaction in zip(scheme.explicit, self._reactions, strict=True):
            forcing += weight * reaction
        for age, weight in enumerate(scheme.implicit[1:]):
            forcing += weight * self.system.add_transport(
                self.history[age], self.history.times[age], self.algebra.zeros()
            )
        own = scheme.implicit[0]
        return self._stage(scheme.states[0] / (own * self.dt), forcing / own, time, is_inner=False)

    def _runge_kutta(self, scheme: RungeKutta, reaction: np.ndarray, dt: float) -> np.ndarray:
        reactions = [reaction]
        diffusions: list[np.ndarray] = []
        for explicit, implicit in zip(scheme.explicit, scheme.implicit, strict=True):
            terms = zip((*explicit, *implicit[:-1]), (*reactions, *diffusions), strict=True)
            forcing = sum((weight / implicit[-1] * term for weight, term in terms), start=self.algebra.zeros())
            shift, time = 1 / (implicit[-1] * dt), self.time + math.fsum(explicit) * dt
            stage = self._stage(shift, forcing, time, is_inner=len(scheme.explicit) > 1)
            if len(reactions) < len(scheme.explicit):
                diffusions.append(shift * (stage - self.state) - forcing)
                reactions.append(self.system.add_reactions(stage, time, self.algebra.zeros()))
        return self.system.boundary.impose(stage, time)

    def _stage(self, shift: float, forcing: np.ndarray, time: float, is_inner: bool) -> np.ndarray:
        """The U with shift·(U - u_n) = g(U, time) + forcing. Conditions that depend on U take Newton's method.

        Nonlinear transport is linearised about a guess whose error is O(dt²), so that one solve keeps third order.
        """
        boundary, scales = self.system.boundary, self._scales()
        is_nonlinear = self.system.transport_responds
        has_guess = is_nonlinear and len(self.history.times) > 2
        stage = self.history.value(1, time) if has_guess else self.state.copy()
        by_tableau = is_inner and boundary.has_any_values and boundary.values_are_smooth
        first_change = 0.0
        for attempt in range(_MOST_PASSES):
            if by_tableau:
                self._step_values(stage, shift, forcing, time)
            else:
                boundary.impose(stage, time)
            rhs = forcing - shift * (stage - self.state)
            operator = self.system.linearise_transport(stage, time, shift, rhs)
            change = self.system.solve(operator, rhs, Accuracy(scales, _SOLVE_TOLERANCE), self.statistics)
            if change is None:
                raise StepFailure(self.system.solver_failure)
            stage += change
            if by_tableau and attempt == 0 and len(stage) > 1:
                continue  # the reactions at the boundary have yet to see the other species' stage
            if not (is_nonlinear or boundary.fluxes_respond or boundary.values_respond):
                return stage
            size = np.max(self.algebra.statistics(change).size / scales)
            if not boundary.fluxes_respond and not boundary.values_respond:
                if size <= _CLOSE_GUESS and (has_guess or attempt > 0):
                    return stage
                continue
            first_change = max(first_change, size)
            if size <= 1e-8 * first_change + 1e-14:
                return stage if by_tableau else boundary.impose(stage, time)
        what = "nonlinear diffusion could not be solved for" if is_nonlinear else "boundary conditions could not be met"
        raise StepFailure(f"the {what} within a step")

    def _step_values(self, stage: np.ndarray, shift: float, forcing: np.ndarray, time: float) -> None:
        """Step prescribed values g by the tableau, with g' - f(g) implicit. Imposed, they cost ars443 an order."""
        boundary, pinned = self.system.boundary, self.algebra.pinned
        exact = boundary.impose(stage.copy(), time)
        implicit = boundary.impose(exact.copy(), time, as_rates=True) - self.system.add_reactions(
            exact, time, 0 * exact
        )
        stage.flat[pinned] = (self.state + (forcing + implicit) / shift).flat[pinned]

    def _scales(self) -> np.ndarray:
        sizes = self.statistics.size
        return np.where(sizes > 0, np.maximum(sizes, 1e-30 * sizes.max() + 1e-100), sizes.max() or 1.0)
