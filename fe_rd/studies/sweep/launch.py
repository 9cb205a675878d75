"""`sweep`: check the request, claim the folder, and see the runs through."""

import contextlib
import dataclasses
import os
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import cloudpickle
from mpi4py import MPI

from ...api.case import Case
from ...errors import InputError, Interrupted, SolverError, located
from ...parallel import failing_together, launched_rank, on_root
from ...problem import checks
from ...problem.domain.domain import Domain
from ...problem.domain.shapes import GivenMesh, StoredMesh
from ...problem.model import Model
from ...problem.settings import Settings, settings_from
from ...run.interrupts import deferred_interrupts
from ...run.observers.progress import Progress
from ...store.folder import replacing, writing_to
from ...store.inputs import Inputs, write_inputs
from . import folder as files
from .crew import LINES, Job, RemoteWorker, Worker, serve, usable_cores
from .grid import checked_grid
from .identity import identity
from .report import Sweep, outcome_text
from .schedule import outcomes
from .table import write_csv


def sweep(
    case: Case | Model | str | os.PathLike[str],
    domain: Domain | None = None,
    *,
    vary: Mapping[str, Sequence[float] | str],
    end: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: bool = True,
    comm: MPI.Intracomm | None = None,
    **settings: Any,
) -> Sweep:
    """Run a case, or a model on a domain, at every combination of the values in `vary`.

        sweep(model, domain, vary={"a": [0.1, 0.2], "d": "10:40:4"}, end=5, out="out/map")

    `end` and the settings are those of `simulate`, and replace a case's. The same call goes on with a sweep that was
    interrupted. `workers` is the number of runs at once on each rank: by default one, or without MPI one for each core.
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    case, checked = _checked_case(case, domain, {"end": end, **settings})
    grid = checked_grid(vary, case.model.parameters)
    with located("workers"):
        default = usable_cores() if launched_rank() is None and comm.size == 1 else 1
        count = default if workers is None else checks.whole(workers)
    folder = on_root(comm, lambda: Path(tempfile.mkdtemp(prefix="fe_rd-") if out is None else out))
    folder = folder.expanduser().absolute()
    portable, mesh = _with_stored_mesh(case, folder)
    job = Job(portable, grid, folder)
    packed = on_root(comm, lambda: _packed(job))
    with contextlib.ExitStack() as held:

        def claim() -> None:
            what = identity(case, checked, grid, mesh)
            held.enter_context(files.claimed(folder, grid, list(case.model.species), what, overwrite))
            if mesh is not None:
                with writing_to(folder):
                    write_inputs(folder / files.MESH, Inputs(mesh), MPI.COMM_SELF)

        on_root(comm, claim)
        with failing_together(comm):
            if not (folder / files.STATE).exists():
                raise InputError(f"not every rank can see {folder}. Name a folder on a shared file system.")
        say = Progress(speaks=comm.rank == 0 and progress).say
        is_whole = _see_through(job, [Worker(packed) for _ in range(count)], comm, say)
        on_root(comm, lambda: _write_report(folder, is_whole))
    report = Sweep(folder)
    report._draws = comm.rank == 0
    if not is_whole:
        say(f"Interrupted. The same command goes on with the sweep in {folder}.")
        raise Interrupted(report.summary)
    _tell_of_failures(report, Progress(speaks=comm.rank == 0).say)
    return report


def _checked_case(given: object, domain: object, settings: Mapping[str, Any]) -> tuple[Case, Settings]:
    if not isinstance(given, Case | Model | str | os.PathLike) or not isinstance(domain, Domain | None):
        raise InputError('give a Case, or a Model and a Domain, as in sweep(model, domain, vary={"a": [1, 2]}, end=5).')
    case = Case._given(given, "sweep")._updated(settings, domain=domain)
    with located(case._source):
        checked = settings_from(case._keywords, case.model.species)
        if case.domain is None:
            raise InputError('[domain]: missing. A run needs one, such as shape = "rectangle" with size = [100, 100].')
        if checked.end is None:
            raise InputError("[time] end: missing. Say when the runs are to end.")
    return case, checked


def _with_stored_mesh(case: Case, folder: Path) -> tuple[Case, dict[str, Any] | None]:
    """A DOLFINx mesh reaches the workers as a file. Rank 0 gets the arrays to write there."""
    assert case.domain
    recipe = case.domain._recipe
    if not isinstance(recipe.geometry, GivenMesh):
        return case, None
    from ...meshing.distribution import gathered

    domain = Domain._of(dataclasses.replace(recipe, geometry=StoredMesh(folder / files.MESH)))
    return dataclasses.replace(case, domain=domain), gathered(recipe.geometry.mesh)


def _packed(job: Job) -> bytes:
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(f"[initial]: a function cannot be sent to other processes ({error}). Give text.") from None


def _see_through(job: Job, own: list[Worker], comm: MPI.Intracomm, say: Callable[[str], None]) -> bool:
    """False if interrupted."""
    is_whole, channel = True, comm.Dup()
    with deferred_interrupts(MPI.COMM_SELF) as is_interrupted, failing_together(comm), contextlib.ExitStack() as stack:
        stack.callback(channel.Free)
        remote = [RemoteWorker(channel, rank, slot) for rank in range(1, comm.size) for slot in range(len(own))]
        crew: list[Worker | RemoteWorker] = [*own, *(remote if comm.rank == 0 else ())]
        for worker in crew:
            stack.callback(worker.stop)
        if comm.rank:
            serve(channel, own, is_interrupted)
        else:
            try:
                _direct(job, crew, is_interrupted, say)
            except KeyboardInterrupt:
                is_whole = False
    return comm.bcast(is_whole)


def _direct(
    job: Job, crew: list[Worker | RemoteWorker], is_interrupted: Callable[[], bool], say: Callable[[str], None]
) -> None:
    folder, total, began = job.folder, len(job.grid.runs), time.monotonic()
    runs = files.runs_left(folder, job.grid)
    done = earlier = total - len(runs)
    resumed = f", of which {earlier} are done already" if earlier else ""
    say(f"{total} runs{resumed}" + (f"; {min(len(crew), len(runs))} at a time." if runs else "."))
    lines = files.read_json(folder / files.LINES)
    with writing_to(folder):
        for task, outcome in outcomes(crew, runs, lines is None or "error" in lines, is_interrupted):
            if task == LINES:
                files.write_json(folder / files.LINES, outcome)
                continue
            files.write_json(files.run_folder(folder, task) / files.OUTCOME, outcome)
            done += 1
            left = (time.monotonic() - began) / (done - earlier) * (total - done)
            estimate = f"; about {left:.0f} s left" if done < total and done - earlier >= 2 * len(crew) else ""
            say(f"[{done}/{total}] {job.grid.describe(task)}: {outcome_text(outcome)}{estimate}")


def _write_report(folder: Path, is_whole: bool) -> None:
    report = Sweep(folder)
    with writing_to(folder):
        write_csv(folder / files.TABLE, report.table)
        if is_whole:
            report._draws = True
            with replacing(folder / files.MAP) as draft:
                report.plot(save=draft)


def _tell_of_failures(report: Sweep, say: Callable[[str], None]) -> None:
    failed = {run: outcome for run, outcome in enumerate(report._outcomes) if outcome["status"] == "failed"}
    if not failed:
        return
    run, total = min(failed), len(report._outcomes)
    first = f"At {report._grid.describe(run)}: {failed[run]['error']}"
    if len(failed) < total:
        say(f"Warning: {len(failed)} of {total} runs failed; {files.TABLE} has the causes. {first}")
    elif all(outcome.get("is_bad_input") for outcome in failed.values()):
        raise InputError(f"no run could begin. {first}")
    else:
        error = SolverError(f"Every run failed. {first}")
        error.summary = report.summary | {"error": str(error)}
        raise error
