"""The observer that decides when a trial is due, and passes on what the judge makes of it."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...expressions.names import NOISE
from ...notices import Notice
from ...solver.discrete.statistics import Statistics
from ...solver.stepping.step import Step
from ...timing import timed
from ..observers.observer import Events, Observer, Refine
from ..prepare.prepared import Prepared
from .judge import SHARP, SMOOTH, Judge
from .mending import Mender
from .trial import concentration_statistics

# benchmarks/mesh_errors.py holds these constants.
_PARTS = 20  # of a run. It is looked at after each, and a trial lasts for one.
_STEPS_BETWEEN_LOOKS = 50  # at most, in a short run
# In nodes times steps: what trials that nothing calls for may cost, and as a share of the run's work.
_FREE_WORK = 1.2e6
_FREE_SHARE = 0.03
_PAST_PEAK = 0.75  # of the largest sharpness so far
_NOISE_REMAINS = Notice(
    "noise_remains",
    "The start's noise by node has not smoothed out, so the result shows the mesh. That of noise(length) would not.",
    is_warning=False,
)
_WHITE_NOISE = Notice(
    "unchecked_with_noise",
    "White noise is as rough as any mesh, so the mesh was judged on the start without it only. "
    "Compare statistics with those of a smaller h.",
    is_warning=False,
)
_UNCHECKED = Notice(
    "unchecked_mesh", "The mesh's error could not be estimated, since no trial on a finer one ran. Try a smaller h too."
)


class MeshWatch(Observer):
    """It holds a trial from the start, one over the last twentieth, and others as the solution gets sharper."""

    checkpoint_group = "past"

    def __init__(self, run: Prepared, mender: Mender | None = None) -> None:
        self._run = run
        has_noise = np.array([each.has(NOISE) for each in run.starts.expressions.values()])[run.readout.species_of]
        self._is_noisy = bool(has_noise.any())
        self.judge = Judge(run, mender, has_noise, run.system.vectors.statistics(run.start))
        self._is_on = self.judge.tolerance > 0
        self._may_refine = mender is not None
        # A user's mesh of low degree may misstate growth rates, which shows most while the pattern forms.
        self._waits_for_peak = self.judge.is_alike and (self._may_refine or run.space.degree > 2)
        self._is_searched = False
        self._steps = 0
        self._steps_at_look = 0
        self._part = 0  # at whose beginning the last look was
        # The length of run for which the start was tried; and the time and the sharpness of the last other trial.
        self._start_tried_for = 0.0
        self._tried_time = 0.0
        self._tried_sharpness = 0.0
        self._sharpest = 0.0

    @timed("estimating the mesh's error")
    def before_advance(self, step: Step) -> Events:
        if not self._is_on or self._is_searched:
            return ()
        self._is_searched = True
        return list(filter(None, [self.judge.for_hidden_features(self._run.settings.end or step.target)]))

    def after_step(self, step: Step) -> Events:
        if not self._is_on:
            return ()
        self.judge.widen_ranges(self._statistics(step))
        self._steps += 1
        if not (end := self._run.settings.end) or self._part == _PARTS - 1:
            return ()
        part = min(int(_PARTS * min(step.time, step.target) / end), _PARTS - 1)
        if part > self._part and step.covers(time := end * part / _PARTS):
            self._part = part
            if time > step.time - step.dt:
                return self._look(step, time, step.state_at(time), end)
        elif self._steps - self._steps_at_look < max(_STEPS_BETWEEN_LOOKS, self._steps / 4):
            return ()
        return self._look(step, step.time, step.state, end)

    def before_end(self, step: Step, status: str | None) -> Events:
        if not self._is_on:
            return
        if status == "failed":
            yield from filter(None, [self.judge.for_failure(step.time, self._shown(step.time, step.state))])
        elif status or self._steps >= _STEPS_BETWEEN_LOOKS:
            yield from self.verdict(step, status, growth=2.0)
        if status:
            self.judge.trials.release()

    def verdict(self, step: Step, status: str | None, growth: float) -> Events:
        """Give it, after one more trial if the time has grown by the factor `growth` since the last."""
        time = min(step.time, step.target)
        end = self._run.settings.end or time
        if not self._is_on or not self._steps:
            return
        is_tried = self._part == _PARTS - 1 or (not status and time <= growth * self._tried_time)
        if not is_tried and status != "interrupted":
            yield from self._try(step, step.time, self._shown(step.time, step.state), end)
        if status in ("finished", "steady"):
            yield from filter(
                None, [self.judge.for_errors(self._shown(step.time, step.state), end, self._steps, is_last=True)]
            )
            if self._run.pde.has_white_noise:
                yield _WHITE_NOISE
            elif self.judge.is_noise_left:
                yield _NOISE_REMAINS
            elif self.judge.error is None:
                yield _UNCHECKED
        yield from self.judge.warnings()

    def snapshot(self) -> dict[str, np.ndarray]:
        facts = [self._steps, self._start_tried_for, self._tried_time, self._tried_sharpness]
        return self.judge.snapshot() | {"mesh_trials": np.array(facts), "mesh_sharpest": np.array(self._sharpest)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        if "mesh_trials" in snapshot:  # which format 1 lacks
            self.judge.restore(snapshot)
            steps, self._start_tried_for, self._tried_time, self._tried_sharpness = snapshot["mesh_trials"].tolist()
            self._steps = self._steps_at_look = int(steps)
            self._sharpest = float(snapshot.get("mesh_sharpest", 0.0))

    def _shown(self, time: float, state: np.ndarray) -> np.ndarray:
        """On a domain that grows, the concentrations are judged, and not the amounts."""
        return self._run.system.problem.concentrations(time, state)

    def _statistics(self, step: Step) -> Statistics:
        return concentration_statistics(step.system, step.time, step.state, step.statistics)

    @timed("estimating the mesh's error")
    def _look(self, step: Step, time: float, state: np.ndarray, end: float) -> list[Refine]:
        """Hold a trial if this is the last look, if the solution is sharper than any that passed, or if it is cheap."""
        judge = self.judge
        state = self._shown(time, state)
        self._steps_at_look = self._steps
        if self._part:
            judge.widen_late_ranges(self._statistics(step))
        sharpness = judge.sharpness_of(state)
        # The error is taken to grow with the cube of the sharpness.
        is_doubtful = max(judge.error or 0, 1e-3 * judge.aim) * sharpness**3 > judge.aim / 2 * self._tried_sharpness**3
        is_sharper = is_doubtful and sharpness > max(SMOOTH, 1.2 * self._tried_sharpness)
        # A pattern from noise gets sharper for long, so one trial at its sharpest serves for all before.
        self._sharpest = max(self._sharpest, sharpness) if self._part else 0.0
        is_rising = time < 3 * self._tried_time or (self._waits_for_peak and sharpness > _PAST_PEAK * self._sharpest)
        is_urgent = self._may_refine and sharpness > 3 * SHARP
        can_wait = self._is_noisy and (not self._part or (is_rising and not is_urgent))
        allowed = _FREE_WORK + _FREE_SHARE * self._steps * (self._run.space.nodes.total + 3000)
        is_free = judge.trials.is_whole and not judge.is_alike and sum(each.work for each in judge.estimates) < allowed
        is_spare = is_free and self._part and time > 2 * self._tried_time and sharpness > SMOOTH
        if self._part == _PARTS - 1 or (is_sharper and not can_wait) or is_spare:
            self._tried_sharpness = max(self._tried_sharpness, sharpness)
            return list(self._try(step, time, state, end))
        return list(self._try_start(state, end))

    def _try(self, step: Step, time: float, state: np.ndarray, end: float) -> Iterator[Refine]:
        if refine := next(self._try_start(state, end), None):
            yield refine
            return
        self._tried_time = time
        self.judge.hold_trial(time, state, state, end / _PARTS, step.dt if step.count else 0.0)
        yield from filter(None, [self.judge.for_errors(state, end, self._steps, is_last=False)])

    def _try_start(self, state: np.ndarray, end: float) -> Iterator[Refine]:
        """Hold the trial from the typed start. If early trials failed, a run that has become longer is tried anew."""
        judge = self.judge
        if end < 2 * self._start_tried_for:
            return
        stale = [
            each for each in judge.estimates if each.time < end / _PARTS and judge.error_of(each) > judge.tolerance
        ]
        is_wanted = not self._start_tried_for or stale
        self._start_tried_for = end
        judge.estimates = [each for each in judge.estimates if each not in stale]
        if is_wanted and (judge.is_varied or not self._run.starts.are_uniform):
            judge.hold_trial(0.0, None, state, end / _PARTS)
            yield from filter(None, [judge.for_errors(state, end, self._steps, is_last=False)])
