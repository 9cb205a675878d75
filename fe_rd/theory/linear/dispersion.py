"""The dispersion relation of a uniform state (Turing 1952; Murray 2003).

A small wave exp(ikx + λt) grows at the rates λ(k²) that are the eigenvalues of

    J - k² D - ik W

where J is the Jacobian of the reactions, D the diffusion matrix and W the advection matrix.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

NOISE = 1e-12  # of the Jacobian's size: a growth rate that cannot be told from zero


def size_of(matrices: np.ndarray) -> np.ndarray:
    """Measure each matrix A by the spectral radius of |A|, which does not depend on the species' units."""
    return np.abs(np.linalg.eigvals(np.abs(matrices))).max(axis=-1)


def positive_or_one(sizes: np.ndarray) -> np.ndarray:
    """Replace the sizes that are zero by 1, so that they can serve as units."""
    return np.where(sizes > 0, sizes, 1.0)


def at_largest(values: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Pick, along the last axis, the value whose key is largest."""
    return np.take_along_axis(values, keys.argmax(axis=-1, keepdims=True), axis=-1)[..., 0]


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The dispersion relation along one direction. The matrices may be stacks, for many models at once."""

    jacobian: np.ndarray
    diffusion: np.ndarray
    advection: np.ndarray | None = None
    # The Jacobian of the uniform mode, if it differs: that mode alone changes a mean(…).
    uniform: np.ndarray | None = None
    # None if the model is isotropic.
    direction: np.ndarray | None = None

    @property
    def kinetics(self) -> np.ndarray:
        """The Jacobian of the uniform mode, k = 0."""
        return self.jacobian if self.uniform is None else self.uniform

    @property
    def of_waves(self) -> "Dispersion":
        """The same relation, but with the limit of ever longer waves at k = 0."""
        return dataclasses.replace(self, uniform=None)

    @property
    def is_classical(self) -> bool:
        """Whether the matrix is J - k²D for every wave: there is no advection, anisotropy or mean."""
        return self.uniform is None and self.direction is None

    @property
    def matrices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """J, D, W and the uniform mode's Jacobian, with those that are None written out."""
        advection = np.zeros_like(self.jacobian) if self.advection is None else self.advection
        return self.jacobian, self.diffusion, advection, self.kinetics

    @property
    def is_finite(self) -> np.ndarray:
        """Whether all entries are finite, for each model."""
        return np.isfinite(self.matrices).all(axis=(0, -2, -1))

    @classmethod
    def stacked(cls, models: Sequence["Dispersion"]) -> "Dispersion":
        """Join the relations of several models into one stack."""
        columns = ([getattr(each, field.name) for each in models] for field in dataclasses.fields(cls))
        return cls(*(None if column[0] is None else np.array(column) for column in columns))  # type: ignore[arg-type]

    def __getitem__(self, models: np.ndarray) -> "Dispersion":
        """Select some models of a stack."""
        parts = (getattr(self, field.name) for field in dataclasses.fields(self))
        return Dispersion(*(part if part is None else part[models] for part in parts))  # type: ignore[arg-type]

    def symbol(self, k2: np.ndarray | float) -> np.ndarray:
        """Evaluate the Fourier symbol J - k²D - ikW at each k²."""
        k2 = np.asarray(k2)[..., None, None]
        matrices = self.jacobian - k2 * self.diffusion
        if self.uniform is not None:
            matrices = np.where(k2 == 0, self.uniform, matrices)
        if self.advection is not None and np.any(k2 * self.advection):
            matrices = matrices - 1j * np.sqrt(k2) * self.advection
        return matrices

    def eigenvalues(self, k2: np.ndarray | float) -> np.ndarray:
        """Return all λ at each k², along a new last axis."""
        return np.linalg.eigvals(self.symbol(k2)).astype(complex)

    def growth(self, k2: np.ndarray | float) -> np.ndarray:
        """Return the largest Re λ at each k²."""
        return self.eigenvalues(k2).real.max(axis=-1)

    @property
    def rate(self) -> float:
        """The size of the Jacobian, which is the rate of the fastest reaction."""
        return float(max(size_of(self.jacobian), size_of(self.kinetics)))

    @property
    def noise(self) -> float:
        """The growth rate that cannot be told from zero."""
        return NOISE * self.rate

    @property
    def diffusivity(self) -> float:
        """The size of the diffusion matrix."""
        return float(size_of(self.diffusion))

    @property
    def diffusivities(self) -> np.ndarray:
        """The moduli of the diffusion matrix's eigenvalues, without those that are zero."""
        moduli = np.abs(np.linalg.eigvals(self.diffusion))
        return moduli[moduli > 1e-14 * moduli.max()]

    @property
    def typical_k2(self) -> float:
        """The k² at which diffusion is about as fast as the reactions."""
        return 3 * (self.rate or 1) / (self.diffusivity or 1)

    def samples(self, count: int) -> np.ndarray:
        """Return values of k² that span all those at which reactions and diffusion are comparable."""
        diffusivities = self.diffusivities
        if not len(diffusivities) or self.rate == 0:
            return np.geomspace(1e-3, 1e3, count)
        return np.geomspace(1e-5 * self.rate / diffusivities.max(), 1e3 * self.rate / diffusivities.min(), count)
