"""The observer that fills a result folder as the run goes."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..errors import InputError
from ..meshing.distribution import gathered
from ..parallel import failing_together, on_root
from ..plot.sizes import most_nodes
from ..problem.case_file import CASE_FORMAT
from ..problem.model import Model
from ..problem.settings import DEFAULT_FRAMES
from ..solver.run import Run
from ..store import folder as files
from ..store.frame_writer import FrameWriter, MeshSlab
from ..store.inputs import write_inputs
from ..store.series import append_row
from .result import Result


class Recorder:
    def __init__(self, model: Model, run: Run, folder: Path, overwrite: bool) -> None:
        self.folder, self._run = folder.absolute(), run
        self._times = run.settings.frame_times()
        comm, space = run.comm, run.discretisation
        on_root(comm, lambda: files.claim(folder, overwrite, _case_tables(model, run), __version__))
        with failing_together(comm):
            if not (self.folder / files.CASE).exists():
                raise InputError(f"not every rank can see {folder}. Name a folder on a shared file system.")
        cells = space.linear_cells()
        points, weights = space.slab_of_nodes()
        mesh = MeshSlab(
            points, weights, cells, space.cell_type, space.degree, run.recipe.periodic_axes(points.shape[1])
        )
        with files.writing_to(folder):
            self._store_inputs(points)
            self._frames = FrameWriter(self.folder, run.form.names, mesh, len(self._times), comm)
        self.record_until(0.0)

    def record_until(self, limit: float) -> None:
        """Save the frames up to `limit` that the stepper has passed."""
        stepper = self._run.stepper
        while (index := len(self._frames.times)) < len(self._times):
            time = float(self._times[index])
            if time > limit * (1 + 1e-14) or not stepper.covers(time):
                return
            self._record(time, stepper.state_at(time) if time else stepper.state)

    def finish(self, summary: dict[str, Any]) -> None:
        run = self._run
        if summary["status"] == "steady" and self._frames.times[-1] < run.stepper.time:
            self._record(run.stepper.time, run.stepper.state)
        most = most_nodes(run.discretisation.cell_type, run.discretisation.mesh.geometry.dim)
        if not (is_drawn := summary["nodes"] <= most):
            summary["warnings"].append(f"No {files.PICTURE} is drawn past {most:,} nodes. Use ParaView.")
        with files.writing_to(self.folder):
            self._frames.close()
            on_root(run.comm, lambda: files.write_summary(self.folder, summary))
            if is_drawn:
                on_root(run.comm, self._draw)

    def _draw(self) -> None:
        with files.replacing(self.folder / files.PICTURE) as draft:
            self.result().plot(save=draft)

    def result(self) -> Result:
        result = Result(self.folder)
        result._draws = self._run.comm.rank == 0
        return result

    def _record(self, time: float, state: np.ndarray) -> None:
        run = self._run
        statistics = run.system.algebra.statistics(state)
        row = {"time": time}
        for index, name in enumerate(run.form.names):
            row |= {f"{name}_{measure}": getattr(statistics, measure)[index] for measure in ("mean", "min", "max")}
        for number, values in enumerate(run.probes.values(state), start=1):
            row |= {f"{name}_probe{number}": value for name, value in zip(run.form.names, values, strict=True)}
        row |= run.integrals_of(state, time)
        with files.writing_to(self.folder):
            # The row first, so that every listed frame has one.
            on_root(run.comm, lambda: append_row(self.folder / files.SERIES, row))
            self._frames.write(time, [run.discretisation.slab(field) for field in state])

    def _store_inputs(self, points: np.ndarray) -> None:
        run, comm = self._run, self._run.comm
        has_own_mesh = run.recipe.is_stored_with_results
        stored = [index for index, start in enumerate(run.starts.given.values()) if not isinstance(start, str | float)]
        if not has_own_mesh and not stored:
            return
        mesh = gathered(run.discretisation.mesh) if has_own_mesh else None
        parts = comm.gather(
            (
                points,
                np.reshape(
                    [run.discretisation.slab(run.stepper.state[i]) for i in stored], (len(stored), len(points))
                ).T,
            )
        )

        def write() -> None:
            all_points, values = (np.concatenate(column) for column in zip(*parts or (), strict=True))
            starts = {run.form.names[index]: column for index, column in zip(stored, values.T, strict=True)}
            write_inputs(self.folder / files.INPUTS, mesh, starts, all_points)

        on_root(comm, write)


def _case_tables(model: Model, run: Run) -> dict[str, Any]:
    """The case with every choice written out, so that it repeats the run whatever later defaults are."""
    stored, settings = {"stored": files.INPUTS}, run.settings
    settings = dataclasses.replace(
        settings,
        frames=settings.frames or (DEFAULT_FRAMES if settings.every is None and settings.times is None else None),
        equilibrium=settings.equilibrium
        if run.equilibrium is None
        else dict(zip(run.form.names, run.equilibrium.tolist(), strict=True)),
    )
    initial = {name: start if isinstance(start, str | float) else stored for name, start in run.starts.given.items()}
    domain = run.recipe.table()
    if run.recipe.is_stored_with_results:  # as it was used, so after any refinement
        domain = stored | {key: value for key, value in domain.items() if key != "h"}
    problem = {
        "equations": dict(model.equations),
        "parameters": dict(model.parameters),
        "domain": domain,
    }
    return {"format": CASE_FORMAT, "seed": settings.seed} | problem | settings.tables() | {"initial": initial}
