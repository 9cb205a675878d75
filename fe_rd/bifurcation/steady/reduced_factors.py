"""Solves with  shift M - J  for equations with constraints or auxiliary fields, which are eliminated.

LU factorises the sparse part of the whole matrix. Kernels and means are dense, so GMRES adds them. The sparse part
alone may be singular where the whole is not, so it is then factorised with a larger shift.
"""

import math

import numpy as np

from ...solver.discrete.gmres import Gmres
from ...solver.discrete.jacobian import Jacobian, Sparsity
from ...solver.discrete.stochastic.noise import noise
from .factors import Factors
from .parametrised import NoSolution

_LEAST_SHIFT = 0.05  # of the typical rate
_MOST_ITERATIONS = 400


class ReducedFactors(Factors):
    """Its vectors are flattened states of the species alone."""

    def factorise(self, sparsity: Sparsity, shift: float, jacobian: Jacobian, scales: np.ndarray) -> bool:
        if jacobian.whole is None:  # the whole matrix, again
            return super().factorise(sparsity, shift, jacobian, scales)
        whole = jacobian.whole
        self._whole = whole.sparsity
        self._gmres = Gmres(_MOST_ITERATIONS, sparsity.nodes.comm)
        self._size = len(scales) * sparsity.nodes.count
        self._fields = len(self._whole.is_coupled) - len(scales)
        self.has_actions = bool(whole.at(shift).actions)
        self._stored_shift = max(shift, _LEAST_SHIFT * self._dirichlet_rate) if self.has_actions else shift
        self._jacobian = whole.at(self._stored_shift)
        self._excess = np.zeros((len(self._whole.is_coupled), sparsity.nodes.count))
        self._excess[: len(scales)] = (self._stored_shift - shift) * self._whole.mass[: len(scales), None]
        self._excess.flat[sparsity.dirichlet.places] = 0
        self._units = whole.scales(scales)
        if not super().factorise(self._whole, self._stored_shift, self._jacobian, self._units):
            return False
        # The sizes that rounding errors go by are those of the matrix without the fields.
        random = np.array([scale * np.sign(noise(1, i, sparsity.nodes.numbers)) for i, scale in enumerate(scales)])
        rows = np.abs(self.product(random.ravel())).reshape(random.shape) / scales[:, None]
        self.diagonal = np.maximum(
            self.diagonal[: self._size].reshape(rows.shape), sparsity.nodes.means(rows)[:, None]
        ).ravel()
        self.norm = 2 * sparsity.nodes.largest(rows)
        return True

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        solve = super().solve
        first = solve(self._padded(rhs))
        if not self.has_actions:
            return first[: self._size]
        comm = self._whole.nodes.comm
        units = np.repeat(self._units, self._whole.nodes.count)
        length = math.sqrt(comm.allreduce(np.sum((first / units) ** 2)))
        x, _, residual = self._gmres.solve(
            lambda x: x - solve(self._dense(x * units)) / units, first / units, 1e-13 * length
        )
        if residual > 1e-6 * length:
            raise NoSolution("GMRES does not converge on the Jacobian with its kernels and means")
        return (x * units)[: self._size]

    def solve_transposed(self, rows: np.ndarray) -> np.ndarray:
        assert not self.has_actions
        padded = np.pad(rows, ((0, 0), (0, self._excess.size - self._size)))
        return super().solve_transposed(padded)[:, : self._size]

    def product(self, x: np.ndarray) -> np.ndarray:
        whole = self._padded(x)
        diagonal = np.repeat(np.where(self._whole.mass > 0, self._stored_shift, 1), self._whole.nodes.count)
        for _ in range(self._fields + 1):  # each pass puts one more field right
            product = super().product(whole) - self._dense(whole)
            whole[self._size :] -= (product / diagonal)[self._size :]
        return product[: self._size]

    def _padded(self, vector: np.ndarray) -> np.ndarray:
        return np.append(vector, np.zeros(self._excess.size - self._size))

    def _dense(self, whole: np.ndarray) -> np.ndarray:
        """Multiply by what the stored matrix has too much."""
        x = whole.reshape(self._excess.shape)
        return (self._jacobian.acted(x, self._whole.dirichlet) + self._excess * x).ravel()


def factors_for(is_classical: bool, dirichlet_rate: float) -> Factors:
    return Factors(dirichlet_rate) if is_classical else ReducedFactors(dirichlet_rate)
