"""Keeping any number of meshes within MPI's supply of communicators.

MPICH has 2,048 and aborts without them, and DOLFINx takes five for a mesh with its function space. So on one rank,
those that have been idle longest are put away as arrays, and are made again, exactly as they were, when next used.
"""

import gc
import weakref
from typing import Protocol

from mpi4py import MPI

from ...errors import InputError

# tests/api/test_many_alive.py holds these.
_MOST_AWAKE = 100
_SPARE_COMMUNICATORS = 60


class Sleeper(Protocol):
    comm: MPI.Intracomm
    may_sleep: bool

    def sleep(self) -> None:
        """Drop the DOLFINx objects."""


# In the order of their last use.
_awake: weakref.WeakKeyDictionary[Sleeper, None] = weakref.WeakKeyDictionary()


def note_use(user: Sleeper) -> None:
    """Count a mesh as the one that was used last."""
    _awake.pop(user, None)
    _awake[user] = None


def make_room(comm: MPI.Intracomm) -> None:
    """Prepare for one more mesh, or refuse it if it would abort the process. This is collective."""
    serial = [each for each in _awake if each.comm.size == 1 and each.may_sleep]
    for each in serial[: max(len(serial) - _MOST_AWAKE, 0)]:
        each.sleep()
        del _awake[each]
    if comm.allreduce(len(_awake), MPI.MAX) < _MOST_AWAKE // 2 or _has_spare(comm):
        return
    gc.collect()
    if not _has_spare(comm):
        raise InputError(
            "MPI has no communicators left, since hundreds of meshes are alive. Keep results, summaries or copies of "
            "the arrays, and not the Functions or, on several ranks, the Simulations and reports themselves."
        )


def _has_spare(comm: MPI.Intracomm) -> bool:
    taken: list[MPI.Intracomm] = []
    try:
        while len(taken) < _SPARE_COMMUNICATORS:
            taken.append(comm.Dup())
    except MPI.Exception:
        return False
    finally:
        for each in taken:
            each.Free()
    return True
