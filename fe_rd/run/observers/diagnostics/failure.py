"""The observer that has the last word on a failure: when the run failed, what it looked like, and what to try."""

import numpy as np

from ....solver.discrete.system import SolveFailure, StepFailure
from ....solver.stepping.step import Step
from ...prepare.prepared import Prepared
from ..observer import Observer
from .negative_densities import NegativeDensities

_RUNAWAY = 1e4  # the growth that counts as a blow-up


class FailureReport(Observer):
    """It has a diagnosis for every failure."""

    def __init__(self, run: Prepared, negatives: NegativeDensities) -> None:
        self._run = run
        self._negatives = negatives
        self._start_sizes = run.system.vectors.statistics(run.start).size

    def diagnose(self, step: Step, failure: StepFailure) -> str:
        negatives = self._negatives.sentences(step)
        sentences = [f"The run failed at t = {step.time:.6g}: {failure}.", *negatives]
        sizes = step.statistics.size
        growth = sizes / np.where(self._start_sizes > 0, self._start_sizes, self._start_sizes.max() or 1)
        if growth.max() <= _RUNAWAY:
            # Under exp(u), a species runs away while its size is still modest.
            growth = 1e-2 * _relative_growth_rates(step) * step.time
        has_blown_up = growth.max() > _RUNAWAY
        if has_blown_up:
            index = int(growth.argmax())
            place = self._run.space.nodes.place_of_least(-np.abs(step.state[index]))
            sentences.append(f"{self._run.pde.names[index]} blew up, to a size of {sizes[index]:.3g} at {place}.")
        return " ".join([*sentences, self._advice(failure, has_blown_up, bool(negatives))])

    def _advice(self, failure: StepFailure, has_blown_up: bool, is_negative: bool) -> str:
        settings = self._run.settings
        if isinstance(failure, SolveFailure) and not has_blown_up:
            if settings.petsc:
                return 'Try linear = "lu", without the petsc options.'
            if not failure.was_direct:
                return 'Try linear = "lu".'
        if self._run.pde.noises:
            return f"Try a dt below {settings.dt:g}, or weaker noise."
        if settings.dt:
            return f'Try a dt below {settings.dt:g}, or the scheme "auto" with no dt.'
        if has_blown_up and not is_negative:
            return "The equations themselves seem to blow up: check their signs and parameters, or try an earlier end."
        return (
            "Look for a species reaching zero under a division, root or logarithm. "
            "If the model should not do that, try a smaller h, or degree 1."
        )


def _relative_growth_rates(step: Step) -> np.ndarray:
    """Return the rate at which each species' size grew over the step, as a share of that size."""
    if not step.count:
        return np.zeros_like(step.statistics.size)
    earlier = step.system.vectors.statistics(step.previous_state).size
    return (1 - earlier / (step.statistics.size + 1e-300)) / step.dt
