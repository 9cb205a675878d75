"""The steps at which BDF3 to BDF5 are unstable under advection, whose eigenvalues lie near the imaginary axis.

Error control alone would settle at the edge of stability, with steps far shorter than BDF2 can take.
"""

import functools
import itertools
import math

import numpy as np

from ...discrete.jacobian import Jacobian
from ...discrete.system import System
from .limit import StepLimit, TakenStep

_HARMLESS_GROWTH = 1.001  # in a step
_PHASES = np.linspace(0, math.pi / 2, 25)[1:]


class AdvectionLimit(StepLimit):
    """It acts once an instability has shown: the error is then mostly in the fastest waves."""

    def __init__(self, system: System) -> None:
        self._nodes = system.problem.nodes
        # The estimate of the eigenvalues is cautious. This share of it puts the edge a little below where it was met.
        self._share = 0.0
        self._largest_share = 1.0 if self._nodes.degree == 1 else 0.6

    def shortened(self, steps: dict[int, float], last: TakenStep) -> dict[int, float]:
        if not len(eigenvalues := self._eigenvalues(last.jacobian)):
            return steps
        # From one order to the next, an error shrinks by about dt times its frequency.
        expected = min(0.5, 0.15 * last.dt * np.abs(eigenvalues).max())
        is_suspect = last.order > 2 and last.errors[last.order] > expected * last.errors[last.order - 1]
        if is_suspect and (stable := _longest_stable_step(eigenvalues, last.order, last.dt)) < last.dt:
            self._share = max(self._share, min(self._largest_share, 1.25 * stable / last.dt))
            self.is_at_stability_edge = True
        if not self.is_at_stability_edge:
            return steps
        eigenvalues *= self._share
        return {order: _longest_stable_step(eigenvalues, order, min(dt, 10 * last.dt)) for order, dt in steps.items()}

    def _eigenvalues(self, jacobian: Jacobian) -> np.ndarray:
        """Estimate the eigenvalues from a uniform grid with each species' fastest advection, and its rates there."""
        if not (own_rates := jacobian.transport.own_rates()):
            return np.empty(0)
        own = []
        for species, rates in own_rates.items():
            if rates.advection.any():
                node = rates.advection.argmax()
                own.append((species, rates.advection[node], abs(rates.diffusion[node]), min(rates.growth.max(), 0)))
        fastest = {species: rest for species, *rest in sorted(itertools.chain(*self._nodes.comm.allgather(own)))}
        return np.ravel(
            [
                growth - diffusion * (1 - np.cos(_PHASES)) + 1j * advection * np.sin(_PHASES)
                for advection, diffusion, growth in fastest.values()
            ]
        )


def _longest_stable_step(eigenvalues: np.ndarray, order: int, wanted: float) -> float:
    """Shorten a step until all the eigenvalues lie in the order's region of stability."""
    if order < 3:
        return wanted
    steps = wanted * 0.8 ** np.arange(80)
    z = steps[:, None] * eigenvalues
    return float(steps[np.argmax(np.all(z.real <= np.interp(z.imag, *_edge(order), right=0), axis=1))])


@functools.cache
def _edge(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the imaginary and real parts of the root locus, until it leaves the left half-plane."""
    difference = 1 - np.exp(-1j * np.linspace(0, math.pi, 400)) / _HARMLESS_GROWTH
    locus = np.sum([difference**j / j for j in range(1, order + 1)], axis=0)
    locus = locus[: np.flatnonzero(locus.real < 0)[-1] + 2]
    return np.maximum.accumulate(locus.imag), locus.real
