"""Stopping early enough to have everything in order before a queue's limit."""

import math
import time as clock

from ..errors import located
from ..problem.durations import seconds_of

# Seconds of work, with room to spare. Large runs are neither measured nor drawn.
_ENDING = 2.5
_PER_VALUE = 1e-5
_LONGEST_ENDING = 200


class TimeLimit:
    """A limit on the time by the wall clock, which counts from when it is made."""

    def __init__(self, walltime: float | str | None = None) -> None:
        with located("walltime"):
            self._seconds = math.inf if walltime is None else seconds_of(walltime)
        self._began = clock.monotonic()
        self._began_working = clock.process_time()
        self._last_look: float | None = None
        self._longest_step = 0.0

    def is_near(self, writing: float, values: int) -> bool:
        """Tell whether it is time to stop. Ask before each step; one step is always allowed.

        To stop takes `writing` seconds for a checkpoint, and the time to measure and draw so many values.
        """
        if self._seconds == math.inf:
            return False
        now = clock.monotonic()
        last = self._last_look
        self._last_look = now
        if last is None:
            return False
        self._longest_step = max(self._longest_step, now - last)
        # On a busy machine, work takes longer than its processor time.
        slowness = max((now - self._began) / (clock.process_time() - self._began_working + 0.01), 1)
        ending = writing + slowness * min(_ENDING + _PER_VALUE * values, _LONGEST_ENDING)
        return self._began + self._seconds - now < 2 * self._longest_step + ending + min(0.02 * self._seconds, 60)
