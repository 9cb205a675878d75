"""Keeping ranks in step when one of them fails. The communicator is always passed in."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from .errors import InputError, SolverError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")
_TURN_TAG = 30117  # a message tag that a user's script is unlikely to have


@contextmanager
def failing_together(comm: Intracomm) -> Iterator[None]:
    """Raise on every rank what the block raised on any, since a lone failure hangs the others.

    The block itself must not communicate collectively.
    """
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    portable = failure
    if failure is not None and not isinstance(failure, InputError | SolverError | OSError):
        portable = RuntimeError(f"rank {comm.rank} failed: {failure!r}")
    first = next((error for error in comm.allgather(portable) if error is not None), None)
    if first is not None:
        raise failure or first


def on_root(comm: Intracomm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0 alone, and give every rank its value or its error."""
    with failing_together(comm):
        value = task() if comm.rank == 0 else None
    return comm.bcast(value)


def in_turns(comm: Intracomm, task: Callable[[], object]) -> None:
    """Run `task` on one rank after another, and raise on all of them what it raised on any."""
    with failing_together(comm):
        if comm.rank > 0:
            comm.recv(source=comm.rank - 1, tag=_TURN_TAG)
        try:
            task()
        finally:
            if comm.rank + 1 < comm.size:
                comm.send(None, dest=comm.rank + 1, tag=_TURN_TAG)


def launched_rank() -> int | None:
    """Return this process's rank if an MPI launcher started it. This does not start MPI."""
    for variable in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"):
        if os.environ.get(variable, "").isdigit():
            return int(os.environ[variable])
    return None
