"""The observers of fixed steps that are too long to be accurate, which need not end in a blow-up."""

import math

import numpy as np

from ....notices import Notice
from ....solver.stepping.step import Step
from ...prepare.noise import reaction_rate, shortest_pulse
from ...prepare.prepared import Prepared
from ..observer import Events, Observer

_LARGE_ERROR = 0.01  # in one step, of the species' size


class LongSteps(Observer):
    """Estimates the error of every sixteenth step, and of the last, from the predictor's."""

    def __init__(self, run: Prepared) -> None:
        self._dt = run.settings.dt
        self._otherwise = "" if run.pde.noises else ', or the scheme "auto" with no dt'

    def after_step(self, step: Step) -> Events:
        # Not in the first steps, where a rough start is smoothed at once, whatever dt is.
        is_due = step.count % 16 == 0 or (step.is_last and step.count > step.order + 1)
        if not self._dt or not is_due or (missed_by := step.predictor_error()) is None:
            return
        if (error := np.max(missed_by.rms / (step.order + 1) / step.scales())) > _LARGE_ERROR:
            yield Notice(
                "long_steps",
                f"dt = {self._dt:g} is too long to be accurate: near t = {step.time:.6g} one step errs by about "
                f"{100 * error:.2g} %. Use a smaller dt{self._otherwise}.",
            )


class LongNoisySteps(Observer):
    """Judges the step of a run with noise in advance, since a rough path shows little of what a step missed."""

    def __init__(self, run: Prepared) -> None:
        self._dt = run.settings.dt if run.pde.noises else None
        self._horizon = 0.0

    def start(self, step: Step) -> Events:
        if self._dt:
            system = step.system
            jacobian = step.jacobian()
            if self._dt * (rate := reaction_rate(system.problem, jacobian)) > 1:
                yield self._notice(f"at t = {step.time:.6g} the reactions have a rate of {rate:.3g}", 1 / rate)

    def before_advance(self, step: Step) -> Events:
        if self._dt and self._horizon < step.target < math.inf:
            self._horizon = 2 * step.target
            if self._dt > (pulse := shortest_pulse(step.system.problem, self._horizon)) / 2:
                yield self._notice(f"a coefficient changes within a time of {pulse:.3g}", pulse)

    def _notice(self, cause: str, time: float) -> Notice:
        return Notice("long_steps", f"dt = {self._dt:g} is too long to be accurate: {cause}. Try dt = {time / 20:.1g}.")
