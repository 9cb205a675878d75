"""Fetching the values of nodes that other ranks own."""

import ctypes
import weakref
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

_TAG = 30118  # a message tag that a user's script is unlikely to have


class Halo:
    def __init__(self, numbers: np.ndarray, places: np.ndarray, comm: MPI.Intracomm) -> None:
        """For the nodes with these global numbers. This rank's own, in order of number, are at `places`."""
        self._comm, self.size = comm, len(numbers)
        firsts = np.cumsum([0, *comm.allgather(len(places))])
        owners = np.searchsorted(firsts, numbers, side="right") - 1
        wanted = [np.flatnonzero(owners == rank) for rank in range(comm.size)]
        asked = comm.alltoall([numbers[ghosts] for ghosts in wanted])
        self._incoming, self._outgoing = ([len(each) for each in by_rank] for by_rank in (wanted, asked))
        # Both rank by rank: the own nodes that others ask for, and the ghosts as they arrive.
        self.sent, self.received = places[np.concatenate(asked) - firsts[comm.rank]], np.concatenate(wanted)

    def fetch(self, own: np.ndarray, ghosts: np.ndarray) -> None:
        """Fill `ghosts` from the owners' `own`. Both have a row for each species."""
        outbox, inbox = np.ascontiguousarray(own.T[self.sent]), np.empty((self.size, len(own)), own.dtype)
        requests = self.requests(outbox, inbox)
        MPI.Prequest.Startall(requests)
        MPI.Prequest.Waitall(requests)
        _free(requests)
        ghosts.T[self.received] = inbox

    def requests(self, outbox: np.ndarray, inbox: np.ndarray) -> list[MPI.Prequest]:
        """Persistent ones, for buffers with a row for each node that is sent or received."""
        receiving = [self._comm.Recv_init(part, rank, _TAG) for rank, part in _by_rank(inbox, self._incoming)]
        return receiving + [self._comm.Send_init(part, rank, _TAG) for rank, part in _by_rank(outbox, self._outgoing)]


class _Fields(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("sent", "received", "messages", "uses")),
        *((name, ctypes.c_void_p) for name in ("sources", "targets", "outbox", "inbox", "requests", "start", "wait")),
    ]


class Exchange:
    """A fetch within one array, prepared for c/halo.c. A step makes dozens, and Python would take most of their time.

    MPI_Start and MPI_Wait take only pointers, so the C needs no header and works with any MPI.
    """

    def __init__(self, halo: Halo, own_starts: np.ndarray, ghost_starts: np.ndarray, dtype: np.dtype) -> None:
        """The array's rows of own values, and of ghosts, begin at these flat places."""
        sources, targets = halo.sent[:, None] + own_starts, halo.received[:, None] + ghost_starts
        outbox, inbox = np.empty(sources.shape, dtype), np.empty(targets.shape, dtype)
        requests = halo.requests(outbox, inbox)
        weakref.finalize(self, _free, requests)
        handles = np.array([MPI._addressof(each) for each in requests], dtype=np.uintp)
        self._arrays = (sources.astype(np.int64), targets.astype(np.int64), outbox, inbox, handles)
        self.fields = _Fields(outbox.size, inbox.size, len(requests), 0, *(each.ctypes.data for each in self._arrays))
        self.address: int | None = None  # stays so on a rank that has no neighbours
        if requests:
            library = ctypes.CDLL(MPI.__file__)  # finds the symbols of the MPI that mpi4py is linked to
            self.fields.start = ctypes.cast(library.MPI_Start, ctypes.c_void_p)
            self.fields.wait = ctypes.cast(library.MPI_Wait, ctypes.c_void_p)
            self.address = ctypes.addressof(self.fields)


def _by_rank(rows: np.ndarray, counts: list[int]) -> Iterator[tuple[int, np.ndarray]]:
    return ((rank, part) for rank, part in enumerate(np.split(rows, np.cumsum(counts[:-1], dtype=int))) if len(part))


def _free(requests: list[MPI.Prequest]) -> None:
    for request in () if MPI.Is_finalized() else requests:
        request.Free()
