"""The observer that ends a run before its motion folds the mesh."""

import math

from ....solver.discrete.system import StepFailure
from ....solver.stepping.step import Step
from ...prepare.folding import Fold, first_fold
from ...prepare.prepared import Prepared
from ..observer import Events, Observer, Stop


class Folding(Observer):
    """A run with an end is stepped to just before its fold. One without is refused an advance past it."""

    def __init__(self, run: Prepared) -> None:
        self._run = run
        self._searched = run.settings.end or 0.0

    def before_advance(self, step: Step) -> Events:
        run = self._run
        if run.pde.motion and self._searched < step.target < math.inf:
            if fold := first_fold(run.pde.motion, run.pde.constants, run.space, step.time, step.target):
                return [Stop("failed", _sentences(fold))]
            self._searched = step.target
        return self.after_step(step)

    def after_step(self, step: Step) -> Events:
        fold = self._run.fold
        return [Stop("failed", _sentences(fold))] if fold and step.is_last and step.target > step.time else ()

    def diagnose(self, step: Step, failure: StepFailure) -> str | None:
        fold = self._run.fold
        return _sentences(fold) if fold and step.time > 0.9 * fold.time else None


def _sentences(fold: Fold) -> str:
    return f"The run failed. {fold.text} Give an earlier end, or a motion that keeps the cells apart."
