"""The k² at which stability can change, from eigenvalue problems and not by sampling, for many models at once.

An eigenvalue of A = J - k²D crosses the imaginary axis only where

    det A = 0  or  det(2A ⊙ I) = 0.

The bialternate product 2A ⊙ I is singular where two eigenvalues sum to zero (Kuznetsov 2004). Both conditions are
generalised eigenvalue problems in k², which shift-and-invert solves, with a shift for every few decades.

With advection A = J - ikW - k²D is complex, and the crossings are where A ⊗ I + I ⊗ Ā is singular. That is a
quadratic eigenvalue problem in k, which its companion matrix solves (Tisseur and Meerbergen 2001).
"""

import math
from collections.abc import Callable

import numpy as np

from ..separation import Separated, size_of, solved
from .dispersion import positive_or_one

# The range of k² that one shift serves. Like the shifts, it is no round number, so that no model's root falls on it.
_WINDOW = 1.2345e5


def are_complex(eigenvalues: np.ndarray) -> np.ndarray:
    """Mark the eigenvalues that are not real. Rounding splits a double one by up to 1e-8 of itself, any way."""
    return np.abs(eigenvalues.imag) > 1e-7 * np.abs(eigenvalues)


def zero_crossings(jacobian: Separated, diffusion: np.ndarray, mixed: np.ndarray | None = None) -> np.ndarray:
    """Return the positive k² at which an eigenvalue is zero, padded with infinity. `mixed` stands in for T·D."""
    mixed = jacobian.mixing @ diffusion if mixed is None else mixed
    return _positive_roots(jacobian.rows, mixed, jacobian.mixing, jacobian, diffusion)


def pair_crossings(jacobian: Separated, diffusion: np.ndarray) -> np.ndarray:
    """Return the positive k² at which two eigenvalues sum to zero, padded with infinity."""
    if diffusion.shape[-1] == 1:
        return np.empty((*diffusion.shape[:-2], 0))
    mixing = jacobian.mixing
    a, b, unit = (bialternate(each, mixing) for each in (jacobian.rows, mixing @ diffusion, mixing))
    return _positive_roots(a, b, unit, jacobian, diffusion)


def bialternate(a: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return the bialternate product 2A ⊙ T. It is singular if two eigenvalues of the pencil A - λT sum to zero."""
    i, j = np.triu_indices(a.shape[-1], 1)
    p, q = i[:, None], j[:, None]
    straight = a[..., p, i] * t[..., q, j] + a[..., q, j] * t[..., p, i]
    return straight - a[..., p, j] * t[..., q, i] - a[..., q, i] * t[..., p, j]


def advective_crossings(jacobian: Separated, diffusion: np.ndarray, advection: np.ndarray) -> np.ndarray:
    """Return the positive k² at which A ⊗ I + I ⊗ Ā is singular, padded with infinity."""
    mixing = jacobian.mixing
    size = mixing.shape[-1] ** 2

    def kronecker_sum(matrix: np.ndarray) -> np.ndarray:
        products = (np.einsum("...ik,...jl->...ijkl", *pair) for pair in ((matrix, mixing), (mixing, matrix.conj())))
        return sum(products, np.zeros(())).reshape(*matrix.shape[:-2], size, size)

    rates = [positive_or_one(each) for each in (jacobian.slowest, jacobian.fastest)]
    regular = jacobian.rows - 5e-14 * rates[0][..., None, None] * mixing
    constant, linear, square = map(kronecker_sum, (regular, -1j * mixing @ advection, -mixing @ diffusion))

    def roots_near(unit: np.ndarray) -> np.ndarray:
        # The unknown is 1/(k - shift), since the leading matrix may be singular.
        shift = -0.3141593 + 0.2718282j
        first = linear * np.sqrt(unit)[..., None, None]
        second = square * unit[..., None, None]
        shifted = constant + shift * first + shift**2 * second
        top = -solved(shifted, np.concatenate([first + 2 * shift * second, second], axis=-1))
        companion = np.concatenate([top, np.broadcast_to(np.eye(size, 2 * size), top.shape)], axis=-2)
        reciprocals = np.linalg.eigvals(companion)
        k = shift + 1 / np.where(np.abs(reciprocals) > 1 / _WINDOW, reciprocals, -1)
        return np.where((k.real > 1e-5) & (np.abs(k.imag) < 1e-4 * k.real), k.real**2, np.inf)

    diffusivity, speed = (positive_or_one(size_of(each)) for each in (diffusion, advection))
    low, high = (np.where(diffusion.any(axis=(-2, -1)), rate / diffusivity, (rate / speed) ** 2) for rate in rates)
    return _in_windows(roots_near, low, high)


def _positive_roots(
    a: np.ndarray, b: np.ndarray, identity: np.ndarray, jacobian: Separated, diffusion: np.ndarray
) -> np.ndarray:
    """Solve det(a - s b) = 0 for s > 0, by shift-and-invert about a negative s, since a or b may be singular."""
    slowest = positive_or_one(jacobian.slowest)
    diffusivity = positive_or_one(size_of(diffusion))
    moduli = np.abs(np.linalg.eigvals(diffusion))
    least = np.where(moduli > 1e-14 * diffusivity[..., None], moduli, diffusivity[..., None]).min(axis=-1)
    low = slowest / diffusivity
    shift = 0.7182818
    # A total that is conserved and does not diffuse makes the determinant zero for every s.
    shifted = a + shift * low[..., None, None] * b
    offset = 1e-10 * slowest[..., None, None] * identity
    is_singular = np.linalg.slogdet(shifted - offset)[1] > np.linalg.slogdet(shifted)[1] + 5
    a = a - is_singular[..., None, None] * offset

    def roots_near(unit: np.ndarray) -> np.ndarray:
        scaled = unit[..., None, None] * b
        reciprocals = np.linalg.eigvals(solved(a + shift * scaled, scaled))
        # A singular b has roots at infinity, which rounding makes finite.
        is_real = ~are_complex(reciprocals) & (np.abs(reciprocals) > 1e-12)
        roots = 1 / np.where(is_real, reciprocals.real, -1) - shift
        return np.where(roots > 1e-12, roots, np.inf)

    return _in_windows(roots_near, low, positive_or_one(jacobian.fastest) / least)


def _in_windows(roots_near: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Collect roots from units that reach from `low` to about `high`. `roots_near` gives them in such a unit."""
    lasts = np.floor(np.log(high / low) / math.log(_WINDOW) + 0.25)[..., None]
    found = []
    for window in range(int(lasts.max(initial=0)) + 1):
        unit = low[..., None] * _WINDOW ** np.minimum(window, lasts)
        roots = roots_near(unit[..., 0])
        is_above = (roots >= _WINDOW**-0.5) | (window == 0)
        is_below = (roots < _WINDOW**0.5) | (window == lasts)
        found.append(np.where(is_above & is_below & (window <= lasts), roots * unit, np.inf))
    return np.sort(np.concatenate(found, axis=-1))[..., : found[0].shape[-1]]
