"""The past that delays read: the steps of the last longest delay, with each step's own polynomial between them."""

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

_SPARE = 8  # steps beyond the longest delay, for the polynomials and for a scheme that looks back
_HIGHEST_DEGREE = 5


def lagrange_values(times: Sequence[float], at: float) -> list[float]:
    """Evaluate the Lagrange basis of these times."""
    return [math.prod((at - other) / (own - other) for other in times if other != own) for own in times]


class Past:
    """It keeps the rows of the delayed `species` only. Up to the first of its `times`, it asks `before` for a state.

    Each time has the order of the step that led to it, or 0 where the state was set from outside.
    """

    def __init__(self, species: Sequence[int]) -> None:
        self.species = list(species)
        self.delays: list[float] = []
        self.times: list[float] = []
        self._orders: list[int] = []
        self.fields: list[np.ndarray] = []
        self.before: Callable[[float], np.ndarray]
        # Whether `before` depends on the time.
        self.is_varying = False

    @property
    def earliest(self) -> float:
        """The first time that it still knows."""
        return self.times[0] if self.times and self._orders[0] else -math.inf

    @property
    def jumps(self) -> list[float]:
        """The times at which the state was set, so that it or its slope may jump."""
        return [time for time, order in zip(self.times, self._orders, strict=True) if not order]

    def begin(self, before: Callable[[float], np.ndarray], is_varying: bool) -> None:
        """Forget all steps, and take the history before the start."""
        self.before = before
        self.is_varying = is_varying
        self.forget_after(-math.inf)

    def go_on_from(self, time: float, state: np.ndarray, is_changed: Callable[[bool], bool]) -> None:
        """End the past with a state that was set. `is_changed` combines the ranks' answers to whether it jumps."""
        fields = state[self.species]
        if self.times and time > self.times[0]:
            so_far = self.at(time)
            order = self._orders[min(bisect.bisect_left(self.times, time), len(self.times) - 1)]
            self.forget_after(time)
            if self.times[-1] < time:
                self._append(time, so_far, order)
            if not is_changed(not np.allclose(so_far, fields, rtol=1e-9, atol=0)):
                return
        else:
            self.forget_after(-math.inf)
        self._append(time, fields, 0)

    def add(self, time: float, state: np.ndarray, order: int) -> None:
        """Remember a step, and forget what no delay can reach any more."""
        self._append(time, state[self.species], order)
        reached = self.times[max(len(self.times) - _SPARE, 0)] - max(self.delays)
        gone = max(bisect.bisect_left(self.times, reached) - _SPARE, 0)
        del self.times[:gone], self._orders[:gone], self.fields[:gone]

    def forget_after(self, time: float) -> None:
        kept = bisect.bisect_right(self.times, time)
        del self.times[kept:], self._orders[kept:], self.fields[kept:]

    def at(self, time: float) -> np.ndarray:
        """Return the delayed species at a time up to the newest."""
        if not self.times or time <= self.times[0]:
            return self.before(time)[self.species]
        last = min(bisect.bisect_left(self.times, time), len(self.times) - 1)
        degree = self._orders[last]
        first = self._first_of(last, degree)
        # Just after a jump, later steps make up for the earlier ones.
        while last - first < degree and last + 1 < len(self.times) and self._orders[last + 1]:
            last += 1
        return _weighted(lagrange_values(self.times[first : last + 1], time), self.fields[first : last + 1])

    def delayed(self, time: float, delay: float, state: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the delayed species for a state that is tried at `time`, and their derivative by that state.

        If the delay ends within the step, the polynomial goes through that state too.
        """
        if not delay:
            return state[self.species], 1.0
        if not self.times or time - delay <= self.times[-1] + 1e-13 * abs(time):
            return self.at(time - delay), 0.0
        first = self._first_of(len(self.times) - 1, min(self._orders[-1], _HIGHEST_DEGREE - 1))
        weights = lagrange_values([*self.times[first:], time], time - delay)
        return _weighted(weights, [*self.fields[first:], state[self.species]]), weights[-1]

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return all but the `fields`, which are by node."""
        return {"delayed_times": np.array(self.times), "delayed_orders": np.array(self._orders)}

    def restore(self, snapshot: Mapping[str, Any], fields: Sequence[np.ndarray] | np.ndarray) -> None:
        self.times = np.asarray(snapshot["delayed_times"]).tolist()
        self._orders = np.asarray(snapshot["delayed_orders"]).tolist()
        self.fields = [each.copy() for each in fields]  # views would keep all of them alive

    def _first_of(self, last: int, degree: int) -> int:
        first = last
        while first > max(last - degree, 0) and self._orders[first]:
            first -= 1
        return first

    def _append(self, time: float, fields: np.ndarray, order: int) -> None:
        self.times.append(time)
        self._orders.append(order)
        self.fields.append(fields)


def _weighted(weights: Sequence[float], fields: Sequence[np.ndarray]) -> np.ndarray:
    """Add up differences from the last, so that the sum is exact where the fields agree."""
    total = fields[-1].copy()
    difference = np.empty_like(total)
    for weight, field in zip(weights[:-1], fields[:-1], strict=True):
        np.subtract(field, fields[-1], out=difference)
        difference *= weight
        total += difference
    return total
