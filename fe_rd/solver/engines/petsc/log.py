"""PETSc's -log_view, with a stage for each part of a run that --profile knows."""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from ....timing import announce_parts

LOG_VIEW = "log_view"
_pushed: list[PETSc.LogStage] = []


def begin_log(options: Mapping[str, Any]) -> None:
    """Start PETSc's log if a run's options ask for it. If it is on for any reason, give it the stages."""
    if LOG_VIEW in options:
        if not PETSc.Log.isActive():
            PETSc.Log.begin()
        # PETSc prints it at the exit, unless `view_log` comes first.
        PETSc.Options()[LOG_VIEW] = None if options[LOG_VIEW] is True else options[LOG_VIEW]
    if PETSc.Log.isActive():
        announce_parts(_enter)


def view_log(options: Mapping[str, Any], comm: MPI.Intracomm) -> None:
    """Print the log at the end of a run whose options ask for it. This is collective."""
    if options.get(LOG_VIEW) is True:
        PETSc.Log.view(PETSc.Viewer.STDOUT(comm))
        PETSc.Options().delValue(LOG_VIEW)


def _enter(part: str | None) -> None:
    if _pushed:
        _pushed.pop().pop()
    if part:
        _pushed.append(PETSc.Log.Stage(f"fe_rd: {part}"))
        _pushed[-1].push()
