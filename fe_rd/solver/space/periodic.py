"""Periodic directions: each node on a high side is a copy of its master on the low side."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...problem.domain.shapes import Block


class Copies:
    """Nodes go by DOLFINx's global numbers. Every rank knows every pair: they are as few as boundary nodes."""

    def __init__(self, points: np.ndarray, first: int, bounds: Block, axes: Sequence[int], comm: MPI.Intracomm) -> None:
        self._comm = comm
        self._first = first
        self._count = len(points)
        self._copies = self._masters = np.empty(0, dtype=np.int64)
        if axes:
            self._match(points, bounds, list(axes))
        self.exist = len(self._copies) > 0
        self.is_copy = np.isin(first + np.arange(len(points)), self._copies)

    def masters(self, numbers: np.ndarray) -> np.ndarray:
        """Return each node's master. A node that is no copy is its own."""
        if not self.exist:
            return numbers
        places = np.minimum(np.searchsorted(self._copies, numbers), len(self._copies) - 1)
        return np.where(self._copies[places] == numbers, self._masters[places], numbers)

    def to_masters(self, rows: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
        """Hand the entries in the local rows of copies to the rank and the row of their master."""
        if not self.exist:
            return [rows, *columns]
        moves = self.is_copy[rows]
        parts = self._comm.allgather(
            [self.masters(self._first + rows[moves].astype(np.int64)), *(c[moves] for c in columns)]
        )
        masters, *moved = (np.concatenate(column) for column in zip(*parts, strict=True))
        is_mine = (masters >= self._first) & (masters < self._first + self._count)
        pairs = zip((rows, *columns), (masters - self._first, *moved), strict=True)
        return [np.concatenate([own[~moves], received[is_mine]]) for own, received in pairs]

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Add to each master's value those of its copies."""
        if not self.exist:
            return values
        rows, values = self.to_masters(np.arange(self._count), values)
        return np.bincount(rows, values, self._count).astype(float)

    def _match(self, points: np.ndarray, bounds: Block, axes: list[int]) -> None:
        from scipy.spatial import KDTree

        size = np.maximum(bounds.size, 1e-6 * max(bounds.size))
        shares = (points - bounds.origin) / size
        on_sides = np.flatnonzero((np.abs(np.abs(shares[:, axes] - 0.5) - 0.5) < 1e-9).any(axis=1))
        parts = self._comm.allgather((self._first + on_sides, shares[on_sides]))
        numbers, shares = (np.concatenate(column) for column in zip(*parts, strict=True))
        is_high = shares[:, axes] > 1 - 1e-9
        is_copy = is_high.any(axis=1)
        wrapped = shares.copy()
        wrapped[:, axes] -= is_high
        gaps, nearest = KDTree(shares[~is_copy]).query(wrapped[is_copy])
        is_balanced = np.array_equal(is_high.sum(axis=0), (shares[:, axes] < 1e-9).sum(axis=0))
        has_sides = is_high.sum(axis=0).min() >= min(2, len(size))
        if not is_balanced or not has_sides or gaps.max(initial=0) > 1e-7:
            raise InputError(
                "[domain] periodic: the nodes on opposite sides do not match. "
                "The domain needs two flat sides across each periodic axis, meshed alike."
            )
        self._copies = numbers[is_copy]
        self._masters = numbers[~is_copy][nearest]
