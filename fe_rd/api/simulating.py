"""Running a model from start to end, into a folder."""

import functools
import tempfile
from pathlib import Path
from typing import Unpack

from mpi4py import MPI

from ..errors import InputError
from ..parallel import on_root
from ..problem.domain.domain import Domain
from ..problem.model import Model
from ..problem.settings import SettingKeywords
from ..results.result import Result
from ..run.time_limit import TimeLimit
from ..store.folder import CHECK
from .grid_check import GridCheck, refuse_unrefinable
from .simulation import Folder, Simulation, checked_communicator, free_folder


def simulate(
    model: Model,
    domain: Domain,
    *,
    end: float,
    out: Folder | None = None,
    overwrite: bool = False,
    check: bool = False,
    walltime: float | str | None = None,
    progress: bool = True,
    comm: MPI.Intracomm | None = None,
    **settings: Unpack[SettingKeywords],
) -> Result:
    """Run `model` on `domain` from t = 0 to `end`, and save it in the folder `out`, or in a temporary one.

    The settings are the case file's keys: initial, equilibrium, boundary, seed, start_from; scheme, tolerance, dt,
    steady_tolerance; linear, petsc; frames, every, times, probes, integrals, checkpoint_every.
    `check=True` repeats the run with half the cell size and finer steps, and adds `check` to the summary.
    `walltime`, in seconds or as "12h", stops the run in time, with the status "interrupted", for `resume` to go on.
    `progress=False` prints warnings only.
    """
    if end is None:
        raise InputError("[time] end: missing. Say when the run is to end.")
    limit = TimeLimit(walltime)
    if check and walltime is not None:
        raise InputError("a check cannot be resumed. Give check or walltime, not both.")
    comm = checked_communicator(model, domain, comm)
    folder = None if out is None else free_folder(out, overwrite, comm)
    if check:
        refuse_unrefinable(domain)
        if folder is not None:
            free_folder(folder / CHECK, overwrite, comm)
    simulation = Simulation(model, domain, end=end, progress=progress, comm=comm, **settings)
    with simulation._holding_interrupts():
        simulation._record_to(folder or Path(on_root(comm, lambda: tempfile.mkdtemp(prefix="fe_rd-"))), overwrite)
        result = simulation._run_to_end(limit)
    if check:
        if progress:
            simulation._progress.say("Checking: the same run with half the cell size and finer steps.")
        grid_check = GridCheck(simulation._run, result)
        del simulation  # the finer run needs its memory
        grid_check.run(functools.partial(simulate, model, end=end, overwrite=overwrite, progress=progress, **settings))
    return result
