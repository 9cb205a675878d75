"""A run in progress: its stepper, its observers, its present state, and how it ends."""

import contextlib
import itertools
import time as clock
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..errors import InputError, Interrupted, SolverError
from ..notices import Notice, Notices
from ..parallel import failing_together
from ..problem.model import Model
from ..results.result import Result
from ..solver.discrete.non_local.past import lagrange_values
from ..solver.engines.petsc.log import view_log
from ..solver.stepping.step import Step, read_only
from ..store.checkpoint import Checkpoint, Facts, read_layers, read_states
from ..store.lock import FolderLock
from ..threads import one_thread
from .checkpoints import Checkpoints, snapshots
from .interrupts import deferred_interrupts
from .loop import dispatch, step_to
from .mesh_error.mending import Mender
from .mesh_error.watch import MeshWatch
from .observers.observer import Events, Observer, Refine, Stop
from .observers.patterns import Patterns
from .observers.progress import ProgressReport
from .observers.recorder import Recorder
from .observers.standard import standard_observers
from .observers.wall_clock import WallClock
from .prepare.initial.start_checks import take_as_start
from .prepare.prepared import Prepared
from .progress import Progress
from .report import closing_line, opening_lines, readings_of, scheme_of, summary_of
from .steppers import stepper_for
from .time_limit import TimeLimit

_INTERPOLATED_STATES = 4
_CHANGED = Notice("state_changed", "The state was changed from Python during the run, which case.toml does not repeat.")
_REBOUND = Notice("parameters_changed", "Parameters were changed during the run, which case.toml does not repeat.")


class Runner:
    """`time` and `state` are those last asked for, which the stepper may have passed. `status` is None until the end.

    `observers` see each step after the standard ones. `began` is when set-up began, by the monotonic clock. With a
    `mender`, an advance may be given up for a finer mesh. `earlier` are the notices that attempts before it leave.
    """

    def __init__(
        self,
        run: Prepared,
        observers: Sequence[Observer] = (),
        is_chatty: bool = False,
        began: float | None = None,
        mender: Mender | None = None,
        earlier: Sequence[Notice] = (),
    ) -> None:
        self.run = run
        self.status: str | None = None
        self._began = began or clock.monotonic()
        self._is_chatty = is_chatty
        self._progress = Progress(speaks=run.comm.rank == 0)
        self._patterns = Patterns(run.space, run.readout, run.system.problem.rows)
        self.own_observers = observers
        self._mender = mender
        self._take_observers()
        # It is called after each step, at that step's time, and may `change` the run.
        self.after_step: Callable[[], None] | None = None
        self.is_advancing = False
        self._recorder: Recorder | None = None
        self._checkpoints: Checkpoints | None = None
        self._earlier_steps = 0  # which the present stepper does not know of
        self.was_changed = False
        self._measured: list[dict[str, Any]] | None = None  # the present state's patterns
        lines = opening_lines(run)[-1:] if earlier else opening_lines(run)
        self.tell("\n".join(lines) + f"; {scheme_of(run)}")
        self._notices = Notices(self._progress.say, said=earlier)
        self._notices.add(*run.notices)
        self._start(0.0, run.start)

    @property
    def steps(self) -> int:
        return self._earlier_steps + self.stepper.steps

    def summary(self) -> dict[str, Any]:
        """Describe the present state."""
        if self.status is None and not self.is_advancing:
            with one_thread():
                self._dispatch([self._mesh.verdict(Step(self.stepper, self.time), None, growth=1.05)])
        facts = {"status": self.status, "time": self.time, "steps": self.steps, "mesh": self._mesh.judge.summary()}
        if not self.run.settings.dt:
            facts["methods"] = {"bdf": self.steps - self.stepper.explicit_steps, "rk": self.stepper.explicit_steps}
        return summary_of(self.run, facts, self.state, self._present_patterns(), self._seconds(), self._notices)

    def _present_patterns(self) -> list[dict[str, Any]]:
        self._measured = self._measured or self._patterns.measure(self.time, self.state)
        return self._measured

    def tell(self, line: str) -> None:
        """Print a line that is no warning, unless only those are wanted."""
        if self._is_chatty:
            self._progress.say(line)

    def record_to(self, folder: Path, model: Model, overwrite: bool) -> None:
        """Begin a result folder."""
        recorder = self._attach_recorder(folder)
        with recorder.undone_on_failure():
            notices = recorder.begin(model, overwrite)
            self._notices.add(*notices)
            for note in (each for each in notices if not each.is_warning):
                self.tell(note.text)
            self._save_checkpoint()

    def go_on_from(self, checkpoint: Checkpoint, folder: Path, case: str, lock: FolderLock | None) -> Recorder:
        """Take up a folder's checkpoint, under the text of a case that may have a later end."""
        facts = checkpoint.facts
        with failing_together(self.run.comm):
            states = read_states(folder, self.run.space.nodes.numbers, self.run.space.nodes.points)
            if past := self.run.system.past:
                past.restore(checkpoint.groups["past"], read_layers(folder, "delayed", self.run.space.nodes.numbers))
        self._notices = Notices(self._progress.say, said=facts.notices)
        self._began -= facts.seconds
        self.was_changed = facts.was_changed
        recorder = self._attach_recorder(folder)
        recorder.go_on(checkpoint, case, lock)
        self._restore(checkpoint, states, recorder)
        self._move_to(self.stepper.time)
        self._save_checkpoint("steady" if facts.status == "steady" else None)  # with its new end
        return recorder

    def change(self, state: np.ndarray, rebound: Callable[[Prepared], Prepared] | None = None) -> None:
        """Step on from another state at the present time, and with the equations that `rebound` gives the system.

        If either is refused, nothing has changed.
        """
        system = self.run.system
        earlier = self.stepper
        problem = system.problem
        slope = system.rate(self.time, self.state)
        try:
            run = rebound(self.run) if rebound else self.run
            take_as_start(run, system, self.time, state)
        except InputError:
            system.rebind(problem)
            raise
        if self._recorder:
            self._notices.add(_REBOUND if rebound else _CHANGED)
            for time in self._recorder.times_due(self.time):  # a multistep scheme's first may be waiting
                self._notices.add(*self._recorder.record(time, earlier.state_at(time)))
        if rebound:
            self._take_equations(run)
        kink = system.rate(self.time, state) - slope
        kink.flat[system.dirichlet.places] = 0
        jump = state - self.state
        self._earlier_steps = self.steps
        self.was_changed = True
        self._start(self.time, state)
        self.stepper.follow(earlier, jump, kink)

    def record_parameters(self, model: Model, has_new_objects: bool) -> None:
        """Have the checkpoints go on with a changed model. case.toml stays that of the start."""
        if self._recorder:
            self._recorder.take_parameters(model, has_new_objects)

    def advance(self, target: float, limit: TimeLimit | None = None, is_single: bool = False) -> Refine | None:
        """Go on to a time, unless the run ends before it, or is to be given up for a finer mesh.

        If it `is_single`, it ends with its first step.
        """
        if self._recorder:
            self._recorder.require_own_folder()
        self.is_advancing = True
        try:
            with one_thread():
                stop = self._step_to(target, WallClock(self.run, limit or TimeLimit(), self._checkpoints), is_single)
                if is_single:
                    target = self.stepper.time
                stop = self._before_end(stop, target)
        except SolverError as error:
            stop = Stop("failed", str(error))
        finally:
            self.is_advancing = False
            self._progress.stop()
        if isinstance(stop, Refine):
            return stop
        if stop and stop.error:
            raise self._failed(stop.error)
        self._move_to(min(target, self.stepper.time) if stop else target)
        if stop or target == self.run.settings.end:
            self.finish(stop.status if stop else "finished")
        return None

    def _step_to(self, target: float, clock: WallClock, is_single: bool) -> Stop | Refine | None:
        """Run the time loop, and again after each change from `after_step`, which brings a new stepper."""

        def pauses() -> bool:
            if self.after_step:
                self._move_to(stepper.time if is_single else min(stepper.time, target))
                self.after_step()
            return is_single or self.stepper is not stepper

        while True:
            stepper = self.stepper
            if self.was_changed and not stepper.steps:
                stepper.land_on(target)
            observers = [*self._observers, *filter(None, [self._recorder]), clock]
            hook = pauses if self.after_step or is_single else None
            stop = step_to(target, stepper, observers, self._notices, self._save_checkpoint, hook)
            if stop or is_single or self.stepper is stepper:
                return stop

    def go_on_after_interrupt(self) -> None:
        """Take the folder back, unless another run has written to it since."""
        if self._recorder:
            self._recorder.take_back(self.stepper.time)
        self.status = None

    def give_up(self, keeps_folder: bool) -> None:
        """End without a summary. A folder that is kept can be resumed from the present step."""
        if keeps_folder:
            self._save_checkpoint("interrupted")
        self.run.system.destroy()
        if self._recorder:
            self._recorder.give_up(keeps_folder)

    def run_to_end(self, limit: TimeLimit) -> Result | Refine:
        """Finish a run that is being recorded, or stop it in time for the limit. After a Refine, call `give_up`."""
        assert self._recorder and self.run.settings.end
        with contextlib.ExitStack() as held:
            held.callback(self._recorder.release)
            if self.status is None and (refine := self.advance(self.run.settings.end, limit)):
                held.pop_all()
                return refine
        return self._recorder.result()

    @contextlib.contextmanager
    def holding_interrupts(self) -> Iterator[None]:
        """Let Ctrl-C and SIGTERM stop the stepping, and raise them once the folder is in order."""
        with deferred_interrupts(self.run.comm) as is_requested:
            yield
            if is_requested():
                if self.status is None:  # it came during the last step of an `advance`
                    self.finish("interrupted")
                raise Interrupted(self.summary())

    def finish(self, status: str, error: str | None = None) -> None:
        """End the run at the present time, and put its folder in order."""
        self.status = status
        recorder = self._recorder
        with contextlib.ExitStack() as held:
            if recorder:
                held.callback(recorder.release)
            if recorder and status == "steady" and recorder.frames.times[-1] < self.time:
                self._notices.add(*recorder.record(self.time, self.state))
            if status != "failed":  # which leaves the last sound one
                self._save_checkpoint(status)
            for observer in self._observers if status in ("finished", "steady") else ():
                self._notices.add(*observer.after_run(self.time, read_only(self.state)))
            self.run.system.destroy()  # the pattern measures need its memory
            if recorder:
                recorder.finish(self.summary() | ({"error": error} if error else {}))
            else:  # the patterns are measured once they are asked for
                readings_of(self.run, self.time, self.state, self._notices)
        if error is None:
            facts = {"status": status, "time": self.time, "steps": self.steps, "seconds": self._seconds()}
            self.tell(closing_line(facts, recorder.folder if recorder else None))
        view_log(self.run.petsc, self.run.comm)

    def _take_observers(self) -> None:
        run = self.run
        self._mesh = MeshWatch(run, self._mender)
        self._observers = [self._patterns, *standard_observers(run, self._patterns), self._mesh, *self.own_observers]
        if self._is_chatty:
            self._observers.append(ProgressReport(self._progress, run.settings.end))

    def _take_equations(self, run: Prepared) -> None:
        """Make observers for other equations, which remember what the present ones have seen."""
        earlier = self._observers
        self._mesh.judge.trials.release()
        self.run = run
        self._take_observers()
        for old, new in zip(earlier, self._observers, strict=True):
            if new is not old:
                new.restore(old.snapshot())
        if self._recorder:
            self._recorder.run = run

    def _start(self, time: float, state: np.ndarray) -> None:
        self.stepper = stepper_for(self.run, time, state)
        self.time = time
        self.state = state
        self._measured = None
        step = Step(self.stepper, time)
        self._dispatch(observer.start(step) for observer in self._observers)

    def _dispatch(self, answers: Iterable[Events]) -> Stop | Refine | None:
        return dispatch(answers, self._notices, self._save_checkpoint)

    def _before_end(self, stop: Stop | Refine | None, target: float) -> Stop | Refine | None:
        """Let the observers have their last word. What they say of a failure goes into its message."""
        if isinstance(stop, Refine):
            return stop
        status = stop.status if stop else "finished" if target == self.run.settings.end else None
        step = Step(self.stepper, target)
        events = []
        for event in itertools.chain.from_iterable(observer.before_end(step, status) for observer in self._observers):
            if isinstance(event, Refine):
                return event
            events.append(event)
        if stop and stop.error:
            return Stop("failed", " ".join([stop.error, *(each.text for each in events if isinstance(each, Notice))]))
        return self._dispatch([events]) or stop

    def _restore(self, checkpoint: Checkpoint, states: np.ndarray, recorder: Recorder) -> None:
        """Go on exactly if this release wrote the checkpoint, and else start again from its newest state."""
        facts = checkpoint.facts
        solver = {**checkpoint.groups["solver"], "times": checkpoint.times, "states": states}
        is_exact = (
            facts.version == __version__ and solver.keys() == snapshots(self.stepper, self._observers)["solver"].keys()
        )
        if facts.was_changed or not is_exact:
            time = float(checkpoint.times[0])
            state = states[0].copy()
            take_as_start(self.run, self.run.system, time, state)
            self._start(time, state)
        for observer in self._observers:
            if is_exact or observer.checkpoint_group != "solver":
                observer.restore(checkpoint.groups[observer.checkpoint_group])
        if is_exact:
            self.stepper.restore(solver)
            self._earlier_steps = facts.steps - int(solver["counts"][0])
            return
        self._earlier_steps = facts.steps
        known = checkpoint.times[:_INTERPOLATED_STATES].tolist()
        for time in recorder.times_due(known[0]):
            self._notices.add(
                *recorder.record(time, np.tensordot(lagrange_values(known, time), states[: len(known)], 1))
            )

    def _attach_recorder(self, folder: Path) -> Recorder:
        self._recorder = Recorder(self.run, folder)
        self._checkpoints = Checkpoints(self.run, self._recorder)
        return self._recorder

    def _save_checkpoint(self, status: str | None = None) -> None:
        if self._recorder and self._checkpoints:
            recorder = self._recorder
            identity = (__version__, recorder.frames.run, recorder.inputs, recorder.case)
            facts = Facts(*identity, status, self.steps, self._seconds(), tuple(self._notices), self.was_changed)
            self._checkpoints.save(facts, self.stepper, self._observers)

    def _seconds(self) -> float:
        return self.run.comm.bcast(clock.monotonic() - self._began)

    def _move_to(self, time: float) -> None:
        self.time = time
        self.state = self.stepper.state.copy() if time == self.stepper.time else self.stepper.state_at(time)
        self._measured = None

    def _failed(self, message: str) -> SolverError:
        self._move_to(self.stepper.time)
        if self._recorder:
            message += f" The frames so far are in {self._recorder.folder}."
        error = SolverError(message)
        with contextlib.suppress(SolverError):  # a full disk must not hide the first cause
            self.finish("failed", message)
        error.summary = self.summary() | {"error": message}
        return error
