"""A worker process. Its arguments are the pipes for tasks and replies, and its parent; its input is the job."""

import gc
import itertools
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from mpi4py import MPI

from ...api.simulation import Simulation
from ...errors import InputError, SolverError
from ...results.result import Result
from . import folder as files
from .crew import COMPILED, LINES, Job
from .lines import threshold_lines
from .report import thumbnail_of

_FIRST_TASKS = 2


def main() -> None:
    tasks, replies = Connection(int(sys.argv[1]), writable=False), Connection(int(sys.argv[2]), readable=False)
    threading.Thread(target=_end_with, args=(int(sys.argv[3]),), daemon=True).start()
    job: Job = pickle.load(sys.stdin.buffer)
    for count in itertools.count():
        task = tasks.recv()
        try:
            reply = (
                threshold_lines(job.case, job.grid)
                if task == LINES
                else _run(job, task, lambda: replies.send(COMPILED))
            )
        except Exception as error:
            cause = str(error) if isinstance(error, InputError | SolverError) else f"{type(error).__name__}: {error}"
            reply = {"status": "failed", "error": cause, "is_bad_input": isinstance(error, InputError)}
        replies.send(reply)
        gc.collect()  # a run's meshes and figures are held by cycles
        if count < _FIRST_TASKS:
            gc.freeze()  # what they imported need not be searched again


def _run(job: Job, run: int, note_compiled: Callable[[], None]) -> dict[str, Any]:
    case, out = job.case, files.run_folder(job.folder, run)
    assert case.domain
    model = case.model.with_parameters(job.grid.point(run))
    options: dict[str, Any] = {"out": out, "overwrite": True, "progress": False, "comm": MPI.COMM_SELF}
    simulation = Simulation(model, case.domain, **options, **case._keywords)
    note_compiled()
    simulation.advance(case._keywords["end"])
    result = Result(out)
    if thumbnail := thumbnail_of(result, model.species[0]):
        thumbnail.save(out / files.THUMBNAIL)
    return {key: value for key, value in result.summary.items() if key != "format"}


def _end_with(parent: int) -> None:
    """Or a worker that outlived a killed sweep would write into the folder of the resumed one."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    main()
