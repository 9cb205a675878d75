"""The observer that shows how far a run has come."""

from ...solver.stepping.step import Step
from ..progress import Progress
from .observer import Events, Observer


class ProgressReport(Observer):
    """It reports only on an advance to the run's end."""

    def __init__(self, progress: Progress, end: float | None) -> None:
        self._progress = progress
        self._end = end

    def before_advance(self, step: Step) -> Events:
        if step.target == self._end:
            self._progress.start(step.time, step.target)
        return ()

    def after_step(self, step: Step) -> Events:
        self._progress.update(step.time, step.count)
        return ()
