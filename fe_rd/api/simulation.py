"""A run and its observers, stepped on when told to."""

import contextlib
import os
import re
import time as clock
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from ..errors import InputError, Interrupted, SolverError, located
from ..meshing.source import communicator_for
from ..parallel import on_root
from ..problem import checks
from ..problem.domain.domain import Domain
from ..problem.model import Model
from ..problem.settings import SettingKeywords, settings_from
from ..results.result import Result, species_index
from ..run.interrupts import deferred_interrupts, is_interrupted
from ..run.observers.advection import DriftWatch
from ..run.observers.checkpoints import Checkpoints, stored_states
from ..run.observers.collapse import TransportWatch
from ..run.observers.patterns import PatternWatch
from ..run.observers.progress import Progress
from ..run.observers.recorder import Recorder
from ..run.observers.uniformity import explain_if_uniform
from ..run.observers.watchers import LongFixedSteps, NegativeDensities, Steadiness, failure_report
from ..run.prepare.earlier_result import EarlierResult
from ..run.prepare.run import Run
from ..run.prepare.start import require_finite
from ..run.report import closing_line, opening_lines, summary_of
from ..run.time_limit import TimeLimit
from ..solver.stepping.stepper import StepFailure
from ..store.checkpoint import Checkpoint
from ..store.folder import check_free
from ..store.lock import FolderLock
from ..threads import one_thread

Folder = str | os.PathLike[str]
_CHANGED = "The state was changed from Python during the run, which case.toml does not repeat."
_STEP, _SAVE, _STOP = range(3)


def checked_communicator(model: Model, domain: Domain, comm: MPI.Intracomm | None) -> MPI.Intracomm:
    if not isinstance(model, Model) or not isinstance(domain, Domain):
        raise InputError("give a Model and then a Domain, as in simulate(Model.named(…), Domain.disc(1), end=5).")
    return communicator_for(domain._recipe, comm)


def free_folder(out: Folder, overwrite: bool, comm: MPI.Intracomm) -> Path:
    folder = Path(out).expanduser()
    on_root(comm, lambda: check_free(folder, overwrite))
    return folder


def _without_numbers(warning: str) -> str:
    return re.sub(r"(?<!\w)-?\d[\d.e+-]*", "", warning)


class Simulation:
    """A run that goes on when told to. It takes the arguments of `simulate`, and writes files only if given `out`.

        simulation = Simulation(model, domain)
        simulation.advance(10)
        u = simulation["u"]    # a DOLFINx Function

    Values written into the Functions are taken up by the next `advance`. Without `end`, it can go on for ever.
    """

    def __init__(
        self,
        model: Model,
        domain: Domain,
        *,
        end: float | None = None,
        out: Folder | None = None,
        overwrite: bool = False,
        progress: bool = True,
        comm: MPI.Intracomm | None = None,
        **settings: Unpack[SettingKeywords],
    ) -> None:
        self._began = clock.monotonic()
        comm = checked_communicator(model, domain, comm)
        checked = settings_from({**settings, "end": end}, model.species)
        if out is not None:
            if end is None:
                raise InputError("[time] end: missing. A run that saves frames needs to know its end.")
            folder = free_folder(out, overwrite, comm)
        earlier = checked.start_from and EarlierResult(checked, model.species, comm)
        self._model = model
        with one_thread():
            self._run = run = Run(model._pde, domain._recipe, earlier.settings if earlier else checked, comm)
        if earlier:
            run.notes.append(earlier.note())
            run.warnings += earlier.warnings()
        self._time, self._state = 0.0, run.stepper.state.copy()
        self._steps_before_restart = self._warnings_said = 0
        self._start = run.stepper.statistics
        self._status: str | None = None
        self._functions: dict[int, fem.Function] = {}
        self._negatives, self._steadiness = NegativeDensities(run), Steadiness(run)
        self._pattern_watch = PatternWatch(run)
        self._patterns: list[dict[str, Any]] | None = None
        self._transport = TransportWatch(run)
        warners = (self._negatives, self._transport, DriftWatch(run), LongFixedSteps())
        self._watchers = (self._pattern_watch, *warners, self._steadiness)
        self._is_chatty, self._progress = progress, Progress(speaks=comm.rank == 0)
        self._recorder: Recorder | None = None
        self._checkpoints: Checkpoints | None = None
        self._limit, self._was_changed = TimeLimit(), False
        self._said_before: set[str] = set()  # by the run that this one resumes
        if out is not None:
            self._record_to(folder, overwrite)
        for line in opening_lines(run) if progress else ():
            self._progress.say(line)
        self._say_warnings()

    @property
    def time(self) -> float:
        return self._time

    @property
    def summary(self) -> dict[str, Any]:
        """The keys of summary.json, for the present state. The status is None until the run is over."""
        if self._patterns is None:
            self._patterns = self._pattern_watch.patterns(self._state)
        seconds = clock.monotonic() - self._began
        return summary_of(self._run, self._status, self._time, self._state, self._patterns, self._steps, seconds)

    @property
    def _steps(self) -> int:
        return self._steps_before_restart + self._run.stepper.steps

    def __getitem__(self, species: str) -> fem.Function:
        """The species at the present time. The same Function is kept up to date."""
        index = species_index(species, self._model.species)
        if index not in self._functions:
            self._functions[index] = fem.Function(self._run.discretisation.space, name=species)
            self._run.discretisation.fill(self._functions[index], self._state[index])
        return self._functions[index]

    def advance(self, t: float) -> None:
        """Go on to the time `t`, or less far if `steady_tolerance` ends the run."""
        target = self._checked_target(t)
        if target == self._time:
            return
        self._take_up_changes()
        if self._status is not None:
            return
        with self._holding_interrupts():
            self._advance(target)

    def _advance(self, target: float) -> None:
        run = self._run
        if self._recorder:
            self._recorder.require_own_folder()
        if self._is_chatty and run.settings.end == target:
            self._progress.start(self._time, target)
        try:
            status = self._step_to(target)
        except StepFailure as failure:
            report = self._transport.fault() or failure_report(run, str(failure), self._negatives, self._start.size)
            raise self._failed(report) from None
        except SolverError as error:
            raise self._failed(str(error)) from None
        finally:
            self._progress.stop()
        self._move_to(min(target, run.stepper.time) if status in ("steady", "interrupted") else target)
        if status is not None:
            self._finish(status)

    def _run_to_end(self, limit: TimeLimit) -> Result:
        assert self._recorder and self._run.settings.end
        self._limit = limit
        try:
            self._advance(self._run.settings.end)
        finally:
            self._recorder.release()
        return self._recorder.result()

    @contextlib.contextmanager
    def _holding_interrupts(self) -> Iterator[None]:
        """Ctrl-C and SIGTERM stop the stepping, and are raised once the folder is in order."""
        with deferred_interrupts(self._run.comm) as is_requested:
            yield
            if is_requested():
                if self._status is None:  # it came during the last step of an `advance`
                    self._finish("interrupted")
                raise Interrupted(self.summary)

    def _record_to(self, folder: Path, overwrite: bool) -> None:
        self._recorder = Recorder(self._run, folder)
        self._checkpoints = Checkpoints(self._run, self._recorder, self._pattern_watch, self._steadiness)
        with self._recorder.undone_on_failure():
            self._recorder.begin(self._model, overwrite)
            self._save_checkpoint()

    def _go_on_from(
        self, checkpoint: Checkpoint, folder: Path, case: str, lock: FolderLock | None, rewrites_case: bool
    ) -> None:
        run, facts, states = self._run, checkpoint.facts, stored_states(self._run, folder)
        run.warnings[:], self._warnings_said = facts.warnings, len(facts.warnings)
        self._said_before = set(map(_without_numbers, facts.warnings))
        self._began, self._was_changed = self._began - facts.seconds, facts.was_changed
        self._recorder = Recorder(run, folder)
        self._checkpoints = Checkpoints(run, self._recorder, self._pattern_watch, self._steadiness)
        self._recorder.go_on(checkpoint, case, lock)
        self._steps_before_restart = self._checkpoints.restore(checkpoint, states)
        self._steadiness.is_steady = facts.status == "steady"
        self._move_to(run.stepper.time)
        self._save_checkpoint(facts.status if self._steadiness.is_steady else None)  # with its new end
        if rewrites_case:
            self._recorder.write_case()
        if self._is_chatty:
            self._progress.say(f"Resuming at t = {self._time:g}.")

    def _save_checkpoint(self, status: str | None = None) -> None:
        if self._checkpoints:
            self._checkpoints.save(status, self._steps, clock.monotonic() - self._began, self._was_changed)

    def _demand(self) -> int:
        """What any rank's signals or clock ask for, agreed in one message."""
        run, checkpoints = self._run, self._checkpoints
        writing = 7 * checkpoints.cost if checkpoints else 0  # the first checkpoint has one state, and later ones 7
        values = len(run.pde.names) * run.discretisation.output_nodes
        is_to_stop = is_interrupted() or self._limit.is_near(writing, values)
        demand = _STOP if is_to_stop else _SAVE if checkpoints and checkpoints.is_due else _STEP
        if run.comm.size == 1:
            return demand
        agreed = np.array([demand])
        run.comm.Allreduce(MPI.IN_PLACE, agreed, MPI.MAX)
        return int(agreed[0])

    def _checked_target(self, t: float) -> float:
        with located("advance"):
            target, end = checks.number(t), self._run.settings.end
            if self._status in ("failed", "interrupted"):
                raise InputError(f"this run cannot go on, since its status is {self._status}. Start a new Simulation.")
            if target < self._time * (1 - 1e-12):
                raise InputError(f"t = {target:g} is past: the run is at t = {self._time:g}. Give the time to reach.")
            if end is not None and target > end * (1 + 1e-9):
                raise InputError(f"t = {target:g} lies beyond the end, {end:g}. Give a later end, or none.")
        return end if end is not None and target > end * (1 - 1e-9) else max(target, self._time)

    def _step_to(self, target: float) -> str | None:
        """The run's status if it is over."""
        run, stepper = self._run, self._run.stepper
        with one_thread():
            while True:
                if self._recorder:
                    self._recorder.record_until(target)
                if self._steadiness.is_steady and stepper.time <= target:
                    return "steady"
                if stepper.covers(target):
                    return "finished" if target == run.settings.end else None
                if (demand := self._demand()) == _STOP:
                    return "interrupted"
                if demand == _SAVE:
                    self._save_checkpoint()
                stepper.step(run.settings.end or 2 * target)
                for watcher in self._watchers:
                    watcher.after_step(run)
                self._say_warnings()
                self._progress.update(stepper.time, stepper.steps)

    def _move_to(self, time: float) -> None:
        stepper = self._run.stepper
        self._time, self._state = (
            time,
            stepper.state.copy() if time == stepper.time else stepper.state_at(time),
        )
        self._patterns = None
        for index, function in self._functions.items():
            self._run.discretisation.fill(function, self._state[index])

    def _take_up_changes(self) -> None:
        run, state = self._run, self._state.copy()
        for index, function in self._functions.items():
            state[index] = run.discretisation.values_of(function)
        if run.comm.allreduce(not np.array_equal(state, self._state), MPI.LOR):
            if self._status is not None:
                raise InputError(
                    "this run has ended as steady, and cannot take up changes. Leave out steady_tolerance."
                )
            if self._recorder and _CHANGED not in run.warnings:
                run.warnings.append(_CHANGED)
            require_finite(
                dict(zip(run.pde.names, state, strict=True)),
                run.discretisation,
                "{name} was made {value} at {place}.",
            )
            steps = run.stepper.steps
            run.restart(state, self._time)
            self._pattern_watch.start_afresh()
            self._steps_before_restart += steps
            self._was_changed = True
            self._steadiness.is_steady = False

    def _say_warnings(self) -> None:
        for warning in self._run.warnings[self._warnings_said :]:
            if _without_numbers(warning) in self._said_before:
                del self._run.warnings[self._run.warnings.index(warning, self._warnings_said)]
            else:
                self._progress.say(f"Warning: {warning}")
        self._warnings_said = len(self._run.warnings)

    def _failed(self, message: str) -> SolverError:
        self._progress.stop()
        self._move_to(self._run.stepper.time)
        if self._recorder:
            message += f" The frames so far are in {self._recorder.folder}."
        error = SolverError(message)
        with contextlib.suppress(SolverError):  # a full disk must not hide the first cause
            self._finish("failed", message)
        error.summary = self.summary | {"error": message}
        return error

    def _finish(self, status: str, error: str | None = None) -> None:
        try:
            self._put_in_order(status, error)
        finally:
            if self._recorder:
                self._recorder.release()

    def _put_in_order(self, status: str, error: str | None) -> None:
        run = self._run
        self._status = status
        if self._recorder and status == "steady":
            self._recorder.record_last_state()
        if status != "failed":  # which leaves the last sound one
            self._save_checkpoint(status)
        if status in ("finished", "steady"):
            end = run.system.algebra.statistics(self._state)
            run.warnings += filter(None, [explain_if_uniform(run, self._start, end, self._time)])
        self._say_warnings()
        run.system.destroy()
        del run.system.solver  # the pattern measures need its memory
        summary = self.summary | ({"error": error} if error else {})
        if self._recorder:
            self._recorder.finish(summary)
        if self._is_chatty and error is None:
            self._progress.say(closing_line(summary, self._recorder.folder if self._recorder else None))
