"""The observer of constraints that leave a constant free, whose sources must go on adding up to 0."""

from ....solver.stepping.step import Step
from ...prepare.initial.start_checks import imbalance_of
from ...prepare.prepared import Prepared
from ..observer import Events, Observer, Stop


class Balance(Observer):
    """It looks at every eighth step, and at the last."""

    def __init__(self, run: Prepared) -> None:
        self._system = run.system

    def after_step(self, step: Step) -> Events:
        is_due = self._system.free_constants and (step.is_last or step.count % 8 == 0)
        fault = imbalance_of(self._system, step.time, step.state) if is_due else None
        return [Stop("failed", f"The run failed. {fault}")] if fault else ()
