"""The size of an undershoot or an oscillation that is not worth a warning."""

import numpy as np

from ....solver.stepping.step import Step
from ...prepare.prepared import Prepared

_NEGLIGIBLE = 1e-4  # of the species' size
_EXTINCT = 1e-40  # of its size at the start


class Negligible:
    """All methods answer by species."""

    def __init__(self, run: Prepared) -> None:
        self._end = run.settings.end or 0
        self.start_sizes = run.system.vectors.statistics(run.start).size

    def growth_ahead(self, step: Step) -> np.ndarray:
        """Guess the factor by which a species that enters empty land has yet to grow.

        At first it is a layer that is too thin for any mesh, and too faint to matter.
        """
        return np.where(self.start_sizes > 0, 1, max(1, 0.01 * self._end / step.time))

    def sizes(self, step: Step) -> np.ndarray:
        return _NEGLIGIBLE * self.growth_ahead(step) * step.statistics.size + _EXTINCT * self.start_sizes
