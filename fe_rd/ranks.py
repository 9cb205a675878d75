"""Doing a task once, for code that needs MPI only if a launcher started it."""

from collections.abc import Callable
from typing import TypeVar

from .parallel import launched_rank, on_root

T = TypeVar("T")


def on_first_rank(task: Callable[[], T]) -> T:
    """Run `task` on rank 0, and give every rank its value or its error. Without a launcher, MPI is not started."""
    if launched_rank() is None:
        return task()
    from mpi4py import MPI

    return on_root(MPI.COMM_WORLD, task)
