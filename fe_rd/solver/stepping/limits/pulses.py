"""Reactions that switch on and off again within one step, which the step's two ends cannot see."""

import math
from collections.abc import Sequence

import numpy as np

from ....expressions.functions import Call
from ....expressions.names import POSITION, TIME
from ....problem.equations import Equations
from ....theory.kinetics.forcing import forcing_events, latest_safe_time
from ...engines.compiled.system import System
from ..history import History

_LOOKS = 500  # along the solution, in a whole run


class PulseWatch:
    """Functions of time alone are sampled finely, in advance. The others can only be watched along the solution."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._events: list[np.ndarray] = []
        self._horizon = 0.0
        self._looks_along = _can_hide_pulses(system.pde)
        # A time within a pulse, which no step may pass without landing on it.
        self.appointment = math.inf

    def latest_end(self, time: float, horizon: float) -> float:
        """How far a step from `time` may go."""
        if self._horizon < horizon:
            self._events, self._horizon = forcing_events(self._system.pde, horizon), horizon
        if self.appointment <= time:
            self.appointment = math.inf
        limit = min(latest_safe_time(self._events, time), self.appointment)
        return min(limit, self._horizon) if self._system.pde.depends_on_time or self._looks_along else limit

    def finds_pulse(
        self, history: History, order: int, end: float, jacobian: np.ndarray, bound: Sequence[float]
    ) -> bool:
        """Whether the reactions stray, before `end`, far from the line between their values at the step's ends."""
        start = history.times[0]
        count = math.ceil((end - start) / self._horizon * _LOOKS)
        if not self._looks_along or count < 2:
            return False

        def reactions(time: float) -> np.ndarray:
            return self._system.add_reactions(history.value(order, time), time, self._system.algebra.zeros())

        first, last = reactions(start), reactions(end)
        # What a smooth reaction does, and what errors of the allowed size make of a stiff one.
        allowed = 0.5 * np.abs(last - first) + 0.05 * np.abs(first) + np.array(bound)[:, None] / (end - start)
        allowed += np.einsum("ijn,j->in", np.abs(jacobian), bound)
        times = np.linspace(start, end, count + 1)[1:-1].tolist()
        strays = (
            time
            for time in times
            if np.any(np.abs(reactions(time) - first - (time - start) / (end - start) * (last - first)) > allowed)
        )
        # Means are collective, so then no rank may stop early.
        own = min(strays, default=math.inf) if self._system.pde.means else next(strays, math.inf)
        found = min(self._system.algebra.comm.allgather(own))
        self.appointment = min(self.appointment, found)
        return found < math.inf


def _can_hide_pulses(pde: Equations) -> bool:
    """Sums, products and powers have tails that warn of them; functions need not."""
    calls = set().union(*(reaction.atoms(Call) for reaction in (*pde.local_reaction, *pde.means.values())))
    return any(call.has(*pde.species, *pde.means) or (call.has(TIME) and call.has(*POSITION)) for call in calls)
