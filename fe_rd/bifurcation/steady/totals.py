"""Conservation laws that the reactions' terms do not show, by inverse iteration on the transposed Jacobian.

Species may pass into each other through the boundary, transport may keep a weighted total, and each piece of a domain
keeps its own. The weights ℓ of such a total have ℓ·F(u) = 0 for every u, and so are left null vectors of the Jacobian
at any state. Inverse iteration finds them at one state, and other states confirm them.
"""

from collections.abc import Sequence

import numpy as np

from ...solver.discrete.noise import noise
from ...solver.stepping.limits.growth import wave_range
from .factors import Factors
from .parametrised import NoSolution, ParametrisedSystem

_MOST_TOTALS = 24
# These are shares of the mesh's fastest rate. test_a_slow_leak_is_no_conservation holds them.
_SHIFT = 1e-12
_ROUNDING = 1e-15  # a rate that rounding cannot tell from 0


class LeftNullSpace:
    """The weights of conserved totals, as rows that multiply a flattened state.

    Their lengths are Euclidean, in the species' scales.
    """

    def __init__(self, equations: ParametrisedSystem) -> None:
        self._equations = equations
        self._scales = equations.scales
        self._units = np.repeat(self._scales, equations.system.algebra.nodes)
        self._factors = Factors(equations.rate)
        self._generic = self._trial_state(0, 0.1)

    def bases(self, shares: Sequence[float], known: int) -> list[np.ndarray]:
        """Find an orthonormal basis at each share of the range.

        The list is empty unless every share has the same number of totals, and more than are `known`.
        """
        try:
            found = [self._basis(share, known) for share in shares]
        except (NoSolution, np.linalg.LinAlgError):
            return []
        return found if len(found[0]) == len(found[-1]) else []

    def continued(self, share: float, basis: np.ndarray) -> np.ndarray:
        """Find the totals at another value of the parameter, combined so that they change smoothly with it."""
        found = self._inverse_iteration(share, basis)
        if len(found) != len(basis):
            raise NoSolution("the conserved totals change in number")
        return np.linalg.solve(self._products(found, basis), found)

    def are_same(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Tell whether two orthonormal bases span the same space."""
        rest = second - self._products(second, first) @ first
        return bool(np.trace(self._products(rest, rest)) < 1e-16)

    def leaks(self, weights: np.ndarray, z: np.ndarray) -> bool:
        """Tell whether any of the totals changes at z. Rates that are not finite count as no leak."""
        equations = self._equations
        with np.errstate(all="ignore"):
            rate = equations.rates(z)
            allowed = 1e-8 * np.abs(rate) + 10 * _ROUNDING * self._fastest_rate(z) * (np.abs(z[:-1]) + self._units)
            return bool(np.any(np.abs(equations.summed(weights @ rate)) > equations.summed(np.abs(weights) @ allowed)))

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self._factors.destroy()

    def _basis(self, share: float, known: int) -> np.ndarray:
        """Find and confirm all totals. Usually there is no new one, which a first, small block of vectors shows."""
        for count in (known + 1, known + _MOST_TOTALS + 1):
            found = self._inverse_iteration(share, np.array([self._noise(seed) / self._units for seed in range(count)]))
            if len(found) < count:
                break
        trials = (self._trial_state(seed, size) for seed, size in enumerate((0.1, 1.0, 1e3, 1e9), start=1))
        if not known < len(found) < count or any(self.leaks(found, np.append(each, share)) for each in trials):
            raise NoSolution("no further totals can be held")
        return found

    def _inverse_iteration(self, share: float, rows: np.ndarray) -> np.ndarray:
        """Return the left null vectors to which these rows converge."""
        equations = self._equations
        algebra = equations.system.algebra
        z = np.append(self._generic, share)
        shift = _SHIFT * self._fastest_rate(z)
        operator = equations.operator(z, shift)
        if not self._factors.factorise(equations.system, operator, self._scales):
            return rows[:0]
        effects = causes = rows[:0]
        if coupling := operator.coupling:
            effects = coupling.effects.reshape(len(coupling.effects), -1)
            causes = (coupling.causes * algebra.weights / algebra.measure).reshape(effects.shape)
        # The Sherman-Morrison-Woodbury formula adds the low-rank part that comes from mean(…).
        solved = self._factors.solve_transposed(causes)
        solved = np.linalg.pinv(np.eye(len(causes)) - equations.summed(solved @ effects.T), 0) @ solved
        for _ in range(4):
            basis = self._orthonormal(rows)
            rows = shift * self._factors.solve_transposed(basis)
            rows += equations.summed(rows @ effects.T) @ solved
            rows[:, algebra.pinned] = 0
        # A null vector is its own image.
        _, misfits, mixes = np.linalg.svd(self._products(basis, rows) - np.eye(len(basis)))
        return self._orthonormal(mixes[misfits < _ROUNDING / _SHIFT] @ rows)

    def _fastest_rate(self, z: np.ndarray) -> float:
        """Estimate the Jacobian's largest eigenvalue, at the point's value of the parameter."""
        equations = self._equations
        operator = equations.operator(np.append(self._generic, z[-1]), 0.0)
        assert operator.jacobian is not None
        reacting = max(equations.comm.allgather(np.abs(np.diagonal(operator.jacobian)).max(initial=0)))
        highest = wave_range(equations.system.algebra, equations.run.bounds)[1]
        return float(equations.rate + reacting + np.abs(np.diag(operator.diffusion)).max() * highest)

    def _trial_state(self, seed: int, size: float) -> np.ndarray:
        """Raise the guess by a random amount of about `size` times the species' scales."""
        state = self._equations.guess[:-1] + size * self._units * (1 + 0.3 * self._noise(100 + seed))
        return self._equations.system.boundary.impose(state.reshape(len(self._scales), -1), 0.0).ravel()

    def _noise(self, seed: int) -> np.ndarray:
        numbers = self._equations.system.algebra.numbers
        return np.concatenate([noise(seed, index, numbers) for index in range(len(self._scales))])

    def _products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._equations.summed((first * self._units**2) @ second.T)

    def _orthonormal(self, rows: np.ndarray) -> np.ndarray:
        """Orthonormalise the rows, and drop the directions that the iteration has all but removed."""
        for _ in range(2):
            squares, mixes = np.linalg.eigh(self._products(rows, rows))
            kept = squares > 1e-12 * squares.max(initial=0)
            rows = (mixes[:, kept] / np.sqrt(squares[kept])).T @ rows
        return rows
