"""The observer that notes what the adaptive scheme has changed in the discrete equations."""

from ....notices import Notice
from ....solver.discrete.safeguards.advection import Advection
from ....solver.stepping.step import Step
from ..observer import Events, Observer


class RemedyNotes(Observer):
    """It looks only when the system has been given another problem."""

    def __init__(self) -> None:
        self._problem: object = None

    def after_step(self, step: Step) -> Events:
        if (problem := step.system.problem) is self._problem:
            return
        self._problem = problem
        for index, kind in problem.upwinded.items():
            if kind > Advection.STRONG:
                name = problem.pde.names[index]
                text = f"From t = {step.time:.3g}, the drift of {name} is upwinded where the mesh does not resolve it."
                yield Notice("upwinded", text, is_warning=False, subject=name)
        if problem.ramps:
            width = max(ramp.width for ramp in problem.ramps)
            text = f"From t = {step.time:.3g}, switches in the state are ramps, at most about {width:.2g} wide."
            yield Notice("switches_smoothed", text, is_warning=False)
