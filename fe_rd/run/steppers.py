"""Choosing a run's stepper."""

import math

import numpy as np

from ..solver.stepping.fixed import FixedStepper
from ..solver.stepping.stepper import Stepper
from ..solver.stepping.stochastic import StochasticStepper
from ..solver.stepping.switching import SwitchingStepper
from ..solver.stepping.tableaux import SCHEMES
from .prepare.prepared import Prepared

_BEFORE_FOLD = 0.99  # of the time at which a motion folds the mesh


def stepper_for(run: Prepared, time: float, state: np.ndarray) -> Stepper:
    """Make the stepper that the settings ask for."""
    settings = run.settings
    end = max(_BEFORE_FOLD * run.fold.time, time) if run.fold else settings.end or math.inf
    if settings.dt and run.pde.noises:
        return StochasticStepper(
            run.system, time, state, end, settings.dt, settings.seed, settings.calculus == "stratonovich"
        )
    if settings.dt:
        return FixedStepper(run.system, time, state, end, SCHEMES[settings.scheme], settings.dt)
    assert settings.tolerance
    return SwitchingStepper(run.system, time, state, end, settings.tolerance)
