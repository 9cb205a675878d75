"""Lanczos quadrature: the Gauss rule of a vector's spectral measure (Golub and Meurant 2010).

For a symmetric A and a unit vector v, vᵀf(A)v ≈ Σ wᵢ f(θᵢ). The nodes θ are the eigenvalues of the tridiagonal matrix
of the Lanczos steps from v, and the weights w are the squared first entries of its eigenvectors.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

_CHUNK = 15000  # entries at a time, which stay in the processor's cache
_MOST_DENSE = 300  # steps whose matrix NumPy solves in less time than SciPy's solver takes to import

Operator = Callable[[np.ndarray], np.ndarray]
# The diagonal and the off-diagonal entry of the tridiagonal matrix, and some entries of the Lanczos vector.
Step = tuple[float, float, np.ndarray]


def lanczos_steps(apply: Operator, start: np.ndarray, kept: np.ndarray) -> Iterator[Step]:
    """Yield the steps, each with the `kept` entries of its vector. A Gauss rule needs no reorthogonalisation."""
    earlier, vector = np.zeros_like(start), start
    beta = 0.0
    while True:
        following = apply(vector)
        alpha = _subtract_and_dot(following, beta, earlier, vector)
        beta = _subtract_and_dot(following, alpha, vector, following) ** 0.5
        yield alpha, beta, vector[kept].astype(np.float32)  # in 3-D these outweigh the mesh
        if beta <= 1e-9 * abs(alpha):
            return
        following *= 1 / beta
        earlier, vector = vector, following


def _subtract_and_dot(vector: np.ndarray, factor: float, other: np.ndarray, third: np.ndarray) -> float:
    """Subtract factor · other from the vector, and return its product with the third, in one pass through memory."""
    total = 0.0
    for first in range(0, len(vector), _CHUNK):
        part = slice(first, first + _CHUNK)
        vector[part] -= factor * other[part]
        total += vector[part] @ third[part]
    return float(total)


class GaussRule:
    """The nodes and weights that some Lanczos steps give, and functions of the operator applied to their start."""

    def __init__(self, steps: Sequence[Step], apply: Operator, start: np.ndarray) -> None:
        self._apply = apply
        self._start = start
        alphas, betas, self._entries = zip(*steps, strict=True)
        if len(alphas) <= _MOST_DENSE:
            self.nodes, self._vectors = np.linalg.eigh(np.diag(alphas) + np.diag(betas[:-1], -1))
        else:
            from scipy.linalg import eigh_tridiagonal

            self.nodes, self._vectors = eigh_tridiagonal(alphas, betas[:-1])
        self.weights = self._vectors[0] ** 2

    def kept_entries(self, factors: np.ndarray) -> np.ndarray:
        """Return the kept entries of f(A)v, where `factors` are the values of f at the nodes."""
        terms = map(np.multiply, self._vectors @ (self._vectors[0] * factors), self._entries)
        return sum(terms, np.zeros(len(self._entries[0])))

    def all_entries(self, factors: np.ndarray) -> np.ndarray:
        """Return all of f(A)v, for which the steps are repeated."""
        again = (step[2] for step in lanczos_steps(self._apply, self._start, np.arange(len(self._start))))
        terms = map(np.multiply, self._vectors @ (self._vectors[0] * factors), again)
        return sum(terms, np.zeros(len(self._start)))
