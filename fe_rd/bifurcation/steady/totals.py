"""Conserved totals that the reactions' terms do not show.

Species may pass into each other through the boundary, transport may keep a weighted total, and each piece of a domain
keeps its own. The weights ℓ of such a total have ℓ·F(u) = 0 for every u, and so are left null vectors of the Jacobian
at any state. Inverse iteration finds them at one state, and other states confirm them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...solver.discrete.noise import noise
from ...solver.stepping.limits.growth import wave_range
from .factors import Factors

if TYPE_CHECKING:
    from .equations import SteadyEquations

MOST_TOTALS = 24
# Shares of the mesh's fastest rate: the iteration's shift, and a rate that rounding cannot tell from 0.
_SHIFT, _ROUNDING = 1e-12, 1e-15


class NullWeights:
    """Weights are rows that multiply a flattened state. Their lengths are Euclidean, in the species' scales."""

    def __init__(self, equations: SteadyEquations) -> None:
        self._equations, self._scales, algebra = equations, equations.scales, equations.system.algebra
        self._units = np.repeat(self._scales, algebra.nodes)
        self._factors = Factors(equations.rate)
        self._generic = self._trial(0, 0.1)

    def at(self, share: float, known: int) -> np.ndarray | None:
        """An orthonormal basis of the totals; None unless there are more than are `known`, but not too many."""
        for count in (known + 1, known + MOST_TOTALS + 1):
            found = self._null(share, np.array([self._noise(seed) / self._units for seed in range(count)]))
            if len(found) <= known:
                return None
            if len(found) < count:
                trials = (self._trial(seed, size) for seed, size in enumerate((0.1, 1.0, 1e3, 1e9), start=1))
                return None if any(self.leak(found, np.append(each, share)) for each in trials) else found
        return None

    def moved(self, share: float, basis: np.ndarray) -> np.ndarray | None:
        """The totals at another value of the parameter, combined so that they change smoothly with it."""
        found = self._null(share, basis)
        return np.linalg.solve(self._products(found, basis), found) if len(found) == len(basis) else None

    def are_same(self, first: np.ndarray, second: np.ndarray) -> bool:
        rest = second - self._products(second, first) @ first
        return bool(np.trace(self._products(rest, rest)) < 1e-16)

    def leak(self, weights: np.ndarray, z: np.ndarray) -> bool:
        """Whether any of the totals changes at z. A state at which the equations mean nothing tells nothing."""
        equations = self._equations
        with np.errstate(all="ignore"):
            rate = equations.rates(z)
            allowed = 1e-8 * np.abs(rate) + 10 * _ROUNDING * self._fastest(z) * (np.abs(z[:-1]) + self._units)
            return bool(np.any(np.abs(equations.summed(weights @ rate)) > equations.summed(np.abs(weights) @ allowed)))

    def destroy(self) -> None:
        self._factors.destroy()

    def _null(self, share: float, rows: np.ndarray) -> np.ndarray:
        """The left null vectors to which these rows lead."""
        equations, z = self._equations, np.append(self._generic, share)
        operator = equations.operator(z, shift := _SHIFT * self._fastest(z))
        algebra, factors = equations.system.algebra, self._factors
        if not factors.factorise(equations.system, operator, self._scales):
            return rows[:0]
        effects = causes = rows[:0]
        if coupling := operator.coupling:
            effects = coupling.effects.reshape(len(coupling.effects), -1)
            causes = (coupling.causes * algebra.weights / algebra.measure).reshape(effects.shape)
        # Woodbury's formula adds the means.
        solved = np.reshape([factors.solve_transposed(row) for row in causes], causes.shape)
        solved = np.linalg.pinv(np.eye(len(causes)) - equations.summed(solved @ effects.T), 0) @ solved
        for _ in range(4):
            basis = self._orthonormal(rows)
            rows = shift * np.reshape([factors.solve_transposed(row) for row in basis], basis.shape)
            rows += equations.summed(rows @ effects.T) @ solved
            rows[:, algebra.pinned] = 0
        # A null vector is its own image.
        _, misfits, mixes = np.linalg.svd(self._products(basis, rows) - np.eye(len(basis)))
        return self._orthonormal(mixes[misfits < _ROUNDING / _SHIFT] @ rows)

    def _fastest(self, z: np.ndarray) -> float:
        equations = self._equations
        operator = equations.operator(np.append(self._generic, z[-1]), 0.0)
        assert operator.jacobian is not None
        reacting = max(equations.comm.allgather(np.abs(np.diagonal(operator.jacobian)).max(initial=0)))
        highest = wave_range(equations.system.algebra, equations.run.bounds)[1]
        return float(equations.rate + reacting + np.abs(np.diag(operator.diffusion)).max() * highest)

    def _trial(self, seed: int, size: float) -> np.ndarray:
        equations = self._equations
        state = equations.guess[:-1] + size * self._units * (1 + 0.3 * self._noise(100 + seed))
        return equations.system.boundary.impose(state.reshape(len(self._scales), -1), 0.0).ravel()

    def _noise(self, seed: int) -> np.ndarray:
        numbers = self._equations.system.algebra.numbers
        return np.concatenate([noise(seed, index, numbers) for index in range(len(self._scales))])

    def _products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._equations.summed((first * self._units**2) @ second.T)

    def _orthonormal(self, rows: np.ndarray) -> np.ndarray:
        """Without the directions that the iteration has all but removed."""
        for _ in range(2):
            squares, mixes = np.linalg.eigh(self._products(rows, rows))
            kept = squares > 1e-12 * squares.max(initial=0)
            rows = (mixes[:, kept] / np.sqrt(squares[kept])).T @ rows
        return rows
