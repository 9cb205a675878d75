"""The unstable bands of k², found from eigenvalue problems and not by sampling, for many models at once.

An eigenvalue of A = J - k²D crosses the imaginary axis only where

    det A = 0  or  det(2A ⊙ I) = 0.

The bialternate product 2A ⊙ I is singular where two eigenvalues sum to zero (Kuznetsov 2004). Both conditions are
generalised eigenvalue problems in k². Between two of their roots stability is constant, so one sample decides it.

With advection A = J - ikW - k²D is complex, and the crossings are where A ⊗ I + I ⊗ Ā is singular. That is a
quadratic eigenvalue problem in k, which its companion matrix solves (Tisseur and Meerbergen 2001).
"""

import itertools
from dataclasses import dataclass

import numpy as np

from .dispersion import NOISE, Dispersion, positive_or_one, size_of

# The kinds of interval. UNIFORM marks the long waves that go with an instability at k = 0.
STABLE, STATIONARY, WAVE, UNIFORM = range(4)

# Beyond this, a scaled root loses too many digits to shift-and-invert. Like the shifts, it is no round number, so
# that no model's root falls on it.
_FAR = 1.2345e5


@dataclass(frozen=True, eq=False)
class Intervals:
    """The k² axis cut into intervals of one kind each, along the last axis of `edges` and `kinds`.

    The intervals that a model of a stack does not need run from infinity to infinity.
    """

    edges: np.ndarray
    kinds: np.ndarray
    uniform: np.ndarray  # the eigenvalues at k = 0, as shares of the Jacobian's size
    is_past_hopf: np.ndarray

    def bands(self, *kinds: int) -> list[tuple[float, float]]:
        """Return a single model's bands of these kinds. Neighbouring intervals of one kind make one band."""
        used = np.flatnonzero(self.edges[:-1] < self.edges[1:])
        runs = [list(run) for kind, run in itertools.groupby(used, key=lambda i: self.kinds[i]) if kind in kinds]
        return [(float(self.edges[run[0]]), float(self.edges[run[-1] + 1])) for run in runs]


def intervals(dispersion: Dispersion) -> Intervals:
    """Cut the k² axis wherever stability can change, and classify each interval by a sample from its inside."""
    jacobian, diffusion, advection, kinetics = dispersion.matrices
    reactions = abs(jacobian) if dispersion.uniform is None else abs(jacobian) + abs(kinetics)
    rate, diffusivity = _units(reactions, diffusion)
    has_advection = advection.any(axis=(-2, -1))[..., None]
    roots = np.concatenate([zero_crossings(jacobian, diffusion), pair_crossings(jacobian, diffusion)], axis=-1)
    if has_advection.any():
        advective = np.where(has_advection, _advective_crossings(jacobian, diffusion, advection), np.inf)
        roots = np.concatenate([np.where(has_advection, np.inf, roots), advective], axis=-1)
    edges = np.insert(np.sort(roots), [0, roots.shape[-1]], [0, np.inf], axis=-1)
    eigenvalues = _sampled_eigenvalues(dispersion, edges, rate / diffusivity) / rate[..., None, None]
    uniform = np.linalg.eigvals(kinetics) / rate[..., None]

    is_growing = eigenvalues.real > NOISE + 1e-13 * np.abs(eigenvalues).max(axis=-1, keepdims=True)
    count = is_growing.sum(axis=-1)
    # Far past a Hopf point the growing pair turns real, but the kinetics still go round the equilibrium.
    can_turn = (kinetics * kinetics.mT < 0).any(axis=(-2, -1)) | are_complex(uniform).any(axis=-1)
    uniform_count = (uniform.real > NOISE).sum(axis=-1)
    goes_with_uniform = np.logical_and.accumulate(count > 0, axis=-1) & ((uniform_count > 0) & can_turn)[..., None]
    oscillates = (is_growing & are_complex(eigenvalues)).any(axis=-1)
    conditions = [count == 0, (count % 2 == 1) & ~has_advection, goes_with_uniform, oscillates]
    kinds = np.select(conditions, [STABLE, STATIONARY, UNIFORM, WAVE], default=STATIONARY)
    return Intervals(edges, kinds, uniform, (uniform_count > 0) & (uniform_count % 2 == 0) & can_turn)


def _sampled_eigenvalues(dispersion: Dispersion, edges: np.ndarray, typical_k2: np.ndarray) -> np.ndarray:
    """Return the eigenvalues at one k² inside each interval, and zeros for the intervals that are not used."""
    low, high = edges[..., :-1], edges[..., 1:]
    is_used = low < np.inf
    middle = np.where(low > 0, np.sqrt(low) * np.sqrt(np.where(high < np.inf, high, 1)), high / 2)
    k2 = np.where(high < np.inf, middle, 2 * low + typical_k2[..., None])
    repeated = (np.broadcast_to(m[..., None, :, :], low.shape + m.shape[-2:]) for m in dispersion.matrices[:3])
    eigenvalues = np.zeros(low.shape + dispersion.jacobian.shape[-1:], complex)
    eigenvalues[is_used] = Dispersion(*(each[is_used] for each in repeated)).eigenvalues(k2[is_used])
    return eigenvalues


def are_complex(eigenvalues: np.ndarray) -> np.ndarray:
    """Mark the eigenvalues that are not real. Rounding splits a double one by up to 1e-8 of itself, any way."""
    return np.abs(eigenvalues.imag) > 1e-7 * np.abs(eigenvalues)


def zero_crossings(jacobian: np.ndarray, diffusion: np.ndarray) -> np.ndarray:
    """Return the positive k² at which an eigenvalue is zero, padded with infinity."""
    return _positive_roots(jacobian, diffusion, *_units(jacobian, diffusion))


def pair_crossings(jacobian: np.ndarray, diffusion: np.ndarray) -> np.ndarray:
    """Return the positive k² at which two eigenvalues sum to zero, padded with infinity."""
    if jacobian.shape[-1] == 1:
        return np.empty((*jacobian.shape[:-2], 0))
    return _positive_roots(bialternate(jacobian), bialternate(diffusion), *_units(jacobian, diffusion))


def bialternate(a: np.ndarray) -> np.ndarray:
    """Return the bialternate product 2A ⊙ I, whose eigenvalues are the sums of two different eigenvalues of A."""
    i, j = np.triu_indices(a.shape[-1], 1)
    p, q = i[:, None], j[:, None]
    return a[..., p, i] * (q == j) + a[..., q, j] * (p == i) - a[..., p, j] * (q == i) - a[..., q, i] * (p == j)


def _advective_crossings(jacobian: np.ndarray, diffusion: np.ndarray, advection: np.ndarray) -> np.ndarray:
    """Return the positive k² at which A ⊗ I + I ⊗ Ā is singular, padded with infinity."""
    rate, diffusivity, speed = _units(jacobian, diffusion, advection)
    unit = np.where(diffusion.any(axis=(-2, -1)), np.sqrt(rate / diffusivity), rate / speed)
    identity = np.eye(jacobian.shape[-1])
    size = identity.size

    def kronecker_sum(matrix: np.ndarray, power: int) -> np.ndarray:
        """Return the coefficient of this power of k/unit."""
        matrix = matrix * (unit**power / rate)[..., None, None]
        return np.kron(matrix, identity) + np.kron(identity, matrix.conj())

    constant, linear, square = map(kronecker_sum, (jacobian, -1j * advection, -diffusion), range(3))
    # The unknown is 1/(k - shift), since the leading matrix may be singular.
    shift = -0.3141593 + 0.2718282j
    shifted = constant + shift * linear + shift**2 * square - 1e-13 * np.eye(size)
    top = -np.linalg.solve(shifted, np.concatenate([linear + 2 * shift * square, square], axis=-1))
    companion = np.concatenate([top, np.broadcast_to(np.eye(size, 2 * size), top.shape)], axis=-2)
    reciprocals = np.linalg.eigvals(companion)
    k = shift + 1 / np.where(np.abs(reciprocals) > 1 / _FAR, reciprocals, -1)
    return np.where((k.real > 1e-5) & (np.abs(k.imag) < 1e-4 * k.real), (k.real * unit[..., None]) ** 2, np.inf)


def _units(*matrices: np.ndarray) -> list[np.ndarray]:
    return [positive_or_one(size_of(matrix)) for matrix in matrices]


def _positive_roots(a: np.ndarray, b: np.ndarray, rate: np.ndarray, diffusivity: np.ndarray) -> np.ndarray:
    """Solve det(a - s b) = 0 for s > 0, by shift-and-invert about a negative s, since a or b may be singular."""
    a = a / rate[..., None, None]
    b = b / diffusivity[..., None, None]
    shift = 0.7182818
    shifted = a + shift * b
    # A total that is conserved and does not diffuse makes the determinant zero for every s.
    is_singular = np.abs(np.linalg.eigvals(shifted)).min(axis=-1) < 1e-13
    shifted = shifted - 1e-10 * is_singular[..., None, None] * np.eye(a.shape[-1])
    reciprocals = np.linalg.eigvals(np.linalg.solve(shifted, b))
    # A singular b has roots at infinity, which rounding makes finite.
    is_regular = np.abs(np.linalg.det(b / positive_or_one(np.abs(b).max(axis=-1, keepdims=True)))) > 1e-10
    is_real = ~are_complex(reciprocals) & (np.abs(reciprocals) > np.where(is_regular, 1 / _FAR, 1e-12)[..., None])
    roots = 1 / np.where(is_real, reciprocals.real, -1) - shift
    roots = np.where(roots > 1e-12, roots, np.inf)
    # The inversion loses the digits of far roots, which are the large eigenvalues of b⁻¹a.
    has_far = is_regular & (np.abs(reciprocals).min(axis=-1) <= 1 / _FAR)
    if has_far.any():
        direct = np.linalg.eigvals(np.linalg.solve(b[has_far], a[has_far]))
        far = np.where(~are_complex(direct) & (direct.real + shift >= _FAR), direct.real, np.inf)
        roots[has_far] = np.sort(np.concatenate([roots[has_far], far], axis=-1))[..., : a.shape[-1]]
    return np.sort(roots) * (rate / diffusivity)[..., None]
