"""The last few states, and the polynomials through them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engines.compiled.vectors import Algebra, Combination, Statistics


def lagrange_values(times: Sequence[float], at: float) -> list[float]:
    return [math.prod((at - other) / (own - other) for other in times if other != own) for own in times]


class History:
    """Newest first. One more slot than is remembered holds the state being tried."""

    def __init__(self, algebra: Algebra, length: int) -> None:
        self._algebra, self._length = algebra, length
        self._states = np.empty((length + 1, algebra.species, algebra.nodes))
        self._slots = list(range(length + 1))
        self.times: list[float] = []

    def __getitem__(self, age: int) -> np.ndarray:
        return self._states[self._slots[age]]

    @property
    def trial(self) -> np.ndarray:
        return self[-1]

    def accept(self, time: float) -> None:
        """Make the trial the newest state."""
        self._slots.insert(0, self._slots.pop())
        self.times = [time, *self.times][: self._length]

    def reset(self, times: Sequence[float], states: Sequence[np.ndarray] | np.ndarray) -> None:
        self.times = []
        for time, state in zip(times[::-1], states[::-1], strict=True):
            self.trial[:] = state
            self.accept(float(time))

    def states(self) -> np.ndarray:
        return self._states[self._slots[: len(self.times)]]

    def value(self, degree: int, time: float) -> np.ndarray:
        """The polynomial through the newest `degree + 1` states."""
        return self.combination(lagrange_values(self.times[: degree + 1], time), 1.0)

    def extrapolation(self, degree: int, time: float, negated_slope: np.ndarray) -> Combination:
        """What puts the polynomial's value into the trial, and minus its slope into the array given."""
        times = self.times[: degree + 1]
        values, reciprocals = lagrange_values(times, time), [1 / (time - past) for past in times]
        slopes = [value * (own - sum(reciprocals)) for value, own in zip(values, reciprocals, strict=True)]
        rows = [[1.0, *values[1:]], [0.0, *slopes[1:]]]
        return (*self._arguments(rows), self.trial, negated_slope)

    def combination(self, weights: Sequence[float], total: float, out: np.ndarray | None = None) -> np.ndarray:
        """Σ weights[age] · state[age]. The weights' sum is given apart, so that it is exact."""
        out = np.empty_like(self.trial) if out is None else out
        self._algebra.combine((*self._arguments([[total, *weights[1:]]]), out, out))
        return out

    def surprises(self, *degrees: int) -> list[Statistics]:
        """For each degree, how far the newest state lies from the polynomial through the `degree + 1` before it."""
        rows = np.zeros((len(degrees), max(degrees) + 2))
        for row, degree in zip(rows, degrees, strict=True):
            row[1 : degree + 2] = lagrange_values(self.times[1 : degree + 2], self.times[0])
        return self._algebra.measured(
            "measure_combinations", len(rows), *self._arguments(-rows), self._algebra.weights
        )[0]

    def _arguments(self, rows: Any) -> tuple[Any, ...]:
        """Each row has a sum of weights, and then the weights of the older states."""
        weights = np.array(rows, dtype=float)
        slots = np.array(self._slots[1 : weights.shape[1]], dtype=np.int64)
        return len(weights), len(slots), slots, weights, self._states, self[0]
