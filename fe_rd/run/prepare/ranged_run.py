"""A run whose mesh suits a parameter's whole range, and not only its first value."""

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...parallel import failing_together
from ...problem.domain.recipe import Recipe
from ...problem.equations import Equations
from ...problem.settings import Settings
from ...theory.equilibria.roots import polished
from ...theory.linear.resolution import Scales
from ...theory.thresholds.continuation import Axis
from .run import Run
from .start import Starts


class RangedRun(Run):
    def __init__(
        self, pde: Equations, recipe: Recipe, settings: Settings, comm: MPI.Intracomm | None, axis: Axis | None
    ) -> None:
        self._axis = axis
        super().__init__(pde, recipe, settings, comm)
        self.warnings[:] = dict.fromkeys(self.warnings)
        if axis:
            self._refuse_moving_parts(axis)

    def smooth_start(self, pde: Equations) -> np.ndarray:
        """With the form's constants, and without the noise."""
        space = self.discretisation
        with failing_together(self.comm):
            return Starts(pde, self.settings).expected(self.places, space.numbers, space.points.shape[1])

    def _scales(self, samples: np.ndarray) -> Scales:
        found, kinetics, equilibrium = [super()._scales(samples)], self.kinetics, self.equilibrium
        if self._axis is None:
            return found[0]
        for value in self._axis.value(np.linspace(0, 1, 5)):
            self.kinetics = kinetics.with_constants({self._axis.name: value})
            if equilibrium is not None:
                self.equilibrium = polished(self.kinetics, equilibrium[None], iterations=40)[0]
            if self.equilibrium is None or np.isfinite(self.equilibrium).all():
                found.append(super()._scales(samples))
        self.kinetics, self.equilibrium = kinetics, equilibrium
        return Scales(*np.min([(each.fastest, each.shortest, each.front) for each in found], axis=0).tolist())

    def _refuse_moving_parts(self, axis: Axis) -> None:
        low, high = (self.pde.with_constants({axis.name: axis.value(share)}).constants for share in (0.317, 0.683))
        for name, selection in self.conditions.parts.items():
            if selection is not None and any(low[each] != high[each] for each in selection.free_symbols & low.keys()):
                raise InputError(
                    f"[boundary.{name}] where: it depends on {axis.name}, so the part would change by whole cells, "
                    "and no branch is continuous. Vary another parameter."
                )
