"""Reactions that switch on and off again within one step, which the step's two ends cannot see."""

import math

import numpy as np

from ....expressions.functions import Call
from ....expressions.names import POSITION, TIME
from ....problem.equations import Equations
from ....theory.kinetics.forcing import forcing_events, latest_safe_time
from ...discrete.jacobian import Jacobian
from ...discrete.system import Part, System
from ..error_control import Bounds
from ..history import History
from .limit import StepLimit

_LOOKS = 500  # along the solution, in a whole run


class PulseLimit(StepLimit):
    """Functions of time and place are searched in advance. The others can only be watched along the solution."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._events: list[np.ndarray] = []
        self._horizon = 0.0
        self._looks_along = _can_hide_pulses(system.problem.pde)

    def latest_end(self, time: float, horizon: float) -> float:
        pde = self._system.problem.pde
        if self._horizon < horizon:
            self._events = forcing_events(pde, horizon, self._system.problem.bounds)
            self._horizon = horizon
        limit = latest_safe_time(self._events, time)
        return min(limit, self._horizon) if pde.depends_on_time or self._looks_along else limit

    def missed_time(self, history: History, order: int, end: float, jacobian: Jacobian, bounds: Bounds) -> float:
        """Find the first time at which the reactions stray far from the line between their values at the two ends."""
        start = history.times[0]
        count = math.ceil((end - start) / self._horizon * _LOOKS)
        if not self._looks_along or count < 2:
            return math.inf

        def reactions(time: float) -> np.ndarray:
            return self._system.rate(time, history.value(order, time), part=Part.NON_STIFF)

        first = reactions(start)
        change = reactions(end) - first
        # Allow for what a smooth reaction does, and for what errors of the allowed size make of a stiff one.
        allowed = 0.5 * np.abs(change) + 0.05 * np.abs(first) + np.array(bounds.node)[:, None] / (end - start)
        allowed += np.einsum("ijn,j->in", np.abs(jacobian.node_local()), bounds.node)
        strays = (
            time
            for time in np.linspace(start, end, count + 1)[1:-1].tolist()
            if np.any(np.abs(reactions(time) - first - (time - start) / (end - start) * change) > allowed)
        )
        # Where nodes act on each other the reactions are collective, so no rank may stop early.
        is_collective = jacobian.actions or jacobian.whole or self._system.problem.moving
        own = min(strays, default=math.inf) if is_collective else next(strays, math.inf)
        return min(self._system.problem.nodes.comm.allgather(own))


def _can_hide_pulses(pde: Equations) -> bool:
    """Look for functions of the state, or of both place and time. Sums and powers have tails that warn of them."""
    calls = set().union(*(reaction.atoms(Call) for reaction in (*pde.local_reaction, *pde.means.values())))
    return any(
        call.has(*pde.expanded.species, *pde.means) or (call.has(TIME) and call.has(*POSITION)) for call in calls
    )
