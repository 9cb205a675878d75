"""The amplitude (Landau) equations at a Turing point, to third order (Cross and Hohenberg 1993; Hoyle 2006).

With u = ū + a Σ (A_j exp(ik_j·x) + c.c.) and μ = (P - P_c)/P_c for the parameter P,

    τ A₁' = μ A₁ + q Ā₂Ā₃ - (g|A₁|² + h(|A₂|² + |A₃|²)) A₁

Let L(k) = J - k²D, with L a = 0 = b L at the critical k, and b·a = 1. Two waves force a correction w = -L⁻¹ F(a, a),
and three drive the critical mode at the rate b·[F(a, a, a) + Σ F(a, w)], with F as in interactions.py.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .interactions import Interactions, Wave, do_cancel
from .onset import NoExpansion, Onset

# Turing points are located to 8 digits, so what is smaller than this share of its parts counts as zero.
ZERO = 1e-6
# The angles that two waves of stripes, squares or hexagons can make.
_FORCING_ANGLES = (180, 0, 90, 60, 120)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The coefficients of the amplitude equations."""

    tau: float
    q: float
    g: float
    # This is h as the literature has it, with no correction at the critical wavelength.
    h: float
    # This includes the part of that correction that lies in the damped modes, which need not be small when q is.
    h_full: float
    # These take the place of h for waves at 90° and at 30°.
    h_squares: float
    h_30: float
    mode: np.ndarray
    # By the angle between two waves, the size of their correction, as a share of the mode's.
    corrections: dict[int, float]

    @property
    def is_supercritical(self) -> bool | None:
        """Whether stripes saturate. None if g is zero."""
        return self.g / self.tau > 0 if self.g else None


def expansion_at(onset: Onset) -> Expansion:
    """Compute the coefficients at a Turing point, or raise NoExpansion with the reason why there are none."""
    with np.errstate(invalid="ignore"):
        return _Reduction(onset).expansion()


class _Reduction:
    """The projection of the model onto the critical modes. Waves are named by their angle in degrees."""

    def __init__(self, onset: Onset) -> None:
        self._onset = onset
        self._forcing = Interactions(onset.states.kinetics.pde, onset.state).of

    def expansion(self) -> Expansion:
        """Compute all coefficients."""
        self._check_totals()
        corrections = {angle: self._correction(self._wave(0), self._wave(angle)).shape for angle in _FORCING_ANGLES}
        quadratic = float(self._onset.adjoint @ self._forcing(self._wave(60), self._wave(-60)))
        cubic = [self._cubic(0) / 2, self._cubic(120, is_full=False), *map(self._cubic, (120, 90, 30))]
        if not np.isfinite([quadratic, *cubic]).all():
            raise NoExpansion("the equations have no third derivative at the equilibrium")
        if quadratic**2 <= ZERO**2 * self._onset.rate * np.abs(cubic).max():
            quadratic = 0.0
        tau = 1 / self._onset.growth_slope
        q, g, h, h_full, h_squares, h_30 = (tau * rate + 0.0 for rate in (quadratic, *cubic))
        sizes = {angle: self._onset.share_of_mode(shape) for angle, shape in corrections.items()}
        return Expansion(tau, q, g, h, h_full, h_squares, h_30, self._onset.mode, sizes)

    def _wave(self, degrees: float, shape: np.ndarray | None = None) -> Wave:
        """Return the wave of critical length at this angle. Its shape is the critical mode, unless one is given."""
        angle = math.radians(degrees)
        k = math.sqrt(self._onset.k2) * np.array([math.cos(angle), math.sin(angle)])
        return Wave(self._onset.mode if shape is None else shape, k)

    def _cubic(self, degrees: float, is_full: bool = True) -> float:
        """Return the rate at which a wave is damped by another at this angle.

        Unless `is_full`, the corrections of critical wavelength are left out.
        """
        waves = [self._wave(0), self._wave(degrees), self._wave(degrees + 180)]
        drives = [self._forcing(*waves)]
        for j, wave in enumerate(waves):
            correction = self._correction(*waves[:j], *waves[j + 1 :])
            if is_full or not self._is_critical(correction.k):
                drives.append(self._forcing(wave, correction))
        parts = np.array(drives) * self._onset.adjoint
        return 0.0 if abs(parts.sum()) < ZERO * np.abs(parts.sum(axis=1)).sum() else -float(parts.sum())

    def _is_critical(self, k: np.ndarray) -> bool:
        return math.isclose(k @ k, self._onset.k2)

    def _correction(self, *waves: Wave) -> Wave:
        """Return the second-order correction w that two waves force."""
        force = self._forcing(*waves)
        k = waves[0].k + waves[1].k
        dispersion = self._onset.dispersion
        if do_cancel(waves):
            free = self._onset.states.free
            return Wave(-free @ self._solved(free.T @ dispersion.kinetics @ free, free.T @ force, k), 0 * k)
        matrix = dispersion.symbol(k @ k)
        if self._is_critical(k):
            # The force along the mode is q. Damping the mode changes nothing else, and makes the matrix regular.
            projection = np.outer(self._onset.mode, self._onset.adjoint)
            matrix = matrix - self._onset.rate * projection
            force = force - projection @ force
        return Wave(-self._solved(matrix, force, k), k)

    def _solved(self, matrix: np.ndarray, force: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Solve for the response to a force, unless the mode with this wave vector is resonant."""
        if np.abs(scipy.linalg.eigvals(matrix)).min(initial=np.inf) < 1e-9 * self._onset.dispersion.slowest:
            raise NoExpansion(f"the pattern forces the mode with k² = {round(k @ k, 12):.6g}, which is neutral too")
        return np.linalg.solve(matrix, force)

    def _check_totals(self) -> None:
        """Refuse a total that only uniform states conserve, since a pattern would change it for ever."""
        totals = self._onset.states.totals
        if not len(totals):
            return
        random = np.random.default_rng(0)
        sizes = self._onset.sizes
        for angles in [(0, 180), (0, 120, 240)]:
            waves = [self._wave(angle, sizes * random.uniform(0.5, 1, len(sizes))) for angle in angles]
            force = self._forcing(*waves)
            noise = 1e-9 * np.abs(totals) @ (np.abs(force) + self._onset.dispersion.rate * sizes)
            if np.any(np.abs(totals @ force) > noise):
                raise NoExpansion(
                    "uniform states conserve a total that a pattern changes, through mean(…) or through transport "
                    "that is not a divergence"
                )
