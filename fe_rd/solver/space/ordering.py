"""An order of distributed items that does not depend on how they are distributed."""

import math

import numpy as np
from mpi4py import MPI


class Ordering:
    """Sorts items by their distinct keys. Each rank ends up with one contiguous slab of the sorted whole."""

    def __init__(self, keys: np.ndarray, comm: MPI.Intracomm) -> None:
        self._comm = comm
        span = comm.allreduce(int(keys.max(initial=0)), MPI.MAX) // comm.size + 1
        # A stable sort is quick on keys that are partly in order.
        self.outgoing = np.argsort(keys, kind="stable")
        keys = keys[self.outgoing]
        self._sent = np.diff(np.searchsorted(keys, span * np.arange(1, comm.size)), prepend=0, append=len(keys))
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        sizes = comm.allgather(int(self._received.sum()))
        self.total = sum(sizes)

        places = sum(sizes[: comm.rank]) + np.arange(sizes[comm.rank])
        if comm.size > 1:
            self._incoming = np.argsort(self._exchanged(keys, self._sent, self._received), kind="stable")
            places[self._incoming] = places.copy()
            places = self._exchanged(places, self._received, self._sent)
        # Where each of this rank's items stands in the whole.
        self.numbers = np.empty(len(keys), dtype=np.int64)
        self.numbers[self.outgoing] = places

    def slab(self, values: np.ndarray, sources: np.ndarray | None = None) -> np.ndarray:
        """Return this rank's slab of an array that has one row for each of its items.

        If the rows are in another order, `sources` has the row of each item of `outgoing`.
        """
        rows = values.take(self.outgoing if sources is None else sources, axis=0)
        if self._comm.size == 1:
            return rows
        return self._exchanged(rows, self._sent, self._received).take(self._incoming, axis=0)

    def _exchanged(self, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        """Send so many rows to each rank, and receive so many from each."""
        width = math.prod(rows.shape[1:])
        result = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        self._comm.Alltoallv([np.ascontiguousarray(rows), width * sent], [result, width * received])
        return result


def gathered_rows(slab: np.ndarray, root: int, comm: MPI.Intracomm) -> np.ndarray:
    """Join all ranks' slabs on `root`. The others get no rows."""
    if comm.size == 1:
        return slab
    rows = np.array(comm.allgather(len(slab))) * (comm.rank == root)
    whole = np.empty((rows.sum(), *slab.shape[1:]), slab.dtype)
    comm.Gatherv(np.ascontiguousarray(slab), [whole, rows * math.prod(slab.shape[1:])], root)
    return whole
