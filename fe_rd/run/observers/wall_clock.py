"""The observer of what comes from outside a run: signals, a queue's time limit, and the time for a checkpoint."""

import enum

import numpy as np
from mpi4py import MPI

from ...solver.stepping.step import Step
from ..checkpoints import Checkpoints
from ..interrupts import is_interrupted
from ..prepare.prepared import Prepared
from ..time_limit import TimeLimit
from .observer import Events, Observer, Save, Stop


class _Demand(enum.IntEnum):
    STEP = 0
    SAVE = 1
    STOP = 2


class WallClock(Observer):
    """Ranks have clocks and signals of their own, so they agree on the most urgent demand, in one message."""

    def __init__(self, run: Prepared, limit: TimeLimit, checkpoints: Checkpoints | None) -> None:
        self._comm = run.comm
        self._values = len(run.pde.names) * run.space.output_nodes
        self._limit = limit
        self._checkpoints = checkpoints

    def before_advance(self, step: Step) -> Events:
        return self.after_step(step)

    def after_step(self, step: Step) -> Events:
        if step.covers(step.target):
            return ()
        demand = self._own_demand()
        if self._comm.size > 1:
            agreed = np.array([demand])
            self._comm.Allreduce(MPI.IN_PLACE, agreed, MPI.MAX)
            demand = agreed[0]
        if demand == _Demand.STOP:
            return [Stop("interrupted")]
        return [Save()] if demand == _Demand.SAVE else ()

    def _own_demand(self) -> _Demand:
        checkpoints = self._checkpoints
        writing = 7 * checkpoints.cost if checkpoints else 0  # the first checkpoint has one state, and later ones 7
        if is_interrupted() or self._limit.is_near(writing, self._values):
            return _Demand.STOP
        return _Demand.SAVE if checkpoints and checkpoints.is_due else _Demand.STEP
