"""What the adaptive scheme asks of each remedy."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...discrete.jacobian import Jacobian
from ...discrete.statistics import Statistics
from ...discrete.system import Extrapolation
from ..error_control import Bounds
from ..history import History
from .pace import Verdict


class Progress(NamedTuple):
    """The newest states, the statistics of the last, the steps so far, the time to reach, and the pace."""

    history: History
    statistics: Statistics
    steps: int
    horizon: float
    verdict: Verdict


class Attempt(NamedTuple):
    """A step to `time`, whose extrapolation has been formed. `near` measures the state that it starts from."""

    time: float
    shift: float
    extrapolation: Extrapolation
    bounds: Bounds
    near: Statistics
    jacobian: Jacobian


class Remedy:
    """It acts by rebinding the system, and overrides the methods that concern it. All of them are collective."""

    # Whether the equations could ever need it. If not, it is asked nothing.
    applies = True

    def before_step(self, progress: Progress) -> None:
        """See how far the run has come."""

    def loosened(self, bounds: Bounds, state: Statistics) -> Bounds:
        """Allow for errors that shorter steps would not make the solution any better for."""
        return bounds

    def improved(self, attempt: Attempt, correction: np.ndarray) -> np.ndarray:
        """Improve the correction that one linear solve gave. It may raise what `Linearisation.solve` does."""
        return correction

    def retakes(self, history: History, time: float, trial: Statistics) -> bool:
        """See the history's trial, which is accurate enough. Return whether the step has to be taken again."""
        return False

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return what `restore` needs, the same on all ranks, under keys of its own."""
        return {}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Go on from a checkpoint."""
