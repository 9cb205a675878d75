"""When to turn the switches in the state into ramps: once the run would otherwise need thousands of steps more."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....expressions.numeric import evaluate_all
from ...discrete.safeguards.switches import Ramp, sides_of, switches_of
from ...discrete.statistics import Statistics
from ...discrete.system import System
from ..error_control import Bounds
from ..units import Units
from .pace import Verdict
from .remedy import Progress, Remedy

# Where node after node passes a switch, each errs once and not at every step. So it may err by this much more.
# tests/solver/stepping/test_switches.py holds it.
_LOOSENING = 10.0


class Ramps(Remedy):
    """A ramp's width is the tolerance times the largest margin seen, or times the threshold if that is smaller."""

    def __init__(self, system: System, tolerance: float, units: Units) -> None:
        self._units = units
        self._system = system
        self._tolerance = tolerance
        pde = system.problem.pde
        switches = switches_of(pde)
        self.applies = bool(switches)
        self._sides = [[side.xreplace(pde.means) for side in sides_of(switch)] for switch in switches]
        self._switched = [i for i, each in enumerate(pde.local_reaction) if each.has(*switches)]
        self._margins = np.zeros(len(switches))
        self._is_loose = False

    def before_step(self, progress: Progress) -> None:
        if not self._system.problem.ramps:
            if progress.steps % 16 == 0 or progress.verdict:
                self._margins = np.maximum(self._margins, self._largest(self._margins_at(progress, age=0)))
            if progress.verdict:
                self._take(self._ramps(progress))
        elif progress.verdict is Verdict.STUMBLING:
            self._is_loose = True

    def loosened(self, bounds: Bounds, state: Statistics) -> Bounds:
        if not self._is_loose:
            return bounds
        bounds = bounds.times(_LOOSENING, self._switched, floors_too=True)
        return bounds.by_change(self._tolerance, self._units.changes(state), self._switched)

    def snapshot(self) -> dict[str, np.ndarray]:
        ramps = self._system.problem.ramps or [Ramp(0, 0)] * len(self._sides)
        return {"ramps": np.column_stack([ramps, self._margins]), "is_loose": np.array(self._is_loose)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._margins = snapshot["ramps"][:, 2]
        self._is_loose = bool(snapshot["is_loose"])
        if snapshot["ramps"][:, 0].any():
            self._take([Ramp(*row) for row in snapshot["ramps"][:, :2].tolist()])

    def _take(self, ramps: list[Ramp]) -> None:
        self._system.rebind(replace(self._system.problem, ramps=tuple(ramps)))

    def _ramps(self, progress: Progress) -> list[Ramp]:
        times = progress.history.times
        margins = self._margins_at(progress, age=0)
        # A solution that has been on the threshold from the start has only its speed to go by.
        reach = self._largest(margins - self._margins_at(progress, age=1)) / (times[0] - times[1]) * progress.horizon
        scales = np.where(self._margins > 1e-9 * reach, self._margins, 1e-3 * reach)
        sides = self._sides_at(progress, age=0)
        thresholds = np.minimum(self._largest(sides[0]), self._largest(sides[1]))
        # A threshold of zero, or a value that sits on one, must keep the meaning that was typed.
        is_centred = (thresholds > 0) & (self._largest(margins == 0) == 0)
        widths = self._tolerance * np.where(thresholds > 0, np.minimum(scales, thresholds), scales)
        return list(map(Ramp, np.maximum(widths, 1e-100).tolist(), (np.log(2) * is_centred).tolist()))

    def _sides_at(self, progress: Progress, age: int) -> np.ndarray:
        """Evaluate what is compared, as 2 × switches × nodes."""
        values = self._system.problem.values(progress.history.times[age], progress.history[age])
        return np.nan_to_num(evaluate_all(self._sides, values), posinf=0, neginf=0).T

    def _margins_at(self, progress: Progress, age: int) -> np.ndarray:
        return np.subtract(*self._sides_at(progress, age))

    def _largest(self, rows: np.ndarray) -> np.ndarray:
        return np.array([self._system.problem.nodes.largest(np.abs(row)) for row in rows])
