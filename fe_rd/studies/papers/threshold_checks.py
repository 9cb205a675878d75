"""Checks of the Turing thresholds of Aly (2009).

The first mode of an interval of length π has k² = 1, so it turns unstable at the d22 where det(J - D) = 0.
"""

from typing import Any

import numpy as np

from . import measures
from .finding import Finding, by_name
from .trial import Trial, Trials


def critical_d22(trial: Trial, *, as_printed: bool = False, **changes: Any) -> Any:
    """Solve det(J - D) = 0 for d22, with any `changes` to the other diffusion coefficients.

    `as_printed` follows the paper's formulas, which exchange Θ₂ = -J12 and Θ₃ = J21 in the cross terms.
    """
    (j11, j12), (j21, j22) = trial.analysis.equilibria[0]["jacobian"]
    d11, d12, d21 = (changes.get(name, trial.parameters[name]) for name in ("d11", "d12", "d21"))
    cross = -j12 * d12 - j21 * d21 if as_printed else j21 * d12 + j12 * d21
    return (j11 * j22 - j12 * j21 - j22 * d11 + cross - d12 * d21) / (j11 - d11)


def threshold(trials: Trials) -> Finding:
    """Check the paper's threshold against that of the determinant and that of the runs, to 1 %."""
    true = critical_d22(trials[0])
    printed = critical_d22(trials[0], as_printed=True)
    simulated, runs = _simulated(trials)
    words = f"the paper's formula gives {printed:.4g}, and the determinant {true:.4g}; {runs}"
    agrees = simulated is not None and bool(np.isclose(printed, [true, simulated], rtol=0.01).all())
    return Finding(agrees, words, {"printed": printed, "true": true, "simulated": simulated})


def shift(trials: Trials, rises: bool) -> Finding:
    """Check that cross-diffusion raises the simulated threshold, or else that it lowers it."""
    plain = critical_d22(trials[0], d12=0, d21=0)
    simulated, runs = _simulated(trials)
    if simulated is None:
        return Finding(False, runs, {"plain": plain, "simulated": None})
    words = f"it goes from {plain:.4g} to {simulated:.3g}"
    return Finding((simulated > plain) == rises, words, {"plain": plain, "simulated": simulated})


def _simulated(trials: Trials) -> tuple[float | None, str]:
    """Interpolate the d22 at which the growth rate passes zero, if it does between the two runs, and describe it."""
    places = [trial.parameters["d22"] for trial in trials]
    rates = [measures.growth_rate(trial) for trial in trials]
    if not rates[0] < 0 < rates[1]:
        runs = [f"{place:g} {'grow' if rate > 0 else 'decay'}" for place, rate in zip(places, rates, strict=True)]
        return None, f"runs at {' and '.join(runs)}"
    crossing = float(np.interp(0, rates, places))
    return crossing, f"a run decays at {places[0]:g} and grows at {places[1]:g}, which puts it at {crossing:.3g}"


CHECKS = by_name(threshold, shift)
