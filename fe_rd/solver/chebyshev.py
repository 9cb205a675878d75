"""The preconditioner: a few Chebyshev sweeps of block Jacobi, in single precision.

A sweep costs about a tenth of a GMRES iteration and needs no sum over the ranks, and it does nearly as much.
"""

import math

import numpy as np
from petsc4py import PETSc

from .algebra import Algebra
from .laplacian import LANES, aligned_zeros
from .shifted import Links, Shifted
from .start import noise

_MOST_SWEEPS = 41
_POWER_ITERATIONS = 20


class Chebyshev:
    """For the operator x - D Δx - units·J x."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra, self._sliced = algebra, algebra.sliced
        sliced, count, rows = algebra.sliced, algebra.species, len(algebra.pairs) or 1
        self._couplings = aligned_zeros((len(sliced.couplings), rows, LANES), np.float32)
        self._row_sums = aligned_zeros((rows, sliced.stride), np.float32)
        self._take(sliced.couplings[:, None], algebra.laplacian.row_sums)
        self._inverse = aligned_zeros((sliced.slices, count, count, LANES), np.float32)
        self._source = aligned_zeros((sliced.slices, count, LANES), np.float32)
        self._ballast = aligned_zeros(self._source.shape, np.float32)
        self._iterates = (sliced.padded(count, np.float32), sliced.padded(count, np.float32))
        self._jacobi_bound = _jacobi_bound(algebra)

    def prepare(self, diffusion: np.ndarray, units: np.ndarray, operator: Shifted) -> None:
        """`diffusion` and `units` are in the units of the unknowns and the shift."""
        algebra, links, unit = self._algebra, operator.links, self._algebra.typical_row_sum
        factors, row_sums = (diffusion, algebra.laplacian.row_sums) if links is None else (units, links.sums)
        blocks = np.empty(0) if operator.blocks is None else operator.blocks
        algebra.kernels["invert_blocks"](algebra.nodes, row_sums, factors, units, blocks, self._inverse, self._ballast)
        species, nodes = np.divmod(algebra.pinned, max(algebra.nodes, 1))
        self._inverse[nodes // LANES, species, :, nodes % LANES] = 0  # so that no sweep moves a pinned value
        self._diffusion = (factors * unit).astype(np.float32)
        kinetics = units * algebra.means(blocks) if units.any() else 0 * units
        drift = stiffest = 0.0
        if links is not None:
            self._take(links.values, links.sums)
            drift, stiffest = _extremes(links, operator.shift, algebra)
        self.sweeps, self._step, self._spread = _plan(diffusion * unit, kinetics, self._jacobi_bound, drift, stiffest)

    def _take(self, couplings: np.ndarray, row_sums: np.ndarray) -> None:
        """In units of the typical row sum, so that no length scale can overflow single precision."""
        factor = 1 / self._algebra.typical_row_sum
        np.multiply(couplings, factor, out=self._couplings)
        np.multiply(row_sums, factor, out=self._row_sums[:, : self._algebra.nodes])

    def apply(self, preconditioner: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        kernels, sliced = self._algebra.kernels, self._sliced
        newer, older = self._iterates
        kernels["first_sweep"](*sliced.layout[:2], self._inverse, self._step, x.array_r, self._source, newer, older)
        momentum = 2.0
        operator = (
            *sliced.layout,
            self._couplings,
            self._row_sums,
            self._diffusion,
            self._inverse,
            self._ballast,
        )
        for _ in range(self.sweeps - 1):
            momentum = 1 / (1 - self._spread**2 * momentum / 4)
            sliced.fetch_halo(newer)
            kernels["sweep"](*operator, self._step, momentum, self._source, newer, older)
            newer, older = older, newer
        y.array.reshape(len(newer), -1)[:] = sliced.own(newer)


def _extremes(links: Links, shift: float, algebra: Algebra) -> np.ndarray:
    """The largest drift over a node's diagonal, and the largest self-diffusion over the shift."""
    drift = stiffest = 0.0
    for pair, (i, j) in enumerate(algebra.pairs):
        if i == j:
            stiffest = max(stiffest, links.sums[pair].max(initial=0) / shift)
            if links.drift[i].any():
                drift = max(drift, np.max(links.drift[i] / (shift + np.abs(links.sums[pair]))))
    return np.max(algebra.comm.allgather([drift, stiffest]), axis=0)


def _plan(
    diffusion: np.ndarray, kinetics: np.ndarray, jacobi_bound: float, drift: float, stiffest: float
) -> tuple[int, float, float]:
    """The number of sweeps and their two constants, from an ellipse around a typical node's Jacobi spectrum.

    The factors are empirical. They affect the speed only, since GMRES checks the true residual.
    """
    stiffness = np.abs(np.linalg.eigvals(diffusion)).max()
    # Reactions that turn one species into another, as predation does, move eigenvalues off the real axis.
    block = np.diag(np.maximum(np.diag(kinetics), 1)) - kinetics + diffusion
    height = np.abs(np.linalg.eigvals(np.linalg.pinv(block) @ diffusion).imag).max() + drift / 2
    low = min(max(1 / (1 + stiffness), height / 2), 0.9)
    high = 1 + (jacobi_bound - 1) * min(1.0, 4 * max(stiffness, stiffest)) + 2 * height
    # An odd number, so that an eigenvalue above the bound keeps its sign.
    sweeps = min(int(1.5 * math.sqrt(high / low)) | 1, _MOST_SWEEPS)
    low = max(low, high / (2 * sweeps) ** 2)
    return sweeps, 2 / (high + low), math.sqrt(max(0, (high - low) ** 2 - (2 * height) ** 2)) / (high + low)


def _jacobi_bound(algebra: Algebra) -> float:
    """A little above the largest eigenvalue of the Laplacian divided by its diagonal, by power iteration."""
    row_sums = algebra.laplacian.row_sums
    mode = noise(0, 0, algebra.numbers)
    for _ in range(_POWER_ITERATIONS):
        previous, mode = mode, algebra.laplacian_of(mode) / row_sums
    before, after = algebra.means(row_sums * np.array([previous, mode]) ** 2)
    return 1.05 * math.sqrt(after / before)
