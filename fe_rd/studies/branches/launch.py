"""`branches`: check the request, claim the folder, and see the survey through."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import Any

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
from ...run.report import opening_lines
from ...store.folder import replacing
from ...threads import one_thread
from ..steady.problem import Source, SteadyProblem, case_of
from . import folder as files
from .record import Record
from .report import Branches, Span

DEFAULT_BRANCHES, DEFAULT_STEPS, DEFAULT_STEP = 8, 200, 0.05


def branches(
    case: Source,
    domain: Domain | None = None,
    *,
    vary: Mapping[str, Sequence[float] | str],
    max_branches: int = DEFAULT_BRANCHES,
    max_steps: int = DEFAULT_STEPS,
    step: float = DEFAULT_STEP,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    comm: MPI.Intracomm | None = None,
    **settings: Any,
) -> Branches:
    """Follow the steady state near the start as one parameter goes from one value to another, and then the branches
    that leave it.

        branches(model, domain, vary={"d": (0.04, 0.003)}, out="out/branches")

    In place of a model and a domain, give a case, or a result to start from its last frame. The settings are those of
    `simulate`. `max_branches` does not count the first, and `max_steps` counts for each way along a branch.
    `step` is the longest, as a share of the range or of the species' sizes.
    """
    case = case_of(case, domain, settings)
    name, ends = _checked_range(vary, case.model)
    limits, most = _checked_limits(max_branches, max_steps, step)
    problem = SteadyProblem(case._updated(parameters={name: ends[0]}), comm)
    comm, folder = problem.comm, problem.folder_for(out)
    on_root(comm, lambda: files.check_free(folder, overwrite))
    with one_thread(), contextlib.ExitStack() as held:
        problem.set_up(Span(name, *sorted(ends)), float(ends[0] > ends[1]))
        held.callback(problem.equations.destroy)
        if not problem.equations.depend_on_parameter:
            raise InputError(f"nothing depends on {name}, so there is no branch to follow. Vary another parameter.")
        start = problem.solved()
        survey = Exploration(problem.equations, problem.symmetries, limits, most)
        record = Record(problem, survey, folder, ends, progress)
        *lines, mesh = opening_lines(problem.run)
        for line in (*lines, mesh.partition("; scheme")[0]):
            record.say(line)
        record.say_warnings()
        held.enter_context(problem.claimed(folder, lambda text: files.claim(folder, overwrite, text)))
        with deferred_interrupts(comm) as is_interrupted:
            for _ in survey.steps(start):
                record.after_step()
                if is_interrupted():
                    status = "interrupted"
                    break
            else:
                status = "finished" if len(survey.branches) > 1 or _has_points(survey) else "failed"
            record.finish(status)
        report = Branches(folder)
        report._draws = comm.rank == 0
        if status == "failed":
            error = SolverError(f"The first branch could not be followed. {report.summary['warnings'][-1]}")
            error.summary = report.summary | {"error": str(error)}
            raise error
        on_root(comm, lambda: _draw(report))
    if status == "interrupted":
        record.say(f"Interrupted. What was found so far is in {folder}.")
        raise Interrupted(report.summary)
    return report


def _has_points(survey: Exploration) -> bool:
    first = survey.branches[0].halves[0]
    return len(first.rows) > 1 or first.ending != "failed"


def _draw(report: Branches) -> None:
    with replacing(report.folder / files.DIAGRAM) as draft:
        report.plot(save=draft)


def _checked_range(vary: Any, model: Model) -> tuple[str, tuple[float, float]]:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('vary: give one parameter and its range, as in vary={"d": (0.04, 0.003)}.')
    ((key, given),) = vary.items()
    name = checks.choice("parameter", normalised(str(key)), model.parameters)
    with located(f"the range of {name}"):
        ends = given.split(":") if isinstance(given, str) else list(given) if checks.is_list(given) else []
        if len(ends) != 2:
            raise InputError(f"expected where it starts and ends, as in 0.04:0.003, not {given!r}.")
        first, last = map(checks.number, ends)
        if abs(first - last) <= 1e-9 * abs(first):
            raise InputError("it needs two different ends.")
    return name, (first, last)


def _checked_limits(max_branches: object, max_steps: object, step: object) -> tuple[Limits, int]:
    with located("max_branches"):
        most = checks.whole(max_branches, least=0)
    with located("max_steps"):
        steps = checks.whole(max_steps)
    with located("step"):
        if not 1e-5 <= (length := checks.number(step)) <= 0.5:
            raise InputError(f"must lie between 1e-5 and 0.5, not {length:g}. It is a share of the range.")
    return Limits(steps, length), most
