"""The mean, deviation and range of each species in a state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI


class Measures(NamedTuple):
    """One species, measured over the whole domain. Mean and deviation are weighted by the lumped mass."""

    mean: float
    std: float
    min: float
    max: float
    size: float  # the largest magnitude


class Statistics:
    """The `Measures` as arrays by species, and as plain floats in `by_species`.

    The floats are for what every step does: after a kernel has emptied the cache, a call of NumPy takes tens of µs.
    """

    def __init__(self, table: np.ndarray) -> None:
        self.mean, self.std, self.min, self.max, self.size = table[0], table[1], table[2], table[3], table[4]
        self.by_species = list(map(Measures, *table.tolist()))

    def over(self, units: np.ndarray) -> "Statistics":
        """Return those of the state divided by a positive number for each species."""
        return Statistics(np.array([self.mean, self.std, self.min, self.max, self.size]) / units)

    @property
    def rms(self) -> np.ndarray:
        return np.hypot(self.mean, self.std)

    @property
    def is_finite(self) -> bool:
        return all(math.isfinite(each.std) for each in self.by_species)

    @property
    def is_nearly_uniform(self) -> bool:
        """A species that is almost absent counts as uniform beside one that is present."""
        largest = max(each.size for each in self.by_species)
        return all(each.max - each.min <= 0.1 * each.size + 1e-4 * largest for each in self.by_species)


def statistics_of(fields: Sequence[np.ndarray], masses: Sequence[np.ndarray], comm: MPI.Intracomm) -> Statistics:
    """Measure fields that each have nodes and a mass of their own. One with no nodes is 0. This is collective."""
    own = np.tile([0, 0, 0, np.inf, -np.inf], (len(fields), 1))
    with np.errstate(all="ignore"):
        for row, u, mass in zip(own, fields, masses, strict=True):
            if len(u):
                measure = mass.sum()
                mean = u[0] + mass @ (u - u[0]) / measure
                row[:] = measure, mean, mass @ (u - mean) ** 2, u.min(), u.max()
        measures, means, squares, lows, highs = np.array(comm.allgather(own) if comm.size > 1 else [own]).T
        shares = measures / (measures.sum(axis=1, keepdims=True) + 1e-300)
        centre = np.take_along_axis(means, measures.argmax(axis=1)[:, None], 1)
        mean = centre[:, 0] + np.sum(shares * (means - centre), axis=1)
        variance = np.sum(shares * (squares / (measures + 1e-300) + (means - mean[:, None]) ** 2), axis=1)
    low, high = np.where(measures.any(axis=1), [lows.min(axis=1), highs.max(axis=1)], 0)
    return Statistics(np.array([mean, np.sqrt(variance), low, high, np.maximum(high, -low)]))
