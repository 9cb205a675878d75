"""Eigenvalues with their vectors, and how far they can be trusted."""

from dataclasses import dataclass

import numpy as np

MOST_GROWING = 100
NEUTRAL = (
    "has an eigenvalue 0. Unless it lies at a bifurcation, it is one of a family: the model conserves something that "
    "is not held fixed, and a run from the same start may settle on another member."
)


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """By falling real part. A complex pair's vectors are the real and imaginary parts of its eigenvector."""

    values: np.ndarray
    vectors: np.ndarray
    # A smaller real part counts as 0.
    noise: float
    # False if more grow than are listed.
    is_complete: bool
    # False if another search gives another leading eigenvalue.
    is_firm: bool = True

    @classmethod
    def of(cls, values: np.ndarray, vectors: np.ndarray, noise: float, crowd: complex | None) -> "Eigenpairs":
        order = np.lexsort([-values.imag, -values.real])
        is_complete = np.sum(values.real > noise) <= MOST_GROWING and (crowd is None or crowd.real < 0)
        return cls(values[order], vectors[order], noise, bool(is_complete))

    @property
    def growing(self) -> int:
        return int(np.sum(self.values.real > self.noise))

    @property
    def has_neutral(self) -> bool:
        """Whether an eigenvalue is 0, as far as can be told."""
        return bool(np.any(np.abs(self.values) <= 10 * self.noise))

    def joined(self, other: "Eigenpairs", chosen: np.ndarray) -> "Eigenpairs":
        """With the chosen ones of the other, which replace any that they repeat."""
        new = other.values[chosen]
        kept = ~np.isclose(self.values[:, None], new, rtol=1e-4, atol=0).any(axis=1)
        values, vectors = np.append(self.values[kept], new), np.vstack([self.vectors[kept], other.vectors[chosen]])
        pairs = Eigenpairs.of(values, vectors, self.noise, None)
        return Eigenpairs(pairs.values, pairs.vectors, self.noise, pairs.is_complete and self.is_complete)

    def growth(self, index: int) -> float:
        """Past the last one that is known, a negative number."""
        return self.values[index].real if index < len(self.values) else -np.abs(self.values).max()
