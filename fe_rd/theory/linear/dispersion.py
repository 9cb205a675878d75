"""Linear growth about a uniform state: a wave of number k grows with the eigenvalues of  J - k² D - ikW."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

NOISE = 1e-12  # of the Jacobian's size: a growth rate that cannot be told from zero


def size_of(matrices: np.ndarray) -> np.ndarray:
    """A measure that the species' units do not change."""
    return np.abs(np.linalg.eigvals(np.abs(matrices))).max(axis=-1)


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Along one direction. The matrices may be stacks, for many models at once."""

    jacobian: np.ndarray
    diffusion: np.ndarray
    drift: np.ndarray | None = None
    # The Jacobian of the uniform mode, if it differs: no wave changes a mean.
    uniform: np.ndarray | None = None
    # None if all directions are alike.
    direction: np.ndarray | None = None

    @property
    def kinetics(self) -> np.ndarray:
        return self.jacobian if self.uniform is None else self.uniform

    @property
    def of_waves(self) -> "Dispersion":
        """With the limit of ever longer waves at k = 0."""
        return dataclasses.replace(self, uniform=None)

    @property
    def is_plain(self) -> bool:
        return self.uniform is None and self.direction is None

    @property
    def is_finite(self) -> np.ndarray:
        matrices = (self.jacobian, self.diffusion, self.drift, self.uniform)
        return np.isfinite([each for each in matrices if each is not None]).all(axis=(0, -2, -1))

    @classmethod
    def stacked(cls, models: Sequence["Dispersion"]) -> "Dispersion":
        columns = ([getattr(each, field.name) for each in models] for field in dataclasses.fields(cls))
        return cls(*(None if column[0] is None else np.array(column) for column in columns))  # type: ignore[arg-type]

    def __getitem__(self, models: np.ndarray) -> "Dispersion":
        parts = (getattr(self, field.name) for field in dataclasses.fields(self))
        return Dispersion(*(part if part is None else part[models] for part in parts))  # type: ignore[arg-type]

    def eigenvalues(self, k2: np.ndarray | float) -> np.ndarray:
        """Along the last axis, for each k²."""
        k2 = np.asarray(k2)[..., None, None]
        matrices = self.jacobian - k2 * self.diffusion
        if self.uniform is not None:
            matrices = np.where(k2 == 0, self.uniform, matrices)
        if self.drift is not None and np.any(k2 * self.drift):
            matrices = matrices - 1j * np.sqrt(k2) * self.drift
        return np.linalg.eigvals(matrices).astype(complex)

    def growth(self, k2: np.ndarray | float) -> np.ndarray:
        return self.eigenvalues(k2).real.max(axis=-1)

    @property
    def rate(self) -> float:
        """The size of the Jacobian."""
        return float(max(size_of(self.jacobian), size_of(self.kinetics)))

    @property
    def noise(self) -> float:
        """The growth rate that cannot be told from zero."""
        return NOISE * self.rate

    @property
    def spread(self) -> float:
        """The size of the diffusion matrix."""
        return float(size_of(self.diffusion))

    @property
    def typical_k2(self) -> float:
        """Where diffusion is about as fast as the reactions."""
        return 3 * (self.rate or 1) / (self.spread or 1)

    def samples(self, count: int) -> np.ndarray:
        """Values of k² that span all at which reactions and diffusion are comparable."""
        spreads = np.abs(np.linalg.eigvals(self.diffusion))
        spreads = spreads[spreads > 1e-14 * spreads.max()]
        if not len(spreads) or self.rate == 0:
            return np.geomspace(1e-3, 1e3, count)
        return np.geomspace(1e-5 * self.rate / spreads.max(), 1e3 * self.rate / spreads.min(), count)
