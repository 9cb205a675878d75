"""The observer that fills a result folder as the run goes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...memory import collector_paused
from ...parallel import failing_together, on_root
from ...plot.mesh.sizes import most_nodes
from ...problem.model import Model
from ...results.result import Result
from ...store import folder as files
from ...store.capacity import check_room
from ...store.checkpoint import Checkpoint, inputs_checksum
from ...store.frame_writer import FrameWriter, MeshSlab, create_solution
from ...store.inputs import write_inputs
from ...store.lock import FolderLock
from ...store.series import append_row, keep_rows, read_series
from ...timing import timed
from ..prepare.run import Run
from ..recorded_case import case_tables, inputs_of


class Recorder:
    """Call `begin` or `go_on` first. From then until `release`, no other run can write to the folder."""

    # The text of case.toml, and the checksum of inputs.h5.
    case: str
    inputs: int | None
    frames: FrameWriter
    slab_nodes: int

    def __init__(self, run: Run, folder: Path) -> None:
        self.folder, self._run, self._named = folder.absolute(), run, folder
        self._times = run.settings.frame_times()
        self._lock: FolderLock | None = None  # on rank 0

    @timed("writing frames")
    def begin(self, model: Model, overwrite: bool) -> None:
        """Frame 0 is written but not listed, which waits for the first checkpoint."""
        run, comm, space = self._run, self._run.comm, self._run.discretisation
        cells, (points, weights) = space.linear_cells(), space.slab_of_nodes()
        self._check_room(comm.allreduce(8 * cells.size + 32 * len(points)))
        self.case, self.slab_nodes = files.case_text(case_tables(model, run)), len(points)
        periodic = run.recipe.periodic_axes(points.shape[1])
        inputs = inputs_of(model, run, points)

        def claim() -> None:
            self._lock = files.claim(self._named, overwrite, self.case)

        on_root(comm, claim)
        with files.writing_to(self._named):
            with failing_together(comm):
                if not (self.folder / files.CASE).exists():
                    raise InputError(f"not every rank can see {self._named}. Name a folder on a shared file system.")
            if inputs:
                write_inputs(self.folder / files.INPUTS, inputs, comm)
            self.inputs = on_root(comm, lambda: inputs_checksum(self.folder))
            mesh = MeshSlab(points, weights, cells, space.cell_type, space.degree, periodic)
            create_solution(self.folder, run.pde.names, mesh, comm)
            self.frames = FrameWriter(self.folder, (), len(self._times), self.slab_nodes, comm)
            self.record(0.0, run.stepper.state)

    def go_on(self, checkpoint: Checkpoint, case: str, lock: FolderLock | None) -> None:
        """Frames that came after the checkpoint will be computed again."""
        run, kept = self._run, checkpoint.frame_times
        self._lock, self.case, self.inputs = lock, case, checkpoint.facts.inputs
        self._times = np.concatenate([kept, self._times[self._times > kept[-1] * (1 + 1e-12)]])
        self.slab_nodes = len(run.discretisation.slab(run.stepper.state[0]))
        self._check_room(0)
        on_root(run.comm, lambda: len(read_series(self.folder / files.SERIES, len(kept))))
        self.frames = FrameWriter(self.folder, kept, len(self._times), self.slab_nodes, run.comm)
        with files.writing_to(self._named):
            on_root(run.comm, lambda: files.remove_ending(self.folder))
            self.frames.list_frames()
            on_root(run.comm, lambda: keep_rows(self.folder / files.SERIES, len(kept)))

    def write_case(self) -> None:
        with files.writing_to(self._named):
            on_root(self._run.comm, lambda: files.replace_text(self.folder / files.CASE, [self.case]))

    def require_own_folder(self) -> None:
        if not on_root(self._run.comm, lambda: self._lock is not None and self._lock.is_held):
            raise InputError(f"another run has taken over {self._named}. Start a new Simulation.")

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()

    def times_due(self, limit: float) -> Iterator[float]:
        """That of the next frame, for as long as it is within `limit`."""
        while (index := len(self.frames.times)) < len(self._times) and self._times[index] <= limit * (1 + 1e-14):
            yield float(self._times[index])

    def record_until(self, limit: float) -> None:
        """Save the frames up to `limit` that the stepper has passed."""
        stepper = self._run.stepper
        for time in self.times_due(limit):
            if not stepper.covers(time):
                return
            self.record(time, stepper.state_at(time))

    def record_last_state(self) -> None:
        stepper = self._run.stepper
        if self.frames.times[-1] < stepper.time:
            self.record(stepper.time, stepper.state)

    @timed("writing frames")
    def record(self, time: float, state: np.ndarray) -> None:
        run = self._run
        statistics = run.system.algebra.statistics(state)
        row = {"time": time}
        for index, name in enumerate(run.pde.names):
            row |= {f"{name}_{measure}": getattr(statistics, measure)[index] for measure in ("mean", "min", "max")}
        for number, values in enumerate(run.probes.values(state), start=1):
            row |= {f"{name}_probe{number}": value for name, value in zip(run.pde.names, values, strict=True)}
        row |= run.integrals_of(state, time)
        with files.writing_to(self._named):
            # The row first, so that every listed frame has one.
            on_root(run.comm, lambda: append_row(self.folder / files.SERIES, row))
            self.frames.write(time, [run.discretisation.slab(field) for field in state])
            if time > 0:
                self.frames.list_frames(may_wait=True)

    def finish(self, summary: dict[str, Any]) -> None:
        run = self._run
        most = most_nodes(run.discretisation.cell_type, run.discretisation.mesh.geometry.dim)
        if not (is_drawn := summary["nodes"] <= most):
            summary["warnings"].append(f"No {files.PICTURE} is drawn past {most:,} nodes. Use ParaView.")
        with files.writing_to(self._named):
            self.frames.close()
            on_root(run.comm, lambda: files.write_summary(self.folder, summary))
            if is_drawn:
                on_root(run.comm, self._draw)

    def result(self) -> Result:
        result = Result(self.folder)
        result._draws = self._run.comm.rank == 0
        return result

    @timed("the picture")
    def _draw(self) -> None:
        with collector_paused(), files.replacing(self.folder / files.PICTURE) as draft:
            self.result().plot(save=draft)

    def _check_room(self, mesh_bytes: int) -> None:
        run = self._run
        sizes = (len(self._times), len(run.pde.names), run.discretisation.output_nodes, mesh_bytes)
        on_root(run.comm, lambda: check_room(self._named, *sizes))

    @contextlib.contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """So that a run which could not begin leaves nothing to be overwritten."""
        try:
            yield
        except Exception:
            if self._lock is not None:
                with contextlib.suppress(OSError):
                    files.remove_results(self.folder)
            self.release()
            raise
