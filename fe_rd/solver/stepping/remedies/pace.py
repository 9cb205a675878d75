"""How fast a run gets on, judged over windows of attempts and not by the clock, so that runs repeat."""

import enum
from collections.abc import Mapping

import numpy as np

# tests/solver/stepping/test_switches.py holds the numbers of steps that these constants give.
_WINDOW = 150  # attempts
_MANY_STEPS = 2000
_VERY_MANY_STEPS = 1e6
_MANY_REJECTIONS = 0.15  # of the attempts


class Verdict(enum.IntEnum):
    FINE = 0  # or the window has not ended
    SLOW = 1  # thousands of steps are left
    STUMBLING = 2  # and many attempts fail, or very many steps are left


class Pace:
    """It is asked before each step."""

    def __init__(self) -> None:
        # The time, the steps and the rejections at which the window began.
        self._mark = [0.0, 0.0, 0.0]

    def verdict(self, time: float, steps: int, rejections: int, horizon: float) -> Verdict:
        began, earlier_steps, earlier_rejections = self._mark
        attempts = steps + rejections - earlier_steps - earlier_rejections
        if steps and attempts < _WINDOW:
            return Verdict.FINE
        self._mark = [time, steps, rejections]
        steps_left = (horizon - time) / (time - began) * (steps - earlier_steps) if steps else 0
        if steps_left < _MANY_STEPS:
            return Verdict.FINE
        is_stumbling = rejections - earlier_rejections > _MANY_REJECTIONS * attempts or steps_left > _VERY_MANY_STEPS
        return Verdict.STUMBLING if is_stumbling else Verdict.SLOW

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"pace": np.array(self._mark)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._mark = snapshot["pace"].tolist()
