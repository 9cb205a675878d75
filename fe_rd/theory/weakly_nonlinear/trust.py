"""The range of validity of the amplitude equations, in the parameter and in the amplitude.

In μ they hold while the critical waves alone grow, at a rate near μ/τ. In the amplitude they hold while the
second-order correction stays small, densities stay far from zero, and no formula of the model switches.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...expressions.functions import CONDITIONS, ceil, floor, sign
from ...expressions.numeric import evaluate_all
from ..bracketing import bisect
from ..equilibria.invariants import densities_among
from .interactions import partial_derivatives, values_with_means
from .onset import NoExpansion, Onset
from .planforms import Planform, Range

# The share by which a neglected term may change one that is kept. tests/api/analysis/test_amplitude_runs.py compares
# the end of the trusted range with a simulation.
_TOLERANCE = 1 / 3
# The share by which a pattern may change a density.
_SWING = 1 / 2
# The k² next to the critical one, as its multiples, that a pattern forces: by two waves at 150° and at 90°.
_FORCED = (2 - math.sqrt(3), 2)


@dataclass(frozen=True)
class Limit:
    """One end of the range of μ in which the equations hold."""

    mu: float
    # What happens beyond it: hopf, uniform, waves, curvature or end; None if nothing was found.
    cause: str | None


class Trust:
    """The limits within which a Turing point's amplitude equations hold.

    `limits` are the two ends in μ, and `obstacle` says why they fail even at μ = 0, if they do. `switch` is the
    height of a pattern at which the model changes its formula.
    """

    def __init__(self, onset: Onset) -> None:
        self._onset = onset
        self._k2 = np.append(onset.dispersion.samples(120), onset.k2 * np.array([*_FORCED, 3, 4]))
        self.switch = _height_of_first_switch(onset)
        self._height = min(self.switch, _height_for_densities(onset))
        self.obstacle = self._obstacle(0.0)
        self.limits = (self._limit(-1), self._limit(1))

    def largest_amplitude(self, planform: Planform) -> float:
        """Return the largest amplitude R of this pattern that can be trusted."""
        by_distortion = _TOLERANCE / planform.distortion if planform.distortion else math.inf
        return min(by_distortion, self._height / (2 * planform.waves))

    def is_large_at_onset(self, planform: Planform) -> bool:
        """Say whether the quadratic term alone takes the pattern beyond what can be trusted."""
        return planform.cubic > 0 and planform.quadratic / planform.cubic > self.largest_amplitude(planform)

    def holds(self, planform: Planform, amplitude: float) -> bool:
        """Say whether the steady pattern of this amplitude can be trusted."""
        is_near = self.limits[0].mu < planform.mu(amplitude) < self.limits[1].mu
        return is_near and abs(amplitude) <= self.largest_amplitude(planform) and not self.is_large_at_onset(planform)

    def stable_part(self, planform: Planform) -> Range | None:
        """Return the range of μ in which the pattern is both stable and to be trusted."""
        largest = self.largest_amplitude(planform)
        if planform.stable is None or planform.stable[0] >= largest or self.is_large_at_onset(planform):
            return None
        low, high = sorted(planform.mu(min(amplitude, largest)) for amplitude in planform.stable)
        low, high = max(low, self.limits[0].mu), min(high, self.limits[1].mu)
        return (low, high) if low < high else None

    def _limit(self, side: int) -> Limit:
        """Find the first obstacle on the side of μ that has this sign."""
        if self.obstacle:
            return Limit(0.0, self.obstacle)
        # In steps that double, up to the μ at which the pattern would grow faster than its species react.
        reach = 4 * side * self._onset.rate / abs(self._onset.growth_slope)
        for good, bad in itertools.pairwise([0.0, *reach * 0.5 ** np.arange(20, -1, -1)]):
            if self._obstacle(bad):
                good, bad = bisect(lambda mu: not self._obstacle(mu), good, bad, 14)
                return Limit(float(good), self._obstacle(bad))
        return Limit(float(reach), None)

    def _obstacle(self, mu: float) -> str | None:
        """Name the cause for which linear theory departs from the expansion at this μ, if it does."""
        onset = self._onset
        dispersion = onset.dispersion_at(mu)
        if dispersion is None:
            return "end"
        noise = 1e-8 * min(onset.rate, float(dispersion.slowest))
        uniform = dispersion.uniform_mode.eigenvalues()
        uniform = uniform[np.abs(uniform).argsort()[len(onset.states.totals) :]]  # without the totals
        growing = uniform[uniform.real > -noise]
        if len(growing):
            return "hopf" if growing.imag.any() else "uniform"
        rates = dispersion.eigenvalues(self._k2)
        is_own = ((_FORCED[0] * onset.k2 < self._k2) & (self._k2 < _FORCED[1] * onset.k2))[:, None] & (rates.imag == 0)
        if np.any((rates.real > noise) & ~is_own) or np.any((rates.real > noise).sum(axis=1) > 1):
            return "waves"
        predicted = mu * onset.growth_slope
        error = np.abs(dispersion.eigenvalues(onset.k2) - predicted).min()
        return "curvature" if error > _TOLERANCE * abs(predicted) + 1e-8 * onset.rate else None


def _height_for_densities(onset: Onset) -> float:
    """Find how far the state can move along the mode before a density has changed by too large a share.

    Species that can change sign set no limit, since the size of their equilibrium means nothing.
    """
    are_densities = densities_among(onset.state >= 0, onset.states.kinetics, onset.state)
    moves = are_densities & (onset.mode != 0) & (onset.state > 0)
    return _SWING * float(np.abs(onset.state[moves] / onset.mode[moves]).min(initial=math.inf))


def _height_of_first_switch(onset: Onset) -> float:
    """Find how far the state can move along the mode before a `where`, `min` or the like changes its formula."""
    pde = onset.states.kinetics.pde
    variables = (*pde.species, *pde.means)
    slopes = [slope for entry in pde.entries for slope in partial_derivatives(entry, variables, 1).values()]
    calls = set().union(*(each.atoms(*CONDITIONS, sign, floor, ceil) for each in (*pde.entries, *slopes)))
    if not calls:
        return math.inf
    distances = np.geomspace(1e-7, 1e2, 400) / np.abs(onset.mode / np.where(onset.mode, onset.sizes, 1)).max()
    states = onset.state + np.multiply.outer(np.multiply.outer(distances, [-1, 1]), onset.mode)
    at_rest, moved = (evaluate_all(list(calls), values_with_means(pde, each)) for each in (onset.state, states))
    has_switched = (moved != at_rest).any(axis=(1, 2))
    if has_switched[0]:
        raise NoExpansion("the equations have a kink or a jump at the equilibrium, from where, min, abs or the like")
    return float(distances[has_switched.argmax() - 1]) if has_switched.any() else math.inf
