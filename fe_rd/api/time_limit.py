"""Stopping early enough to have everything in order before a queue's limit."""

import math
import time as clock

from ..errors import located
from ..problem.durations import seconds_of


class TimeLimit:
    """It counts from when it is made."""

    def __init__(self, walltime: float | str | None = None) -> None:
        with located("walltime"):
            self._seconds = math.inf if walltime is None else seconds_of(walltime)
        self._began = clock.monotonic()
        self._last_look: float | None = None
        self._longest_step = 0.0

    def is_near(self, ending: float) -> bool:
        """Asked before each step; `ending` is the seconds that it takes to stop. One step is always allowed."""
        now, last = clock.monotonic(), self._last_look
        self._last_look = now
        if last is None:
            return False
        self._longest_step = max(self._longest_step, now - last)
        return self._began + self._seconds - now < 2 * self._longest_step + ending + min(0.02 * self._seconds, 60)
