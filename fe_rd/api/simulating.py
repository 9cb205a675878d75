"""Running a model from start to end, into a folder."""

import tempfile
from pathlib import Path
from typing import Unpack

from mpi4py import MPI

from ..errors import InputError
from ..parallel import on_root
from ..problem.domain.domain import Domain
from ..problem.model import Model
from ..problem.settings import SettingKeywords, settings_from
from ..results.result import Result
from ..run.attempts import Attempt, Attempts
from ..run.time_limit import TimeLimit
from ..store.folder import CHECK
from .grid_check import GridCheck, cycle_observers, refuse_unrefinable
from .simulation import Folder, OnStep, checked_communicator, free_folder, watching


def simulate(
    model: Model,
    domain: Domain,
    *,
    end: float,
    out: Folder | None = None,
    overwrite: bool = False,
    check: bool = False,
    walltime: float | str | None = None,
    on_step: OnStep | None = None,
    progress: bool = True,
    comm: MPI.Intracomm | None = None,
    **settings: Unpack[SettingKeywords],
) -> Result:
    """Run a model on a domain from t = 0, and save it in a folder.

    If fe_rd chose the mesh and finds it too coarse, it refines it and starts again.

    Args:
        model: The equations and their parameters.
        domain: Where they hold.
        end: The time at which the run ends.
        out: The folder for the results. The default is a temporary one.
        overwrite: Whether to replace the results that `out` holds.
        check: Whether to repeat the run with half the cell size and finer steps, and add `check` to the summary.
        walltime: A limit in seconds, or such as "12h". The run stops in time, with the status "interrupted", for
            `resume` to go on.
        on_step: A function that is given a `Simulation` after each step, to read or to change. If the run starts again
            on a finer mesh, it sees the same times again.
        progress: Whether to print more than warnings.
        comm: The ranks that share the run. The default is all.
        **settings: The other keys of a case file: initial, equilibrium, boundary, compartments, interface, seed,
            start_from; scheme, tolerance, dt, steady_tolerance, calculus, start_date, unit; engine, linear, petsc;
            frames, every, times, probes, integrals, checkpoint_every. Also weak_terms, a function f(u, v, dx, ds)
            whose UFL form is added to the right side.

    Returns:
        The result, as `load` would open it.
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
    checked = settings_from({**settings, "end": end}, model.species)
    attempts = Attempts(model, domain._recipe, comm, progress, cycle_observers if check else None, watching(on_step))
    attempts.begin(Attempt(domain._recipe, checked))
    folder = folder or Path(on_root(comm, lambda: tempfile.mkdtemp(prefix="fe_rd-")))
    result = attempts.run_into(folder, overwrite, limit)
    if check:
        if attempts.runner.was_changed:
            raise InputError(f"the results are in {folder}, but a check cannot repeat the changes that on_step made.")
        grid_check = GridCheck(model, attempts.runner, result, progress)
        del attempts  # the finer run needs its memory
        grid_check.run(overwrite)
    return result
