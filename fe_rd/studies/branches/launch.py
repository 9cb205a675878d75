"""The function `branches`, which checks the request, claims the folder, and runs the continuation."""

import contextlib
import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...bifurcation.continuation.exploration import Exploration
from ...bifurcation.continuation.tracing import Limits
from ...errors import InputError, Interrupted, SolverError, located
from ...expressions.names import normalised
from ...parallel import on_root
from ...problem import checks
from ...problem.domain.domain import Domain
from ...problem.model import Model
from ...run.interrupts import deferred_interrupts
from ...run.progress import Progress
from ...run.report import opening_lines
from ...store.folder import replacing
from ...threads import one_thread
from ..steady.problem import Source, SteadyProblem, case_of
from . import folder as files
from .record import Record
from .report import Branches, Span


def branches(
    case: Source,
    domain: Domain | None = None,
    *,
    vary: Mapping[str, Sequence[float] | str],
    max_branches: int = 8,
    max_steps: int = 200,
    step: float = 0.05,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    comm: MPI.Intracomm | None = None,
    **settings: Any,
) -> Branches:
    """Follow a steady state as one parameter varies, and then the branches that leave it.

        branches(model, domain, vary={"d": (0.04, 0.003)}, out="out/branches")

    Args:
        case: A `Model`, a `Case` or a case file, whose start is the guess at the first steady state. It may also be a
            run's `Result` or folder, whose last frame is then the guess.
        domain: The domain. A model needs one, and it replaces that of a case.
        vary: One parameter with its first and last value, as a pair or as the text "FROM:TO".
        max_branches: The greatest number of branches besides the first.
        max_steps: The greatest number of steps each way along a branch.
        step: The longest step, as a share of the range or of the species' sizes.
        out: The folder to write. By default it is a temporary one.
        overwrite: Whether to replace earlier results in that folder.
        progress: Whether to print what is found. Warnings are printed in any case.
        comm: The MPI communicator, as for `simulate`.
        **settings: The settings of `simulate`, such as `initial` and `boundary`.

    Returns:
        The branches, with their bifurcations, patterns and diagram.

    Raises:
        InputError: If the request is faulty, or nothing depends on the parameter.
        SolverError: If the first branch cannot be begun.
    """
    case = case_of(case, domain, settings)
    name, ends = _checked_range(vary, case.model)
    limits, most = _checked_limits(max_branches, max_steps, step)
    problem = SteadyProblem(case._updated(parameters={name: ends[0]}), comm)
    comm = problem.comm
    folder = problem.folder_for(out)
    on_root(comm, lambda: files.check_free(folder, overwrite))
    say = Progress(speaks=comm.rank == 0 and progress).say
    with one_thread(), contextlib.ExitStack() as held:
        status = None
        while status is None:
            held.close()
            problem.set_up(Span(name, *sorted(ends)), float(ends[0] > ends[1]))
            held.callback(problem.equations.destroy)
            if not problem.equations.depend_on_parameter:
                raise InputError(f"nothing depends on {name}, so there is no branch to follow. Vary another parameter.")
            say("\n".join(opening_lines(problem.run)))
            start = problem.solved()
            exploration = Exploration(problem.equations, problem.symmetries, limits, most, problem.notices)
            held.enter_context(problem.claimed(folder, functools.partial(files.claim, folder, overwrite)))
            overwrite = True
            status = _explored(exploration, start, Record(problem, exploration, folder, ends, progress), comm)
        report = Branches(folder)
        report._draws = comm.rank == 0
        if status == "failed":
            error = SolverError(f"The first branch could not be followed. {report.summary['warnings'][-1]}")
            error.summary = report.summary | {"error": str(error)}
            raise error
        on_root(comm, lambda: _draw(report))
    if status == "interrupted":
        say(f"Interrupted. What was found so far is in {folder}.")
        raise Interrupted(report.summary)
    return report


def _explored(exploration: Exploration, start: np.ndarray, record: Record, comm: MPI.Intracomm) -> str | None:
    """Follow the branches, and return the status, or None if they are to be followed again on a finer mesh."""
    with deferred_interrupts(comm) as is_interrupted:
        for _ in exploration.steps(start):
            record.after_step()
            if record.is_too_coarse:
                return None
            if is_interrupted():
                status = "interrupted"
                break
        else:
            status = "failed" if _failed_at_once(exploration) else "finished"
        record.finish(status)
    return None if record.is_too_coarse else status


def _failed_at_once(exploration: Exploration) -> bool:
    """Tell whether branch 0 failed before its first step was done."""
    first = exploration.branches[0].halves[0]
    return len(exploration.branches) == 1 and len(first.rows) <= 1 and first.ending == "failed"


def _draw(report: Branches) -> None:
    """Save the diagram in the folder."""
    with replacing(report.folder / files.DIAGRAM) as draft:
        report.plot(save=draft)


def _checked_range(vary: Any, model: Model) -> tuple[str, tuple[float, float]]:
    """Return the name of the parameter, and its first and last value."""
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('vary: give one parameter and its range, as in vary={"d": (0.04, 0.003)}.')
    ((key, given),) = vary.items()
    name = checks.choice("parameter", normalised(str(key)), model.parameters)
    with located(f"the range of {name}"):
        ends = given.split(":") if isinstance(given, str) else given
        if not checks.is_list(ends) or len(ends) != 2:
            raise InputError(f"expected where it starts and ends, as in 0.04:0.003, not {given!r}.")
        first, last = map(checks.number, ends)
        if abs(first - last) <= 1e-9 * abs(first):
            raise InputError("it needs two different ends.")
    return name, (first, last)


def _checked_limits(max_branches: object, max_steps: object, step: object) -> tuple[Limits, int]:
    """Return the limits of each branch, and the limit on their number."""
    with located("max_branches"):
        most = checks.whole(max_branches, least=0)
    with located("max_steps"):
        steps = checks.whole(max_steps)
    with located("step"):
        length = checks.number(step)
        if not 1e-5 <= length <= 0.5:
            raise InputError(f"must lie between 1e-5 and 0.5, not {length:g}. It is a share of the range.")
    return Limits(steps, length), most
