"""Growth that depends on direction. A wave exp(ik·x) on a uniform state grows with the eigenvalues of

J - |k|² D - Σ (k·E_de k) D_de - i Σ k_d W_d
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...expressions.numeric import Values, evaluate_all
from ...problem.equations import Equations
from ...problem.terms.term import Axes
from .dispersion import Dispersion, size_of
from .well_posed import are_ill_posed

_MODELS_AT_ONCE = 256


def transport_at(pde: Equations, values: Values) -> dict[Axes, np.ndarray]:
    return {axes: evaluate_all(matrix, values) for axes, matrix in pde.transport.items()}


def sample_directions(dimension: int) -> np.ndarray:
    """Unit vectors, the axes first. Opposite directions grow alike, so they cover half of all."""
    if dimension <= 1:
        return np.ones((1, 1))
    if dimension == 2:
        angles = math.pi / 12 * np.array([1, 2, 3, 4, 5, 7, 8, 9, 10, 11])
        return np.vstack([np.eye(2), np.column_stack([np.cos(angles), np.sin(angles)])])
    heights, angles = (np.arange(40) + 0.5) / 40, np.arange(40) * math.pi * (3 - math.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    return np.vstack([np.eye(3), np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])])


def weight_of(axes: Axes, k: np.ndarray) -> np.ndarray:
    """The factor of the matrix with these axes, for wave vectors along the last axis of `k`."""
    return (k**2).sum(axis=-1) if not axes else k[..., list(axes)].prod(axis=-1) * len(set(axes))


@dataclass(frozen=True, eq=False)
class Medium:
    """The matrices may be stacks, for many models at once."""

    jacobian: np.ndarray
    transport: Mapping[Axes, np.ndarray]
    # That of the uniform mode, if it differs.
    uniform: np.ndarray | None
    # 0 if all directions are alike.
    dimension: int

    def eigenvalues(self, k: np.ndarray) -> np.ndarray:
        """For wave vectors as the rows of `k`."""
        matrices = self._matrices(k)
        if self.uniform is not None:
            matrices = np.where(k.any(axis=-1)[..., None, None], matrices, self.uniform[..., None, :, :])
        return np.linalg.eigvals(matrices).astype(complex)

    def along(self, direction: np.ndarray) -> Dispersion:
        def total(is_drift: bool) -> np.ndarray:
            chosen = (pair for pair in self.transport.items() if (len(pair[0]) == 1) == is_drift)
            return sum((weight_of(axes, direction)[..., None, None] * each for axes, each in chosen), 0 * self.jacobian)

        has_drift = any(len(axes) == 1 for axes in self.transport)
        return Dispersion(self.jacobian, total(False), total(True) if has_drift else None, self.uniform, direction)

    def fastest(self) -> Dispersion:
        """Along the direction of the highest peak of growth, and the way that its waves travel."""
        if not self.dimension:
            return Dispersion(self.jacobian, self.transport[()], uniform=self.uniform)
        shape, count = self.jacobian.shape[:-2], self.jacobian.shape[-1]
        stacks = [np.nan_to_num(each, posinf=0, neginf=0) for each in (self.jacobian, *self.transport.values())]
        stacks = [each.reshape(-1, count, count) for each in stacks]
        directions = np.empty((len(stacks[0]), self.dimension))
        for first in range(0, len(directions), _MODELS_AT_ONCE):
            jacobian, *transport = (each[first : first + _MODELS_AT_ONCE] for each in stacks)
            some = Medium(jacobian, dict(zip(self.transport, transport, strict=True)), None, self.dimension)
            directions[first : first + _MODELS_AT_ONCE] = some._fastest_directions()
        return self.along(directions.reshape(*shape, self.dimension))

    def _matrices(self, k: np.ndarray) -> np.ndarray:
        matrices = self.jacobian[..., None, :, :]
        for axes, each in self.transport.items():
            weight = weight_of(axes, k) * (1j if len(axes) == 1 else 1)
            matrices = matrices - weight[..., None, None] * each[..., None, :, :]
        return matrices

    def _leading(self, k: np.ndarray) -> np.ndarray:
        """For models × … × axes."""
        matrices = self._matrices(k.reshape(len(k), -1, self.dimension))
        eigenvalues = _of_two(matrices) if matrices.shape[-1] == 2 else np.linalg.eigvals(matrices)
        return np.take_along_axis(eigenvalues, eigenvalues.real.argmax(axis=-1)[..., None], -1).reshape(k.shape[:-1])

    def _fastest_directions(self) -> np.ndarray:
        rays, models = sample_directions(self.dimension), np.arange(len(self.jacobian))
        rate = size_of(self.jacobian)
        spread = sum(size_of(each) for axes, each in self.transport.items() if len(axes) != 1)
        unit = np.sqrt(np.where(rate > 0, rate, 1) / np.where(spread > 0, spread, 1))
        lengths = unit[:, None, None] * np.geomspace(3e-3, 3e3, 41) * np.ones((len(rays), 1))
        growth = self._leading(lengths[..., None] * rays[:, None]).real
        # Peaks at a finite wavelength go before the longest waves, which grow alike in all directions.
        rises = np.diff(growth, append=-np.inf) > 1e-13 * rate[:, None, None]
        peaks = np.where(rises[..., :-1] & ~rises[..., 1:], growth[..., 1:], -np.inf)
        has_peak = peaks.max(axis=-1) > -np.inf
        length = np.take_along_axis(lengths, np.where(has_peak, peaks.argmax(axis=-1) + 1, 20)[..., None], -1)
        for width in 0.35 / 3 ** np.arange(4):
            trials = length * np.exp(np.linspace(-width, width, 7) * has_peak[..., None])
            growth = self._leading(trials[..., None] * rays[:, None]).real
            length = np.take_along_axis(trials, growth.argmax(axis=-1)[..., None], -1)
        heights = np.where(has_peak | ~has_peak.any(axis=1, keepdims=True), growth.max(axis=-1), -np.inf)
        best = np.argmax(heights >= heights.max(axis=1, keepdims=True) - 1e-12 * rate[:, None], axis=1)
        k = self._climbed(length[models, best] * rays[best], has_peak[models, best], 1e-14 * rate)
        directions = k / np.linalg.norm(k, axis=1, keepdims=True)
        directions *= np.where(self._leading(k).imag > 0, -1, 1)[:, None] if self._drifts_along(directions) else 1
        for ray in rays:
            directions[are_ill_posed(self.along(ray).diffusion)] = ray
        return directions + 0.0

    def _drifts_along(self, directions: np.ndarray) -> bool:
        drift = self.along(directions).drift
        return drift is not None and bool(drift.any())

    def _climbed(self, k: np.ndarray, is_peak: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """By a pattern search about each wave vector."""
        moves = np.array(list(itertools.product((0, 1, -1), repeat=self.dimension)))
        step, models = 0.1 * np.linalg.norm(k, axis=1) * is_peak, np.arange(len(k))
        for _ in range(50 if self.dimension > 1 else 0):
            trials = k[:, None] + step[:, None, None] * moves
            growth = self._leading(trials).real
            best = np.where(growth.max(axis=1) > growth[:, 0] + noise, growth.argmax(axis=1), 0)
            k, step = trials[models, best], step * np.where(best == 0, 0.4, 0.95)
        return k


def _of_two(matrices: np.ndarray) -> np.ndarray:
    """The eigenvalues of 2 × 2 matrices, many times faster than LAPACK's and without cancellation."""
    a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
    centre, root = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)
    larger = centre + np.where((centre * root.conj()).real < 0, -root, root)
    return np.stack([larger, (a * d - b * c) / np.where(larger == 0, 1, larger)], axis=-1)
