"""Pattern selection: the steady solutions of the amplitude equations, and where each is stable (Hoyle 2006).

    stripes  μ = g R²      squares  μ = (g + h_90) R²      hexagons  μ = (g + 2h) R² - q R

Each is n waves of one amplitude R. It is tested against all waves of the critical length at multiples of 30° to its
own, which holds the square and the hexagonal lattice. Every such growth rate has the form R(αR + β).
"""

import math
from dataclasses import dataclass

from .amplitude import ZERO, Expansion

Range = tuple[float, float]


@dataclass(frozen=True)
class Planform:
    """A pattern of so many `waves`, which is steady where μ/τ = cubic·R² - quadratic·R.

    A negative R is another pattern only for hexagons, where it turns spots into holes.
    """

    waves: int
    tau: float
    cubic: float
    quadratic: float
    # The amplitudes at which it is stable.
    stable: Range | None
    # The second-order correction at a peak, as a share of the first order, per R.
    distortion: float

    def mu(self, amplitude: float) -> float:
        """Return the μ at which the pattern is steady with this amplitude."""
        if amplitude == math.inf:
            return math.copysign(math.inf, self.tau * self.cubic)
        return self.tau * (self.cubic * amplitude - self.quadratic) * amplitude


def planforms(expansion: Expansion) -> dict[str, Planform]:
    """Return stripes, squares and hexagons, by name."""
    tau = expansion.tau
    q = abs(expansion.q / tau)
    g, h, h_90, h_30 = (each / tau for each in (expansion.g, expansion.h_full, expansion.h_squares, expansion.h_30))
    noise = ZERO * max(map(abs, (g, h, h_90, h_30)))
    # The first rate is along the pattern itself. The others are of waves that it lacks or that upset its balance.
    stripes = _all_negative(noise, (-g, 0), (g - h, q), (g - h_90, 0), (g - h_30, 0))
    squares = _all_negative(noise, (-g - h_90, 0), (h_90 - g, 0), (g + h_90 - h - h_30, q))
    hexagons = _all_negative(noise, (-2 * (g + 2 * h), q), (h - g, -q), (g + 2 * h - h_90 - 2 * h_30, -q))
    w = expansion.corrections
    own = (w[180] + w[0]) / 2
    return {
        "stripes": Planform(1, tau, g, 0, stripes, own),
        "squares": Planform(2, tau, g + h_90, 0, squares, own + w[90]),
        "hexagons": Planform(3, tau, g + 2 * h, q, hexagons, own + w[60] + w[120]),
    }


def _all_negative(noise: float, *lines: tuple[float, float]) -> Range | None:
    """Return the range of R > 0 in which αR + β < 0 for each (α, β). An α within the noise counts as zero."""
    lines = tuple((alpha if abs(alpha) > noise else 0.0, beta) for alpha, beta in lines)
    if any(alpha == 0 and beta >= 0 for alpha, beta in lines):
        return None
    low = max([0.0, *(-beta / alpha for alpha, beta in lines if alpha < 0)])
    high = min([math.inf, *(-beta / alpha for alpha, beta in lines if alpha > 0)])
    return (low, high) if low < high else None
