"""What all time steppers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..discrete.statistics import Statistics
from ..discrete.system import System
from .history import History
from .units import Units


class Stepper(ABC):
    """Takes steps of its own choosing up to `end`, and interpolates between them. It remembers `memory` states."""

    def __init__(self, system: System, time: float, state: np.ndarray, end: float, memory: int) -> None:
        self.system = system
        self.end = end
        self.history = History(system.vectors, state.shape, memory, self._remember if system.past else None)
        self.history.reset([time], [state])
        if system.past:
            system.past.go_on_from(time, state, lambda jumps: any(system.problem.nodes.comm.allgather(jumps)))
        self.statistics = system.vectors.statistics(state)
        self.units = Units(system, self.statistics)
        self.steps = 0
        self.explicit_steps = 0  # of `auto`, since the run began
        self.order = 1
        self.stages = 0  # of the last step, if that was an explicit one of `auto`

    @property
    def time(self) -> float:
        return self.history.times[0]

    @property
    def state(self) -> np.ndarray:
        return self.history[0]

    @abstractmethod
    def step(self, horizon: float) -> None:
        """Take one step, or raise StepFailure. `horizon` is how far the caller now means to go."""

    def follow(self, earlier: "Stepper", jump: np.ndarray, kink: np.ndarray) -> None:
        """Take over, before the first step, from a stepper whose state and slope have just changed by so much."""
        return

    def land_on(self, time: float) -> None:
        """End a step at this time if steps are free, since a change may follow there."""
        return

    def covers(self, time: float) -> bool:
        """Tell whether `state_at(time)` needs no further step."""
        return time <= self.time

    def state_at(self, time: float) -> np.ndarray:
        return self.history.value(self.order, time)

    def predictor_error(self) -> Statistics | None:
        """Measure about `order + 1` times the last step's error, once there are enough states for that."""
        return self.history.predictor_errors(self.order)[0] if len(self.history.times) > self.order + 1 else None

    def _remember(self) -> None:
        """Add the newest step to the past that delays read."""
        assert self.system.past
        self.system.past.add(self.time, self.state, self.order)

    def scales(self) -> np.ndarray:
        """Return each species' size, or a stand-in for one that is absent."""
        sizes = self.statistics.size
        scales = np.where(sizes > 0, np.maximum(sizes, 1e-30 * self.units.sizes), self.units.sizes)
        return self.system.problem.largest_of_sides(scales)

    def snapshot(self) -> dict[str, Any]:
        """Return all that `restore` needs for the run to go on as it would have. It is valid until the next step.

        A checkpoint holds it, for any number of ranks. So only `states` may be by node, or differ between ranks.
        """
        counts = np.array([self.steps, self.order])
        own = {"times": np.array(self.history.times), "states": self.history.states(), "counts": counts}
        return own | self.units.snapshot()

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.history.reset(list(snapshot["times"]), snapshot["states"])
        self.steps, self.order = map(int, snapshot["counts"])
        self.units.restore(snapshot)
        if self.system.past:
            self.system.past.forget_after(self.time)
        self.statistics = self.system.vectors.statistics(self.state)
