"""Fetching the values of nodes that other ranks own."""

import ctypes
import weakref
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

_TAG = 30118  # a message tag that a user's script is unlikely to have
# What is sent, what is received, and the persistent requests that do it.
_Channel = tuple[np.ndarray, np.ndarray, list[MPI.Prequest]]


class Halo:
    """The ghost nodes with these global numbers. This rank's own nodes, in order of number, are at `places`."""

    def __init__(self, numbers: np.ndarray, places: np.ndarray, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self.size = len(numbers)
        firsts = np.cumsum([0, *comm.allgather(len(places))])
        owners = np.searchsorted(firsts, numbers, side="right") - 1
        wanted = [np.flatnonzero(owners == rank) for rank in range(comm.size)]
        asked = comm.alltoall([numbers[ghosts] for ghosts in wanted])
        self._incoming = [len(each) for each in wanted]
        self._outgoing = [len(each) for each in asked]
        # Both go rank by rank: the own nodes that others ask for, and the ghosts as they arrive.
        self.sent = places[np.concatenate(asked) - firsts[comm.rank]]
        self.received = np.concatenate(wanted)
        self._channels: dict[tuple[int, np.dtype], _Channel] = {}

    def fetch(self, own: np.ndarray, ghosts: np.ndarray) -> None:
        """Fill `ghosts` from the owners' `own`. Both have a row for each species."""
        outbox, inbox, requests = self.channel(len(own), own.dtype)
        outbox[:] = own.T[self.sent]
        MPI.Prequest.Startall(requests)
        MPI.Prequest.Waitall(requests)
        ghosts.T[self.received] = inbox

    def channel(self, width: int, dtype: np.dtype) -> _Channel:
        """Return the buffers and requests for so many values a node. They are made once, and last as the halo does."""
        if (width, dtype) not in self._channels:
            outbox = np.empty((len(self.sent), width), dtype)
            inbox = np.empty((self.size, width), dtype)
            requests = [self.comm.Recv_init(part, rank, _TAG) for rank, part in _by_rank(inbox, self._incoming)]
            requests += [self.comm.Send_init(part, rank, _TAG) for rank, part in _by_rank(outbox, self._outgoing)]
            weakref.finalize(self, _free, requests)
            self._channels[width, dtype] = (outbox, inbox, requests)
        return self._channels[width, dtype]


class _Fields(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("sent", "received", "messages", "uses")),
        *((name, ctypes.c_void_p) for name in ("sources", "targets", "outbox", "inbox", "requests", "start", "wait")),
    ]


class HaloExchange:
    """A fetch within one array, prepared for c/halo.c. A step makes dozens, and Python would take most of their time.

    MPI_Start and MPI_Wait take only pointers, so the C needs no header and works with any MPI.
    """

    def __init__(self, halo: Halo, own_starts: np.ndarray, ghost_starts: np.ndarray, dtype: np.dtype) -> None:
        """The array's rows of own values, and of ghosts, begin at these flat places."""
        self._halo = halo  # which keeps the requests alive
        sources = halo.sent[:, None] + own_starts
        targets = halo.received[:, None] + ghost_starts
        outbox, inbox, requests = halo.channel(len(own_starts), dtype)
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
    if not MPI.Is_finalized():
        for request in requests:
            request.Free()
