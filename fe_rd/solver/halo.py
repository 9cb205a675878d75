"""Fetching the values of nodes that other ranks own."""

from collections.abc import Callable
from typing import Any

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
        self._incoming, self._outgoing = _spans(wanted), _spans(asked)
        # Both rank by rank: the own nodes that others ask for, and the ghosts as they arrive.
        self.sent, self._received = places[np.concatenate(asked) - firsts[comm.rank]], np.concatenate(wanted)

    def fetch(self, own: np.ndarray, ghosts: np.ndarray) -> None:
        """Fill `ghosts` from the owners' `own`. Both have a row for each species."""
        received = np.empty((self.size, len(own)), own.dtype)
        self._exchange_of(np.ascontiguousarray(own.T[self.sent]), received)()
        ghosts.T[self._received] = received

    def fetcher(self, own_starts: np.ndarray, ghost_starts: np.ndarray, dtype: Any) -> Callable[[np.ndarray], None]:
        """`fetch` within one contiguous array, whose rows begin at these flat places.

        It is several times quicker, since all else is prepared, and a step calls it some twenty times.
        """
        sources, targets = self.sent[:, None] + own_starts, self._received[:, None] + ghost_starts
        sent, received = np.empty(sources.shape, dtype), np.empty(targets.shape, dtype)
        exchange = self._exchange_of(sent, received)

        def fetch(array: np.ndarray) -> None:
            array.take(sources, out=sent, mode="clip")  # the default mode would go through a copy
            exchange()
            array.ravel()[targets] = received

        return fetch if self._incoming or self._outgoing else lambda array: None

    def _exchange_of(self, sent: np.ndarray, received: np.ndarray) -> Callable[[], object]:
        directions: Any = ((self._comm.Irecv, received, self._incoming), (self._comm.Isend, sent, self._outgoing))
        messages = [
            (start, [values[span].data, MPI.BYTE], rank) for start, values, spans in directions for rank, span in spans
        ]
        return lambda: MPI.Request.Waitall([start(message, rank, _TAG) for start, message, rank in messages])


def _spans(by_rank: list[np.ndarray]) -> list[tuple[int, slice]]:
    ends = np.cumsum([len(each) for each in by_rank]).tolist()
    return [(rank, slice(ends[rank] - len(each), ends[rank])) for rank, each in enumerate(by_rank) if len(each)]
