"""Where in k² a uniform state is unstable, found exactly and not by sampling, for many models at once.

An eigenvalue of J - k²D crosses the imaginary axis only where the determinant is zero, or where two eigenvalues
sum to zero. Both are generalised eigenvalue problems in k². Between their roots, one sample tells.
With drift the matrix is complex, and the crossings are where an eigenvalue and a conjugate one sum to zero.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from .dispersion import NOISE, Dispersion, size_of

STABLE, STATIONARY, WAVE, UNIFORM = range(4)  # UNIFORM: the long waves that go with an instability at k = 0

_FAR = 1.2345e5


@dataclass(frozen=True, eq=False)
class Intervals:
    """The k² axis in pieces, along the last axis of each array. Unused pieces are from infinity to infinity."""

    edges: np.ndarray
    kinds: np.ndarray
    uniform: np.ndarray  # the eigenvalues at k = 0, as shares of the Jacobian's size
    is_past_hopf: np.ndarray

    def bands(self, *kinds: int) -> list[tuple[float, float]]:
        """Of a single model."""
        pieces = [
            piece for piece in zip(self.edges[:-1], self.edges[1:], self.kinds, strict=True) if piece[0] < piece[1]
        ]
        runs = [list(run) for kind, run in itertools.groupby(pieces, key=lambda piece: piece[2]) if kind in kinds]
        return [(float(run[0][0]), float(run[-1][1])) for run in runs]


def intervals(dispersion: Dispersion) -> Intervals:
    jacobian, diffusion, kinetics = dispersion.jacobian, dispersion.diffusion, dispersion.kinetics
    rate, spread = _sizes(np.abs(jacobian) if dispersion.uniform is None else abs(jacobian) + abs(kinetics), diffusion)
    drift = 0 * jacobian if dispersion.drift is None else dispersion.drift
    drifts = drift.any(axis=(-2, -1))[..., None]
    roots = np.concatenate([zero_crossings(jacobian, diffusion), pair_crossings(jacobian, diffusion)], axis=-1)
    if drifts.any():
        moving = _drift_crossings(jacobian, diffusion, drift)
        roots = np.concatenate([np.where(drifts, np.inf, roots), np.where(drifts, moving, np.inf)], axis=-1)
    roots = np.sort(roots)
    edges = np.concatenate([np.zeros_like(roots[..., :1]), roots, np.full_like(roots[..., :1], np.inf)], axis=-1)
    low, high = edges[..., :-1], edges[..., 1:]
    is_used = low < np.inf
    k2 = np.where(
        high < np.inf,
        np.where(low > 0, np.sqrt(low) * np.sqrt(np.where(high < np.inf, high, 1)), high / 2),
        2 * low + (rate / spread)[..., None],
    )[is_used]
    owners = (np.broadcast_to(m[..., None, :, :], low.shape + m.shape[-2:]) for m in (jacobian, diffusion, drift))
    eigenvalues = np.zeros(low.shape + jacobian.shape[-1:], complex)
    eigenvalues[is_used] = Dispersion(*(each[is_used] for each in owners)).eigenvalues(k2)
    eigenvalues /= rate[..., None, None]
    uniform = np.linalg.eigvals(kinetics) / rate[..., None]

    is_growing = eigenvalues.real > NOISE + 1e-13 * np.abs(eigenvalues).max(axis=-1, keepdims=True)
    count = is_growing.sum(axis=-1)
    # Far past a Hopf point the growing pair turns real, but the kinetics still go round the equilibrium.
    can_turn = (kinetics * kinetics.mT < 0).any(axis=(-2, -1)) | turns(uniform).any(axis=-1)
    uniform_count = (uniform.real > NOISE).sum(axis=-1)
    goes_with_uniform = np.logical_and.accumulate(count > 0, axis=-1) & ((uniform_count > 0) & can_turn)[..., None]
    oscillates = (is_growing & turns(eigenvalues)).any(axis=-1)
    kinds = np.select(
        [count == 0, (count % 2 == 1) & ~drifts, goes_with_uniform, oscillates],
        [STABLE, STATIONARY, UNIFORM, WAVE],
        STATIONARY,
    )
    return Intervals(edges, kinds, uniform, (uniform_count > 0) & (uniform_count % 2 == 0) & can_turn)


def turns(eigenvalues: np.ndarray) -> np.ndarray:
    """Rounding splits a double eigenvalue by up to 1e-8 of itself, in any direction."""
    return np.abs(eigenvalues.imag) > 1e-7 * np.abs(eigenvalues)


def zero_crossings(jacobian: np.ndarray, diffusion: np.ndarray) -> np.ndarray:
    """The positive k² at which an eigenvalue is zero, padded with infinity."""
    return _positive_roots(jacobian, diffusion, *_sizes(jacobian, diffusion))


def pair_crossings(jacobian: np.ndarray, diffusion: np.ndarray) -> np.ndarray:
    """The positive k² at which two eigenvalues sum to zero, padded with infinity."""
    if jacobian.shape[-1] == 1:
        return np.empty((*jacobian.shape[:-2], 0))
    return _positive_roots(pair_sums(jacobian), pair_sums(diffusion), *_sizes(jacobian, diffusion))


def pair_sums(matrix: np.ndarray) -> np.ndarray:
    """The bialternate product, whose eigenvalues are the sums of two different eigenvalues of `matrix`."""
    i, j = np.triu_indices(matrix.shape[-1], 1)
    p, q = i[:, None], j[:, None]
    return (
        matrix[..., p, i] * (q == j)
        + matrix[..., q, j] * (p == i)
        - matrix[..., p, j] * (q == i)
        - matrix[..., q, i] * (p == j)
    )


def _drift_crossings(jacobian: np.ndarray, diffusion: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The k² at which A ⊗ I + I ⊗ Ā is singular, for A = J - ikW - k²D: a quadratic eigenvalue problem in k."""
    rate, spread = _sizes(jacobian, diffusion)
    speed = size_of(drift)
    unit = np.where(diffusion.any(axis=(-2, -1)), np.sqrt(rate / spread), rate / np.where(speed > 0, speed, 1))
    identity, size = np.eye(jacobian.shape[-1]), jacobian.shape[-1] ** 2

    def paired(matrix: np.ndarray, power: int) -> np.ndarray:
        matrix = matrix * (unit**power / rate)[..., None, None]
        both = np.einsum("...ij,kl->...ikjl", matrix, identity) + np.einsum(
            "ij,...kl->...ikjl", identity, matrix.conj()
        )
        return both.reshape(*matrix.shape[:-2], size, size)

    constant, linear, square = paired(jacobian, 0), paired(-1j * drift, 1), paired(-diffusion, 2)
    # In 1/(k - shift), since the leading matrix may be singular.
    shift = -0.3141593 + 0.2718282j
    centre = constant + shift * linear + shift**2 * square - 1e-13 * np.eye(size)
    top = -np.linalg.solve(centre, np.concatenate([linear + 2 * shift * square, square], axis=-1))
    companion = np.concatenate([top, np.broadcast_to(np.eye(size, 2 * size), top.shape)], axis=-2)
    reciprocals = np.linalg.eigvals(companion)
    k = shift + 1 / np.where(np.abs(reciprocals) > 1 / _FAR, reciprocals, -1)
    return np.where((k.real > 1e-5) & (np.abs(k.imag) < 1e-4 * k.real), (k.real * unit[..., None]) ** 2, np.inf)


def _sizes(jacobian: np.ndarray, diffusion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rate, spread = size_of(jacobian), size_of(diffusion)
    return np.where(rate > 0, rate, 1.0), np.where(spread > 0, spread, 1.0)


def _positive_roots(a: np.ndarray, b: np.ndarray, rate: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Of det(a - s b), by inverting about a negative s, since a or b may be singular."""
    a, b = a / rate[..., None, None], b / spread[..., None, None]
    shift = 0.7182818
    centre = a + shift * b
    # A total that is conserved and does not diffuse makes the determinant zero for every s.
    is_singular = np.abs(np.linalg.eigvals(centre)).min(axis=-1) < 1e-13
    centre = centre - 1e-10 * is_singular[..., None, None] * np.eye(a.shape[-1])
    reciprocals = np.linalg.eigvals(np.linalg.solve(centre, b))
    # A singular b has roots at infinity, which rounding makes finite.
    rows = np.abs(b).max(axis=-1, keepdims=True)
    is_regular = np.abs(np.linalg.det(b / np.where(rows > 0, rows, 1))) > 1e-10
    is_real = ~turns(reciprocals) & (np.abs(reciprocals) > np.where(is_regular, 1 / _FAR, 1e-12)[..., None])
    roots = 1 / np.where(is_real, reciprocals.real, -1) - shift
    roots = np.where(roots > 1e-12, roots, np.inf)
    # The inversion loses the digits of far roots, which are the large eigenvalues of b⁻¹a.
    if (has_far := is_regular & (np.abs(reciprocals).min(axis=-1) <= 1 / _FAR)).any():
        direct = np.linalg.eigvals(np.linalg.solve(b[has_far], a[has_far]))
        far = np.where(~turns(direct) & (direct.real + shift >= _FAR), direct.real, np.inf)
        roots[has_far] = np.sort(np.concatenate([roots[has_far], far], axis=-1))[..., : a.shape[-1]]
    return np.sort(roots) * (rate / spread)[..., None]
