"""The observer that fills a result folder as the run goes."""

import contextlib
import itertools
import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...memory import collector_paused
from ...notices import Notice, summary_keys
from ...parallel import failing_together, on_root
from ...plot.mesh.sizes import most_nodes
from ...problem.case_file import LEFT_OUT
from ...problem.model import Model
from ...results.result import Result
from ...solver.stepping.step import Step
from ...store import folder as files
from ...store.capacity import check_room
from ...store.checkpoint import Checkpoint, inputs_checksum, read_checkpoint
from ...store.frames.frame_writer import FrameWriter, create_solution
from ...store.inputs import write_inputs
from ...store.lock import FolderLock
from ...store.series import append_row, keep_rows, read_series
from ...timing import timed
from ..given_objects import notices_on_storing
from ..prepare.integrals import undefined_integrals
from ..prepare.prepared import Prepared
from ..recorded_case import case_tables, inputs_of
from ..recorded_fields import ParameterFields, habitat_of
from ..report import measures_of
from .observer import Events, Observer


class Recorder(Observer):
    """Call `begin` or `go_on` first. From then until `release`, no other run can write to the folder."""

    # The text of case.toml, and the checksum of inputs.h5.
    case: str
    inputs: int | None
    frames: FrameWriter
    slab_nodes: int

    def __init__(self, run: Prepared, folder: Path) -> None:
        self.folder = folder.absolute()
        self._named = folder
        self.run = run
        self._times = run.settings.frame_times()
        self._lock: FolderLock | None = None  # on rank 0
        self._fields = ParameterFields(run)

    @timed("writing frames")
    def begin(self, model: Model, overwrite: bool) -> list[Notice]:
        """Claim the folder, and write the mesh and frame 0. That is not listed until the first checkpoint."""
        run = self.run
        comm = run.comm
        mesh, *compartments = run.readout.meshes()
        cells, points = mesh.cells, mesh.points
        self.case = files.case_text(case_tables(model, run))
        habitat = habitat_of(model, self._parameter_fields(), self.case)
        fixed = (
            8 * cells.size
            + (32 + 8 * len(habitat.fields)) * len(points)
            + 4 * len(cells) * bool(habitat.record.regions)
        )
        fixed += sum(8 * each.cells.size + 40 * len(each.points) for each in compartments)
        self._check_room(comm.allreduce(fixed), len(habitat.record.timed))
        self.slab_nodes = len(points)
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
            create_solution(self.folder, run.species, mesh, comm, habitat, compartments)
            self.frames = FrameWriter(self.folder, (), len(self._times), comm)
            return [*notices_on_storing(run), *self.record(0.0, run.start)]

    def go_on(self, checkpoint: Checkpoint, case: str, lock: FolderLock | None) -> None:
        """Take up a folder at its checkpoint. Frames that came after that will be computed again."""
        run = self.run
        kept = checkpoint.frame_times
        self._lock = lock
        self.case = case
        self.inputs = checkpoint.facts.inputs
        self._times = np.concatenate([kept, self._times[self._times > kept[-1] * (1 + 1e-12)]])
        self.slab_nodes = len(run.space.slab(run.start[0]))
        on_root(run.comm, lambda: len(read_series(self.folder / files.SERIES, len(kept))))
        self.frames = FrameWriter(self.folder, kept, len(self._times), run.comm)
        self._check_room(0, len(self.frames.timed_parameters))
        with files.writing_to(self._named):
            on_root(run.comm, lambda: files.remove_ending(self.folder))
            self.frames.list_frames()
            on_root(run.comm, lambda: keep_rows(self.folder / files.SERIES, len(kept)))

    def take_back(self, time: float) -> None:
        """Go on in a folder that this run left at a step's time."""
        comm = self.run.comm
        lock = None
        with contextlib.ExitStack() as held:
            with failing_together(comm):
                if comm.rank == 0:
                    lock = FolderLock(self.folder)
                    held.callback(lock.release)
            checkpoint = on_root(comm, lambda: read_checkpoint(self.folder))
            if (checkpoint.facts.run, checkpoint.times[0]) != (self.frames.run, time):
                raise InputError(f"another run has taken over {self._named}. Start a new Simulation.")
            self.go_on(checkpoint, self.case, lock)
            held.pop_all()

    def take_parameters(self, model: Model, has_new_objects: bool) -> None:
        """Put a changed model's parameters into the case of the checkpoints, or say there that it cannot hold them."""
        tables = tomllib.loads(self.case)
        if has_new_objects:
            tables[LEFT_OUT] = "fields that were changed from Python"
        self.case = files.case_text(tables | {"parameters": case_tables(model, self.run)["parameters"]})

    def before_advance(self, step: Step) -> Events:
        return self.after_step(step)

    def after_step(self, step: Step) -> Events:
        for time in itertools.takewhile(step.covers, self.times_due(step.target)):
            yield from self.record(time, step.state_at(time))

    def write_case(self) -> None:
        with files.writing_to(self._named):
            on_root(self.run.comm, lambda: files.replace_text(self.folder / files.CASE, [self.case]))

    def require_own_folder(self) -> None:
        if not on_root(self.run.comm, lambda: self._lock is not None and self._lock.is_held):
            raise InputError(f"another run has taken over {self._named}. Start a new Simulation.")

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()

    def give_up(self, keeps_folder: bool) -> None:
        """Leave a folder whose run is to start again on another mesh. One that is kept stays locked."""
        with files.writing_to(self._named):
            self.frames.close()
        if not keeps_folder:
            self.release()

    def times_due(self, limit: float) -> Iterator[float]:
        """Yield the time of the next frame, for as long as that is within `limit`."""
        while (index := len(self.frames.times)) < len(self._times) and self._times[index] <= limit * (1 + 1e-14):
            yield float(self._times[index])

    @timed("writing frames")
    def record(self, time: float, state: np.ndarray) -> list[Notice]:
        """Write a frame, and its row of series.csv."""
        run = self.run
        integrals = run.integrals_of(time, state)
        row = {"time": time} | measures_of(run, time, state, ("mean", "min", "max")) | integrals
        with files.writing_to(self._named):
            # The row first, so that every listed frame has one.
            on_root(run.comm, lambda: append_row(self.folder / files.SERIES, row))
            parameters = self._parameter_fields().at(time, self.frames.timed_parameters)
            self.frames.write(time, run.readout.frame(time, state, parameters))
            if time > 0:
                self.frames.list_frames(may_wait=True)
        return undefined_integrals(integrals)

    def finish(self, summary: dict[str, Any]) -> None:
        """Write the summary and the picture."""
        space = self.run.space
        most = most_nodes(space.cell_type, space.mesh.geometry.dim)
        is_drawn = summary["nodes"] <= most
        if not is_drawn:
            undrawn = Notice("too_large_to_draw", f"No {files.PICTURE} is drawn past {most:,} nodes. Use ParaView.")
            summary |= {key: summary[key] + more for key, more in summary_keys([undrawn]).items()}
        with files.writing_to(self._named):
            self.frames.close()
            on_root(space.comm, lambda: files.write_summary(self.folder, summary))
            if is_drawn:
                on_root(space.comm, self._draw)

    def result(self) -> Result:
        result = Result(self.folder)
        result._draws = self.run.comm.rank == 0
        return result

    @timed("the picture")
    def _draw(self) -> None:
        with collector_paused(), files.replacing(self.folder / files.PICTURE) as draft:
            self.result()._save_preview(draft)

    def _parameter_fields(self) -> ParameterFields:
        if self._fields.run is not self.run:  # its parameters were changed
            self._fields = ParameterFields(self.run)
        return self._fields

    def _check_room(self, mesh_bytes: int, parameters: int) -> None:
        run = self.run
        readout = run.readout
        sizes = [readout.block_of.get(index, run.space).output_nodes for index in range(len(run.species))]
        if readout.is_moving:  # the points and the weights of each mesh
            sizes += 4 * [run.space.output_nodes, *(block.output_nodes for block in readout.blocks)]
        fields = math.ceil(sum(sizes) / run.space.output_nodes) + parameters
        on_root(run.comm, lambda: check_room(self._named, len(self._times), fields, run.space.output_nodes, mesh_bytes))

    @contextlib.contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """Remove what a run wrote if it could not begin, so that it leaves nothing to be overwritten."""
        try:
            yield
        except Exception:
            if self._lock is not None:
                with contextlib.suppress(OSError):
                    files.remove_results(self.folder)
            self.release()
            raise
