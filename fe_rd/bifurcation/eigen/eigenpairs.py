"""Eigenvalues with their vectors, and how far they can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

MOST_GROWING = 100
NEUTRAL = (
    "has an eigenvalue 0. Unless it lies at a bifurcation, it is one of a family: the model conserves something that "
    "is not held fixed, and a run from the same start may settle on another member."
)


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Eigenvalues in the order of falling real part, with their vectors.

    Attributes:
        vectors: A row for each value. A complex pair's rows are the real and imaginary parts of its eigenvector.
        noise: For each value, the real part below which its sign cannot be told.
        is_complete: False if more modes grow than are listed.
        cluster: The one among the values that stands for many which the search could not tell apart, if any does.
        is_firm: False if another search gives another leading eigenvalue.
        grew: How many modes grew nearby. A mode whose sign cannot be told keeps the one that it had there.
    """

    values: np.ndarray
    vectors: np.ndarray
    noise: np.ndarray
    is_complete: bool
    cluster: complex | None = None
    is_firm: bool = True
    grew: int = 0

    @classmethod
    def of(cls, values: np.ndarray, vectors: np.ndarray, noise: np.ndarray, cluster: complex | None) -> "Eigenpairs":
        """Sort the eigenpairs, and judge whether they include all that grow."""
        order = np.lexsort([-values.imag, -values.real])
        is_complete = np.sum(values.real > noise) <= MOST_GROWING and (cluster is None or cluster.real < 0)
        return cls(values[order], vectors[order], noise[order], bool(is_complete), cluster)

    @property
    def growing(self) -> int:
        """The number of growing modes."""
        least = np.flatnonzero(self.values.real > self.noise).max(initial=-1) + 1
        most = np.flatnonzero(self.values.real > -self.noise).max(initial=-1) + 1
        return int(np.clip(self.grew, least, most))

    @property
    def is_undecided(self) -> bool:
        """Whether rounding errors hide the sign of a growth rate."""
        return bool(np.any(np.abs(self.values.real) <= self.noise))

    @property
    def has_neutral(self) -> bool:
        """Whether an eigenvalue is 0, as far as can be told."""
        return bool(np.any(np.abs(self.values) <= 10 * self.noise))

    def joined(self, other: "Eigenpairs", chosen: np.ndarray) -> "Eigenpairs":
        """Add the chosen pairs of `other`, which replace any that they repeat."""
        new = other.values[chosen]
        kept = ~np.isclose(self.values[:, None], new, rtol=1e-4, atol=0).any(axis=1)
        vectors = np.vstack([self.vectors[kept], other.vectors[chosen]])
        noise = np.append(self.noise[kept], other.noise[chosen])
        pairs = Eigenpairs.of(np.append(self.values[kept], new), vectors, noise, None)
        return replace(pairs, is_complete=pairs.is_complete and self.is_complete)

    def growth(self, index: int) -> float:
        """Return the real part of the eigenvalue of this rank, or a negative number past the last that is known."""
        return self.values[index].real if index < len(self.values) else -np.abs(self.values).max()
