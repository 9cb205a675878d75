"""The time loop. It knows a stepper and observers, and nothing of what either does."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from ..notices import Notice, Notices
from ..solver.discrete.system import StepFailure
from ..solver.stepping.step import Step
from ..solver.stepping.stepper import Stepper
from .observers.observer import Draft, Events, Observer, Refine, Save, Stop


def step_to(
    target: float,
    stepper: Stepper,
    observers: Sequence[Observer],
    notices: Notices,
    save: Callable[[], None],
    pauses: Callable[[], bool] | None = None,
) -> Stop | Refine | None:
    """Step until the state at `target` can be had, or until an observer or a failure stops the run.

    `pauses` is called after each sound step, and may end the loop too.
    """
    horizon = 2 * target if stepper.end == math.inf else stepper.end
    step = Step(stepper, target)
    stop = dispatch((observer.before_advance(step) for observer in observers), notices, save)
    while not stop and not step.covers(target):
        try:
            stepper.step(horizon)
        except StepFailure as failure:
            diagnoses = [observer.diagnose(step, failure) for observer in observers]
            return Stop("failed", next(filter(None, diagnoses), f"The run failed: {failure}."))
        step = Step(stepper, target)
        stop = dispatch((observer.after_step(step) for observer in observers), notices, save)
        if pauses and not (isinstance(stop, Refine) or (stop and stop.error)) and pauses():
            break
    return stop


def dispatch(answers: Iterable[Events], notices: Notices, save: Callable[[], None]) -> Stop | Refine | None:
    """Act on the observers' events, and return the first Stop. None sees the step after a failure or a Refine."""
    stop = None
    for event in itertools.chain.from_iterable(answers):
        if isinstance(event, Notice):
            notices.add(event)
        elif isinstance(event, Draft):
            notices.draft(event.notice)
        elif isinstance(event, Save):
            save()
        elif isinstance(event, Refine) or event.error:
            return event
        else:
            stop = stop or event
    return stop
