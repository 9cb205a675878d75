"""The mean, deviation and range of each species in a state."""

import math
from typing import NamedTuple

import numpy as np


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
