"""The last few states, and the Lagrange polynomials through them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..discrete.non_local.past import lagrange_values
from ..discrete.statistics import Statistics
from ..discrete.system import Combination, Extrapolation, Vectors


class History:
    """States by their age, 0 being the newest. One more slot than is remembered holds the state being tried."""

    def __init__(
        self, vectors: Vectors, shape: tuple[int, ...], length: int, on_step: Callable[[], None] | None = None
    ) -> None:
        self._on_step = on_step
        self._vectors = vectors
        self._length = length
        self._states = np.empty((length + 1, *shape))
        self._slots = list(range(length + 1))
        self.times: list[float] = []

    def __getitem__(self, age: int) -> np.ndarray:
        return self._states[self._slots[age]]

    @property
    def trial(self) -> np.ndarray:
        return self[-1]

    def accept(self, time: float) -> None:
        """Make the trial the newest state, as the end of a step."""
        self._push(time)
        if self._on_step:
            self._on_step()

    def _push(self, time: float) -> None:
        self._slots.insert(0, self._slots.pop())
        self.times = [time, *self.times][: self._length]

    def reset(self, times: Sequence[float], states: Sequence[np.ndarray] | np.ndarray) -> None:
        """Forget all states but these, of which the first is the newest."""
        self.times = []
        for time, state in zip(times[::-1], states[::-1], strict=True):
            self.trial[:] = state
            self._push(float(time))

    def states(self) -> list[np.ndarray]:
        """List the states, newest first. They are views, since a copy would double their memory."""
        return [self[age] for age in range(len(self.times))]

    def value(self, degree: int, time: float) -> np.ndarray:
        """Evaluate the polynomial through the newest `degree + 1` states."""
        return self.weighted_sum(lagrange_values(self.times[: degree + 1], time), 1.0)

    def extrapolation(self, degree: int, time: float) -> Extrapolation:
        """Describe that polynomial's value, which is to go into the trial, and minus its slope."""
        times = self.times[: degree + 1]
        values = lagrange_values(times, time)
        reciprocals = [1 / (time - past) for past in times]
        slopes = [value * (own - sum(reciprocals)) for value, own in zip(values, reciprocals, strict=True)]
        return Extrapolation(self._combination([[1.0, *values[1:]], [0.0, *slopes[1:]]]), self.trial)

    def weighted_sum(self, weights: Sequence[float], total: float) -> np.ndarray:
        """Form Σ weights[age] · state[age]. The weights' sum is given apart, so that it is exact."""
        out = np.empty_like(self.trial)
        self._vectors.combine(self._combination([[total, *weights[1:]]]), out)
        return out

    def predictor_errors(self, *degrees: int) -> list[Statistics]:
        """Measure, for each degree, how far the newest state lies from the polynomial through those before it."""
        rows = np.zeros((len(degrees), max(degrees) + 2))
        for row, degree in zip(rows, degrees, strict=True):
            row[1 : degree + 2] = lagrange_values(self.times[1 : degree + 2], self.times[0])
        return self._vectors.measure_combinations(self._combination(-rows))

    def _combination(self, rows: Any) -> Combination:
        """Each row has a sum of weights, and then the weights of the older states."""
        weights = np.array(rows, dtype=float)
        slots = np.array(self._slots[1 : weights.shape[1]], dtype=np.int64)
        return Combination(weights, slots, self._states, self[0])
