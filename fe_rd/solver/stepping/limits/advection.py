"""The steps at which BDF3 to BDF5 are unstable under drift, whose eigenvalues lie near the imaginary axis.

Error control alone would settle at the edge of stability, with steps far shorter than BDF2 can take.
"""

import functools
import itertools
import math

import numpy as np

from ...discrete.jacobian import Links
from ...engines.compiled.vectors import Algebra

_HARMLESS_GROWTH = 1.001  # in a step
_PHASES = np.linspace(0, math.pi / 2, 25)[1:]


class DriftLimit:
    """It acts once an instability has shown: the error is then mostly in the fastest waves."""

    def __init__(self, algebra: Algebra, degree: int) -> None:
        self._algebra = algebra
        # The estimate of the eigenvalues is cautious. This share of it puts the edge a little below where it was met.
        self._share, self._largest_share = 0.0, 1.0 if degree == 1 else 0.6

    @property
    def is_active(self) -> bool:
        return self._share > 0

    def applied(
        self, steps: dict[int, float], links: Links | None, errors: dict[int, float], order: int, dt: float
    ) -> dict[int, float]:
        """The steps by order, shortened to stable ones. `order` and `dt` are those of the last step."""
        if links is None or not len(eigenvalues := _drift_eigenvalues(links, self._algebra)):
            return steps
        # From one order to the next, an error shrinks by about dt times its frequency.
        is_suspect = order > 2 and errors[order] > min(0.5, 0.15 * dt * np.abs(eigenvalues).max()) * errors[order - 1]
        if is_suspect and (stable := _longest_stable_step(eigenvalues, order, dt)) < dt:
            self._share = max(self._share, min(self._largest_share, 1.25 * stable / dt))
        if not self.is_active:
            return steps
        eigenvalues *= self._share
        return {each: _longest_stable_step(eigenvalues, each, min(step, 10 * dt)) for each, step in steps.items()}


def _drift_eigenvalues(links: Links, algebra: Algebra) -> np.ndarray:
    """Those of a uniform grid with each species' fastest drift, and its diffusion and decay there."""
    own = []
    for pair, (i, j) in enumerate(algebra.pairs):
        if i == j and links.drift[i].any():
            node = links.drift[i].argmax()
            own.append((i, links.drift[i, node], abs(links.sums[pair, node]), min(links.blocks[i, i].max(), 0)))
    fastest = {i: rates for i, *rates in sorted(itertools.chain(*algebra.comm.allgather(own)))}.values()
    return np.ravel(
        [decay - spread * (1 - np.cos(_PHASES)) + 1j * drift * np.sin(_PHASES) for drift, spread, decay in fastest]
    )


def _longest_stable_step(eigenvalues: np.ndarray, order: int, wanted: float) -> float:
    if order < 3 or not len(eigenvalues):
        return wanted
    steps = wanted * 0.8 ** np.arange(80)
    z = steps[:, None] * eigenvalues
    return float(steps[np.argmax(np.all(z.real <= np.interp(z.imag, *_edge(order), right=0), axis=1))])


@functools.cache
def _edge(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The imaginary and real parts of the stability region's edge, until it leaves the left half-plane."""
    difference = 1 - np.exp(-1j * np.linspace(0, math.pi, 400)) / _HARMLESS_GROWTH
    locus = np.sum([difference**j / j for j in range(1, order + 1)], axis=0)
    locus = locus[: np.flatnonzero(locus.real < 0)[-1] + 2]
    return np.maximum.accumulate(locus.imag), locus.real
