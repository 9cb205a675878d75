"""When to upwind a species: from the time that its cell Péclet number passes 1 anywhere."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...discrete.safeguards.advection import Advection, dips, is_driven
from ...discrete.statistics import Statistics
from ...discrete.system import System
from ..error_control import Bounds
from ..history import History
from .remedy import Progress, Remedy

_STEPS_BETWEEN_LOOKS = 8
# A sensor that switches sends out faint waves at the speed of the flow, far smaller than upwinding's own error. Steps
# must not follow them, where the species changes only as slowly as others drive it.
_LOOSENING = 30.0
_SIGNED = 3e-3  # of the range: a depth that only the model or its boundary values can have caused


class Upwinding(Remedy):
    """A species stays upwinded, and its sensor is set by what it has lately shown."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.applies = bool(system.problem.pieces)
        self._longest = 0.0  # of the steps so far
        self._ranges = np.zeros(len(system.problem.pde.species))  # when each was last judged afresh

    def before_step(self, progress: Progress) -> None:
        history, statistics, steps, *_ = progress
        times = history.times
        if steps:
            self._longest = max(self._longest, times[0] - times[1])
        if steps % _STEPS_BETWEEN_LOOKS == 0:
            self._forget_what_is_outgrown(statistics.max - statistics.min)
            self._look_at(times[0], history[0])
        problem = self._system.problem
        signed = {i for i, kind in problem.upwinded.items() if kind > Advection.STRONG and _is_signed(statistics, i)}
        if signed - problem.signed:
            self._system.rebind(replace(problem, signed=problem.signed | signed))

    def loosened(self, bounds: Bounds, state: Statistics) -> Bounds:
        problem = self._system.problem
        rough = [i for i, kind in problem.upwinded.items() if kind is Advection.ROUGH and is_driven(problem.pde, i)]
        return bounds.times(_LOOSENING, rough) if rough else bounds

    def retakes(self, history: History, time: float, trial: Statistics) -> bool:
        problem = self._system.problem
        if all(each.min >= 0 for each in trial.by_species):
            return False
        before = self._kinds
        are_densities = np.broadcast_to(problem.are_densities, len(before))
        dipping = [i for i, kind in enumerate(before) if kind < Advection.DIPPING and dips(trial.by_species[i])]
        if any(are_densities[i] and i not in problem.signed for i in dipping):
            self._look_at(time, history.trial, at_least=before)
        return self._kinds != before

    def snapshot(self) -> dict[str, np.ndarray]:
        is_signed = [i in self._system.problem.signed for i in range(len(self._kinds))]
        return {"advection": np.array([self._kinds, is_signed, self._ranges]), "longest_step": np.array(self._longest)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._longest = float(snapshot["longest_step"])
        kinds, is_signed, self._ranges = snapshot["advection"]
        if any(kinds):
            self._system.rebind(replace(self._system.problem, signed=frozenset(np.flatnonzero(is_signed).tolist())))
            self._take(list(map(Advection, kinds.astype(int).tolist())))

    @property
    def _kinds(self) -> list[Advection]:
        problem = self._system.problem
        return [problem.upwinded.get(i, Advection.WEAK) for i in range(len(problem.pde.species))]

    def _forget_what_is_outgrown(self, ranges: np.ndarray) -> None:
        """Judge afresh a species whose range has doubled. What enters empty land is rough only while it is faint."""
        has_grown = ranges > 2 * self._ranges
        self._ranges = np.where(has_grown, ranges, self._ranges)
        kinds = [min(kind, Advection.STRONG) if has_grown[i] else kind for i, kind in enumerate(self._kinds)]
        if kinds != self._kinds:
            self._take(kinds)

    def _look_at(self, time: float, state: np.ndarray, at_least: list[Advection] | None = None) -> None:
        # Twice, since a species' roughness is known only once it has a sensor.
        for _ in range(2):
            kinds = self._system.advection(time, state, self._longest)
            kinds = list(map(max, kinds, at_least or kinds))
            if kinds == self._kinds:
                return
            self._take(kinds)

    def _take(self, kinds: list[Advection]) -> None:
        upwinded = {i: kind for i, kind in enumerate(kinds) if kind > Advection.WEAK}
        self._system.rebind(replace(self._system.problem, upwinded=upwinded))


def _is_signed(statistics: Statistics, species: int) -> bool:
    own = statistics.by_species[species]
    return own.min < -_SIGNED * (own.max - own.min)
