"""What the linearisation about an equilibrium amounts to."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .bands import STATIONARY, WAVE, Intervals, intervals, turns
from .dispersion import NOISE, Dispersion


@dataclass(frozen=True)
class Peak:
    k2: float  # infinite if ever shorter waves grow ever faster
    growth: float
    frequency: float

    @property
    def wavelength(self) -> float:
        return 2 * math.pi / math.sqrt(self.k2) if self.k2 else math.inf


@dataclass(frozen=True, eq=False)
class Linearisation:
    state: np.ndarray
    dispersion: Dispersion
    pieces: Intervals
    verdict: str
    bands: list[tuple[float, float]]
    # The fastest mode in the bands or, if there are none, of all.
    fastest: Peak

    @property
    def forms_patterns(self) -> bool:
        return self.verdict in ("turing", "turing-hopf", "wave")


def linearisation(state: np.ndarray, dispersion: Dispersion) -> Linearisation:
    pieces = intervals(dispersion)
    bands = pieces.bands(STATIONARY, WAVE)
    peaks = [_peak(dispersion.of_waves, *band) for band in bands or [(0.0, math.inf)]]
    if not bands and dispersion.uniform is not None:
        peaks.append(_wave(dispersion, 0.0, 0.0))
    fastest = max(peaks, key=lambda peak: peak.growth)
    verdict = str(verdicts(pieces))
    if verdict == "stable" and fastest.growth > -dispersion.noise:
        verdict = "marginal"
    return Linearisation(state, dispersion, pieces, verdict, bands, fastest)


def verdicts(pieces: Intervals) -> np.ndarray:
    leading, hopf = pieces.uniform.real.max(axis=-1), pieces.is_past_hopf
    turing, wave = ((pieces.kinds == kind).any(axis=-1) for kind in (STATIONARY, WAVE))
    return np.select(
        [(leading > NOISE) & ~hopf, turing & hopf, turing, wave, hopf, leading > -NOISE],
        ["unstable", "turing-hopf", "turing", "wave", "hopf", "marginal"],
        "stable",
    )


def equilibrium_type(dispersion: Dispersion) -> str:
    """For the kinetics alone."""
    eigenvalues = dispersion.eigenvalues(0.0)
    rising, falling = eigenvalues.real > dispersion.noise, eigenvalues.real < -dispersion.noise
    is_turning = turns(eigenvalues)
    if rising.any() and falling.any():
        return "saddle-focus" if is_turning.any() else "saddle"
    if not (rising | falling).all():
        return "centre" if is_turning[~rising & ~falling].all() else "degenerate"
    return f"{'unstable' if rising.any() else 'stable'} {'focus' if is_turning.any() else 'node'}"


def _peak(dispersion: Dispersion, low: float, high: float) -> Peak:
    wide = dispersion.samples(400)
    top = high if high < math.inf else 1e3 * max(wide[-1], low)
    k2 = np.unique([*np.linspace(low, top, 60), *wide[(wide > low) & (wide < top)]])
    growth = dispersion.growth(k2)
    best = int(np.argmax(growth >= growth.max() - 1e-14 * dispersion.rate))
    if high == math.inf and best > 0 and growth[-1] > growth[best] - 1e-7 * dispersion.rate:
        where, at = math.inf, 10 * top
    else:
        where = at = highest_point(dispersion.growth, k2, best) if best or low else 0.0
    return _wave(dispersion, where, at)


def _wave(dispersion: Dispersion, k2: float, evaluated_at: float) -> Peak:
    leading = max(dispersion.eigenvalues(evaluated_at), key=lambda eigenvalue: eigenvalue.real)
    return Peak(k2, float(leading.real), abs(float(leading.imag)))


def highest_point(
    function: Callable[[np.ndarray], np.ndarray], points: np.ndarray, best: int, rounds: int = 9
) -> float:
    """Close in on the maximum next to `points[best]`."""
    for _ in range(rounds):
        points = np.linspace(points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)], 13)
        best = int(function(points).argmax())
    return float(points[best])
