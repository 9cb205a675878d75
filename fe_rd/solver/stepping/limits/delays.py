"""What a delay brings back from the past: the kink of the start, and events that are shorter than the present steps."""

import bisect
import itertools
import math

import numpy as np

from ...discrete.jacobian import Jacobian
from ...discrete.nodes import Nodes
from ...discrete.non_local.past import Past
from ..error_control import Bounds
from ..history import History
from .limit import StepLimit

_FEW = 4  # past steps, which a step that looks back on them cannot miss much of
_LOOKS = 200  # at a history that was typed, in one delay


class DelayLimit(StepLimit):
    """Steps land on the breaking points (Bellen and Zennaro 2003) at which a second or third derivative jumps."""

    def __init__(self, past: Past, nodes: Nodes) -> None:
        self._past = past
        self._nodes = nodes

    def latest_end(self, time: float, horizon: float) -> float:
        delays = self._past.delays
        lags = [*delays, *map(sum, itertools.combinations_with_replacement(delays, 2))]
        breaks = (start + lag for start in {0.0, *self._past.jumps} for lag in lags)
        return min((each for each in breaks if each > time * (1 + 1e-9)), default=math.inf)

    def missed_time(self, history: History, order: int, end: float, jacobian: Jacobian, bounds: Bounds) -> float:
        """Find the first time at which a delayed species strays far from the line between the step's two ends."""
        past = self._past
        start = history.times[0]
        missed = math.inf
        for delay in past.delays:
            first, last = start - delay, min(end - delay, start)
            times = past.times[bisect.bisect_right(past.times, first) : bisect.bisect_left(past.times, last)]
            times = times if len(times) > _FEW else []
            if past.is_varying and first < 0:
                times = [*np.arange(first, min(last, 0), delay / _LOOKS)[1:].tolist(), *times]
            times = [time for time in times if 0.01 < (time - first) / (last - first) < 0.99]
            if not times:
                continue
            before = past.at(first)
            change = past.at(last) - before
            allowed = 0.5 * np.abs(change) + 10 * np.array(bounds.node)[past.species, None]
            strays = (
                t
                for t in times
                if np.any(np.abs(past.at(t) - before - (t - first) / (last - first) * change) > allowed)
            )
            # All ranks look equally far, since a typed history is worked out together.
            own = min(strays, default=math.inf) if past.is_varying and first < 0 else next(strays, math.inf)
            missed = min(missed, min(self._nodes.comm.allgather(own)) + delay)
        return missed
