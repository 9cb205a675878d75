"""More than one Newton iteration, for a front or a spike that drifts far more slowly than its reactions relax.

The predictor's error shifts the Jacobian's eigenvalue for that drift. Once this outweighs 1/dt, a single iteration
leaves the predicted speed as it is, right or wrong, and the error estimate sees nothing.
"""

from collections.abc import Mapping

import numpy as np

from ....problem.operators import is_linear
from ...discrete.system import Accuracy, System
from .remedy import Attempt, Remedy

# tests/run/mesh_error/test_hard_cases.py holds these constants.
_LONG = 0.01  # the least step at which it is tried, times the tolerance and the fastest reaction's rate
_GROWTH = 3  # of the step, after which that rate is measured again and the tries are frequent again
_CONVERGED = 0.3  # of the error allowed
_MOST_ITERATIONS = 4
_KEPT_FOR = 20  # attempts after the last that needed it


class SlowDrift(Remedy):
    """It is tried on long steps, ever more rarely, and kept for as long as it is needed."""

    def __init__(self, system: System, tolerance: float) -> None:
        self._system = system
        self._tolerance = tolerance
        pde = system.problem.pde
        self._is_linear = all(is_linear(each, pde.species) for each in pde.reaction)
        # The fastest rate, the step at which it was measured, and the long attempts since.
        self._rate = 0.0
        self._measured_at = 0.0
        self._long_attempts = 0
        self._attempts_left = 0

    def improved(self, attempt: Attempt, correction: np.ndarray) -> np.ndarray:
        if self._is_linear:
            return correction
        dt = 1 / attempt.shift
        if not self._measured_at / _GROWTH**3 < dt < self._measured_at * _GROWTH:
            self._rate = self._system.problem.nodes.largest(np.abs(np.diagonal(attempt.jacobian.node_local())))
            self._measured_at = dt
            self._long_attempts = 0
        is_long = dt * self._rate * self._tolerance > _LONG
        self._long_attempts += is_long
        if not (self._attempts_left or (is_long and self._long_attempts.bit_count() == 1)):
            return correction
        self._attempts_left = max(self._attempts_left - 1, 0)
        return self._iterated(attempt, correction.copy())

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"slow_drift": np.array([self._rate, self._measured_at, self._long_attempts, self._attempts_left])}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._rate, self._measured_at = snapshot["slow_drift"][:2].tolist()
        self._long_attempts, self._attempts_left = snapshot["slow_drift"][2:].astype(int).tolist()

    def _iterated(self, attempt: Attempt, correction: np.ndarray) -> np.ndarray:
        system = self._system
        time, shift, extrapolation, bounds, near, _ = attempt
        minus_slope = system.vectors.zeros()
        system.vectors.combine(extrapolation.combination, system.vectors.zeros(), minus_slope)
        accuracy = Accuracy(np.array(bounds.deviation), 0.1, _CONVERGED / 3)
        for _ in range(_MOST_ITERATIONS):
            linearised = system.linearise(time, extrapolation.state + correction, minus_slope - shift * correction)
            move = linearised.solve(shift, accuracy, near)
            is_converged = bounds.ratio(system.vectors.statistics(move)) < _CONVERGED
            if not is_converged:
                self._attempts_left = _KEPT_FOR
            if self._attempts_left:
                correction += move
            if is_converged:
                break
        return correction
