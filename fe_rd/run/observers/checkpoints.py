"""The observer that saves what a run needs to go on, and puts it back."""

import math
import time as clock
from pathlib import Path
from typing import Any

import numpy as np

from ..._version import __version__
from ...parallel import failing_together
from ...solver.stepping.history import lagrange_values
from ...store.checkpoint import Checkpoint, Facts, read_states, write_checkpoint
from ...store.folder import writing_to
from ...store.slabs import Fields
from ...timing import timed
from ..prepare.run import Run
from .patterns import PatternWatch
from .recorder import Recorder
from .watchers import Steadiness

# Seconds. A run that is shorter is soon repeated, so its checkpoints do not wait for the disk.
_INTERVAL = 30.0
_MOST_SHARE = 0.01  # of the time
_INTERPOLATED_STATES = 4


class Checkpoints:
    def __init__(self, run: Run, recorder: Recorder, pattern_watch: PatternWatch, steadiness: Steadiness) -> None:
        self._run, self._recorder, self._pattern_watch, self._steadiness = run, recorder, pattern_watch, steadiness
        self.cost = 0.0  # seconds
        self._due = math.inf

    @property
    def is_due(self) -> bool:
        """By this rank's clock."""
        return clock.monotonic() >= self._due

    @timed("checkpoints")
    def save(self, status: str | None, steps: int, seconds: float, was_changed: bool) -> None:
        began, run, recorder = clock.monotonic(), self._run, self._recorder
        solver = self._solver_snapshot()
        states, times, slab = solver.pop("states"), solver.pop("times"), run.discretisation.slab
        fields = Fields(states.shape[:2], recorder.slab_nodes, (slab(field) for state in states for field in state))
        frames, seconds = recorder.frames, run.comm.bcast(seconds)
        facts = Facts(
            __version__, frames.run, recorder.inputs, recorder.case, status, steps, seconds, run.warnings, was_changed
        )
        checkpoint = Checkpoint(facts, times, np.array(frames.times), self._pattern_watch.snapshot(), solver)
        with writing_to(recorder.folder):
            write_checkpoint(recorder.folder, checkpoint, fields, seconds >= _INTERVAL, run.comm)
            self.cost = clock.monotonic() - began
            frames.list_frames()
        self._due = clock.monotonic() + (run.settings.checkpoint_every or max(_INTERVAL, self.cost / _MOST_SHARE))

    def restore(self, checkpoint: Checkpoint, states: np.ndarray) -> int:
        """Gives the steps that were taken before those which the stepper knows of."""
        run, facts, times = self._run, checkpoint.facts, checkpoint.times
        snapshot = {**checkpoint.solver, "times": times, "states": states}
        is_exact = facts.version == __version__ and snapshot.keys() == self._solver_snapshot().keys()
        if facts.was_changed or not is_exact:
            run.restart(states[0].copy(), float(times[0]))
        self._pattern_watch.restore(checkpoint.past)
        if not is_exact:
            known = times[:_INTERPOLATED_STATES].tolist()
            for time in self._recorder.times_due(known[0]):
                self._recorder.record(time, np.tensordot(lagrange_values(known, time), states[: len(known)], 1))
            return facts.steps
        run.stepper.restore(snapshot)
        self._steadiness.restore(snapshot)
        return facts.steps - int(snapshot["counts"][0])

    def _solver_snapshot(self) -> dict[str, Any]:
        return self._run.stepper.snapshot() | self._steadiness.snapshot()


def stored_states(run: Run, folder: Path) -> np.ndarray:
    with failing_together(run.comm):
        return read_states(folder, run.discretisation.numbers, run.discretisation.points)
