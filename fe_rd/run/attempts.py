"""A run into a folder, started again on finer meshes until its estimated error passes."""

import time as clock
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ..expressions.names import NOISE
from ..notices import Notice
from ..parallel import on_root
from ..problem.domain.recipe import Recipe
from ..problem.model import Model
from ..problem.settings import Settings, StoredStart
from ..results.result import Result
from ..store.frames.frame_reader import FrameReader
from ..threads import one_thread
from .mesh_error.mending import Mender
from .observers.observer import Observer, Refine
from .prepare.data_files import fitted
from .prepare.initial.earlier_result import FrameStart
from .prepare.initial.start import CarriedNoise
from .prepare.prepared import Prepared, prepare
from .runner import Runner
from .time_limit import TimeLimit


@dataclass(frozen=True, eq=False)
class Attempt:
    """What one attempt starts from. `notices` are those of the attempts before it that still hold."""

    recipe: Recipe
    settings: Settings
    carried: CarriedNoise | None = None
    notices: tuple[Notice, ...] = ()


class Attempts:
    """The attempts at one case. `observers` makes those that each attempt gets besides the standard ones.

    `watch` is shown each attempt's runner and model before its first step.
    """

    def __init__(
        self,
        model: Model,
        recipe: Recipe,
        comm: MPI.Intracomm,
        is_chatty: bool,
        observers: Callable[[Prepared], Sequence[Observer]] | None = None,
        watch: Callable[[Runner, Model], object] | None = None,
    ) -> None:
        self._model = model
        self._watch = watch
        self._comm = comm
        self._is_chatty = is_chatty
        self._observers = observers
        self._began = clock.monotonic()
        self._mender = Mender(recipe) if recipe.is_automatic else None
        self.runner: Runner

    def begin(self, attempt: Attempt) -> Runner:
        """Set an attempt up at t = 0."""
        self._attempt = attempt
        with one_thread():
            self._model = fitted(self._model, attempt.recipe, attempt.settings, self._comm)
            run = prepare(self._model._pde, attempt.recipe, attempt.settings, self._comm, carried=attempt.carried)
            observers = self._observers(run) if self._observers else ()
            self.runner = Runner(run, observers, self._is_chatty, self._began, self._mender, attempt.notices)
        if self._watch:
            self._watch(self.runner, self._model)
        return self.runner

    def run_into(self, folder: Path, overwrite: bool, limit: TimeLimit) -> Result:
        """Take the attempt that has been begun to its end, and any that follow it."""
        while True:
            with self.runner.holding_interrupts():
                self.runner.record_to(folder, self._model, overwrite)
                outcome = self.runner.run_to_end(limit)
            if isinstance(outcome, Result):
                return outcome
            self.begin_again(outcome, folder, keeps_folder=False)
            overwrite = True

    def begin_again(self, refine: Refine, folder: Path, keeps_folder: bool) -> None:
        """Give up the attempt that is recorded in a folder, and set up the next, which starts as that one did."""
        runner = self.runner
        run = runner.run
        settings = self._attempt.settings
        runner.tell(refine.line)
        runner.give_up(keeps_folder)
        carried = run.starts.carried
        if carried is None and NOISE in run.starts.symbols:
            own = (run.space.nodes.points, run.space.nodes.numbers)
            carried = CarriedNoise(*map(np.concatenate, zip(*self._comm.allgather(own), strict=True)))
        # A start that was stored for another mesh, or that lay in this very folder, is now in its first frame.
        gone = [name for name, start in run.starts.given.items() if _is_gone(start, folder)]
        if gone:
            first = FrameStart(on_root(self._comm, lambda: FrameReader(folder)), 0)
            settings = replace(
                settings, initial={**run.settings.initial, **dict.fromkeys(gone, first)}, start_from=None
            )
        notes = [each for each in (*self._attempt.notices, *run.notices) if each.code != "coarse_mesh"]
        notes.append(Notice("refined_mesh", refine.line, is_warning=False, subject=str(len(notes))))
        del self.runner, runner, run  # the finer mesh needs their memory
        self.begin(Attempt(refine.recipe, settings, carried, tuple(dict.fromkeys(notes))))


def _is_gone(start: object, folder: Path) -> bool:
    if isinstance(start, FrameStart):
        return start.reader.folder.resolve() == folder.resolve()
    return isinstance(start, StoredStart)
