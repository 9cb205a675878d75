"""The error that the mesh causes in steady states: how far a finer mesh moves away from one in its own time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...bifurcation.steady.equations import SteadyEquations
from ...notices import Notice
from ..observers.observer import Refine
from ..prepare.prepared import Prepared
from .judge import Judge
from .mending import Mender

_SLOWEST = 1 / 40  # of the typical rate: the least rate that sets a trial's length
# Factorisations cost as much as so many time steps.
_STEPS = 4000
_STEPS_PER_POINT = 500


class Judged(NamedTuple):
    """A summary's `mesh`, the warnings that go with it, and any finer mesh to start again on."""

    summary: dict[str, Any]
    warnings: list[Notice]
    refine: Refine | None


def judged_states(
    run: Prepared, equations: SteadyEquations, points: Sequence[tuple[np.ndarray, float]], mender: Mender | None
) -> Judged:
    """Try the sharpest of some points, each given with its leading growth rate. This is collective.

    The trial lasts until a disturbance has grown or decayed by e², so that an instability is not taken for an error.
    """
    no_noise = np.zeros(len(run.pde.species), dtype=bool)
    states = [equations.state(z) for z, _ in points]
    statistics = list(map(run.system.vectors.statistics, states))

    def judge_of(run: Prepared) -> Judge:
        judge = Judge(run, mender, no_noise, statistics[0])
        for each in statistics:
            judge.widen_ranges(each)
            judge.widen_late_ranges(each)
        return judge

    judge = judge_of(run)
    if not judge.tolerance:
        return Judged(judge.summary(), [], None)
    sharpest = int(np.argmax(np.round([judge.sharpness_of(state) for state in states], 6)))
    z, growth = points[sharpest]
    constants = equations.bound_at(z).problem.pde.constants
    there = replace(
        run, pde=replace(run.pde, constants=constants), unbounded=replace(run.unbounded, constants=constants)
    )
    judge = judge_of(replace(there, starts=run.starts.without_formulas()))
    duration = 2 / max(abs(growth), _SLOWEST * equations.rate)
    if not (refine := judge.for_hidden_features(duration)):
        judge.hold_trial(0.0, states[sharpest], states[sharpest], duration, duration)
        judge.trials.release()
        refine = judge.for_errors(states[sharpest], 0.0, _STEPS_PER_POINT * len(points) + _STEPS, is_last=True)
    return Judged(judge.summary(), judge.warnings(), refine)
