"""A model's Fourier symbol, with a row for each species and each auxiliary field.

For a wave exp(ik·x + λt) on a uniform state,  λ M w = (L - k²D - ik·W + Σ K̂(|k|) G + Σ exp(-λτ) H) w,  where the mass
M is 0 in the rows of constraints and fields. Eliminating those rows leaves a matrix for each k, or with delays a linear
delay equation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ...expressions.calculus import jacobian
from ...expressions.numeric import Values, evaluate_all
from ...problem.equations import Equations
from ...problem.terms.term import Axes
from ..linear.medium import transport_at, weight_of
from .delay_roots import NO_ROOT, DelaySystem, rightmost_roots

_ENTRIES_AT_ONCE = 4_000_000  # to bound the memory


@dataclass(frozen=True, eq=False)
class Symbol:
    """The symbols of many models, along the first axis of each array. A wave is a pair of a model and a k."""

    pde: Equations
    # L as waves feel it, and as the uniform mode does, which alone changes a mean.
    local: np.ndarray
    uniform: np.ndarray
    transport: Mapping[Axes, np.ndarray]
    # For each auxiliary field, its row of G or H.
    slopes: np.ndarray
    constants: Values

    @classmethod
    def of(cls, pde: Equations, values: Values) -> "Symbol":
        """Linearise about the states in `values`, which may be arrays."""
        whole = pde.expanded
        count = len(whole.species)
        shape = np.broadcast_shapes(*map(np.shape, values.values()))

        def stack(matrix: Any) -> np.ndarray:
            return evaluate_all(matrix, values).reshape(-1, count, count)

        rows = [each.wave_slopes(whole.species) for each in pde.auxiliaries]
        zeros = [sympy.S.Zero] * count
        slopes = stack([*[zeros] * len(pde.species), *(row or zeros for row in rows)])[:, len(pde.species) :]
        own = np.diag([0.0] * len(pde.species) + [float(row is not None) for row in rows])
        local = stack(whole.wave_jacobian) - own
        uniform = stack(jacobian(whole.reaction, whole.species)) - own
        for row in pde.constrained:  # a free constant has the mean 0
            is_free = ~uniform[:, list(pde.constrained), row].any(axis=1)
            uniform[is_free, row] = -np.eye(count)[row]
        transport = {axes: each.reshape(-1, count, count) for axes, each in transport_at(whole, values).items()}
        constants = {s: np.broadcast_to(v, shape).ravel() if np.ndim(v) else v for s, v in pde.constants.items()}
        return cls(pde, local, uniform, transport, slopes, constants)

    def __len__(self) -> int:
        return len(self.local)

    def __getitem__(self, models: np.ndarray) -> "Symbol":
        transport = {axes: each[models] for axes, each in self.transport.items()}
        return Symbol(
            self.pde,
            self.local[models],
            self.uniform[models],
            transport,
            self.slopes[models],
            self._constants_of(models),
        )

    @property
    def dimension(self) -> int:
        """The length of the wave vectors, or 0 if the model is isotropic."""
        return self.pde.directions

    @property
    def is_finite(self) -> np.ndarray:
        arrays = (self.local, self.uniform, self.slopes, *self.transport.values())
        return np.all([np.isfinite(each).all(axis=(1, 2)) for each in arrays], axis=0)

    @property
    def has_delays(self) -> bool:
        return self.pde.has_delays

    def made_finite(self) -> "Symbol":
        """Take 0 for each entry that is not finite."""
        local, uniform, slopes = (
            np.nan_to_num(each, posinf=0, neginf=0) for each in (self.local, self.uniform, self.slopes)
        )
        transport = {axes: np.nan_to_num(each, posinf=0, neginf=0) for axes, each in self.transport.items()}
        return replace(self, local=local, uniform=uniform, transport=transport, slopes=slopes)

    def kernel_widths(self) -> np.ndarray:
        """Return, as models × kernels, the radius that holds half of each kernel."""
        kernels = dict.fromkeys(self.pde.kernels)
        return (
            np.array([np.broadcast_to(each.width(self.constants), len(self)) for each in kernels])
            .reshape(-1, len(self))
            .T
        )

    def reduced(self, models: np.ndarray, k: np.ndarray) -> DelaySystem:
        """Eliminate the rows without a time derivative, for each pair of a model and a wave vector."""
        pde = self.pde
        lengths = np.linalg.norm(k, axis=1)
        matrices = np.where(lengths[:, None, None] > 0, self.local[models], self.uniform[models])
        for axes, each in self.transport.items():
            weights = weight_of(axes, k) * (1j if len(axes) == 1 else 1)
            matrices = matrices - (weights if weights.imag.any() else weights.real)[:, None, None] * each[models]
        constants = self._constants_of(models)
        delayed, sources, delays = [], [], []
        for index, auxiliary in enumerate(pde.auxiliaries):
            row = len(pde.species) + index
            if lag := auxiliary.lag:
                delayed.append(row)
                sources.append(pde.species.index(lag.species))
                delays.append(np.broadcast_to(lag.at(constants), len(k)))
            else:
                matrices[:, row] += auxiliary.wave_factor(lengths[:, None], constants) * self.slopes[models, index]
        evolving = np.flatnonzero(pde.mass).tolist()
        kept = evolving + delayed
        others = [row for row in range(matrices.shape[1]) if row not in kept]
        # Each unknown in terms of those that are kept.
        unknowns = np.zeros((len(k), matrices.shape[1], len(kept)), matrices.dtype)
        unknowns[:, kept] = np.eye(len(kept))
        if others:
            unknowns[:, others] = -_solved(matrices[:, others][:, :, others], matrices[:, others][:, :, kept])
        with np.errstate(invalid="ignore"):
            top, bottom = matrices[:, evolving] @ unknowns, unknowns[:, sources]
        n = len(evolving)
        lags = np.array(delays, dtype=float).reshape(len(delays), len(k)).T
        return DelaySystem(top[:, :, :n], top[:, :, n:], bottom[:, :, :n], bottom[:, :, n:], np.maximum(lags, 0))

    def roots(self, models: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Return a row of λ for each pair. With delays they are the rightmost, padded with NO_ROOT."""
        size = self.local.shape[1] * (40 if self.has_delays else 1)
        parts = np.array_split(np.arange(len(k)), 1 + len(k) * size**2 // _ENTRIES_AT_ONCE)
        found = []
        for part in parts:
            system = DelaySystem(
                *(np.nan_to_num(each, posinf=0, neginf=0) for each in self.reduced(models[part], k[part]))
            )
            found.append(rightmost_roots(system) if self.has_delays and len(part) else eigenvalues_of(system.A))
        width = max(each.shape[1] for each in found)
        return np.vstack(
            [np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=NO_ROOT) for each in found]
        )

    def eigenvalues(self, k: np.ndarray) -> np.ndarray:
        """Return the first model's λ for wave vectors along the last axis, as a `Medium` does."""
        rows = k.reshape(-1, k.shape[-1])
        roots = self.roots(np.zeros(len(rows), int), rows)
        return roots.reshape(*k.shape[:-1], roots.shape[1])

    def are_ill_posed(self, k2: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Mark the models in which growth rises without bound along a direction, far beyond their own k²."""
        marks = np.zeros(len(self), dtype=bool)
        models = np.arange(len(self))
        for direction in directions:
            near, far = (self.reduced(models, np.sqrt(factor * k2)[:, None] * direction) for factor in (1e2, 1e4))
            before, after = (eigenvalues_of(np.nan_to_num(each.A, posinf=0, neginf=0)) for each in (near, far))
            growth = after.real.max(axis=1)
            marks |= (growth > 1e-10 * np.abs(after).max(axis=1)) & (growth > 5 * np.abs(before.real.max(axis=1)))
            if self.has_delays:  # a delayed derivative that is higher than any present one
                rates = (0.7318 + 0.4142j) / np.maximum(near.delays.max(axis=1, keepdims=True), 1e-100)
                first, second = (each.gains(rates)[:, 0] for each in (near, far))
                marks |= (second > 5 * first) & (second > 1)
        return marks

    def _constants_of(self, models: np.ndarray) -> Values:
        return {symbol: value[models] if np.ndim(value) else value for symbol, value in self.constants.items()}


def eigenvalues_of(matrices: np.ndarray) -> np.ndarray:
    return (matrices[:, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices)).astype(complex)


def _solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve each system. A singular one, as at the resonance of a constraint, gives NaN."""
    with np.errstate(all="ignore"):
        if matrices.shape[1] == 1:
            return right / matrices
        is_regular = (np.abs(np.linalg.slogdet(matrices)[1]) < math.inf)[:, None, None]
        return np.where(
            is_regular, np.linalg.solve(np.where(is_regular, matrices, np.eye(matrices.shape[1])), right), np.nan
        )
