"""What all time steppers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ..engines.compiled.system import System
from .history import History


class StepFailure(Exception):
    """No step could be taken. The text says what the stepper saw; the caller adds the diagnosis."""


class Stepper(ABC):
    """Takes steps of its own choosing up to `end`, and interpolates between them."""

    def __init__(self, system: System, state: np.ndarray, time: float, end: float, memory: int) -> None:
        self.system, self.algebra, self.end = system, system.algebra, end
        self.history = History(system.algebra, memory)
        self.history.reset([time], [state])
        self.statistics = self.algebra.statistics(state)
        self.steps = 0
        self.order = 1

    @property
    def time(self) -> float:
        return self.history.times[0]

    @property
    def state(self) -> np.ndarray:
        return self.history[0]

    @abstractmethod
    def step(self, horizon: float) -> None:
        """Take one step. `horizon` is how far the caller now means to go."""

    def covers(self, time: float) -> bool:
        """Whether `state_at(time)` needs no further step."""
        return time <= self.time

    def state_at(self, time: float) -> np.ndarray:
        return self.history.value(self.order, time)

    def speed(self) -> np.ndarray:
        """Each species' largest |∂u/∂t| over the last step."""
        return self.history.surprises(0)[0].size / (self.time - self.history.times[1])

    def snapshot(self) -> dict[str, np.ndarray]:
        """All that `restore` needs for the run to go on as it would have.

        A checkpoint holds it, for any number of ranks. So only `states` may be by node, or differ between ranks.
        """
        counts = np.array([self.steps, self.order])
        return {"times": np.array(self.history.times), "states": self.history.states(), "counts": counts}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.history.reset(list(snapshot["times"]), snapshot["states"])
        self.steps, self.order = map(int, snapshot["counts"])
        self.statistics = self.algebra.statistics(self.state)
