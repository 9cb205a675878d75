"""The model's values for a table of observations, at any parameters, on one mesh and one compiled system."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ...api.analysis.ranges import reached_by
from ...errors import InputError, SolverError
from ...expressions.functions import CONDITIONS, floor, mod, sign
from ...expressions.names import NOISE
from ...notices import Notice, Notices
from ...problem.domain.recipe import Recipe
from ...problem.model import Model
from ...problem.settings import Settings
from ...run.loop import step_to
from ...run.observers.observer import Events, Observer, Stop
from ...run.prepare.initial.start import CarriedNoise
from ...run.prepare.initial.start_checks import take_as_start
from ...run.prepare.prepared import Prepared, prepare, probes_for
from ...run.prepare.rebound import rebound
from ...run.runner import Runner
from ...run.steppers import stepper_for
from ...solver.space.probes import ProbeOutside
from ...solver.stepping.step import Step
from ...solver.stepping.stepper import Stepper
from ...theory.equilibria.roots import polished
from .observations import Observations
from .ranges import Ranges
from .replay import ReplayStepper, Steps

# These are shares of a parameter. tests/studies/test_fit.py holds the derivatives that they give.
_NUDGE = 1e-4
_WIDE_NUDGE = 3e-3
_WIDE_TOLERANCE = 1e-7
_FAITHFUL = 0.01  # of the predictions' spread: the most by which a replay may differ from its run
_MORE_STEPS = 30  # times those of the first run, beyond which a trial is given up


class Readings(Observer):
    """Takes what is observed at each of some ascending `times`, as times × columns × places. It notes the steps."""

    def __init__(self, predictor: "Predictor", times: np.ndarray, most_steps: float = math.inf) -> None:
        self._predictor = predictor
        self._times = times.tolist()
        self._most_steps = most_steps
        self.rows: list[np.ndarray] = []
        self.steps: list[tuple[float, int, int]] = []

    def before_advance(self, step: Step) -> Events:
        if not self.rows and self._times[0] == 0:
            self.rows.append(self._predictor.reading(0.0, step.state))
        return ()

    def after_step(self, step: Step) -> Events:
        self._predictor.poll()
        self.steps.append((step.time, step.order, step.stages))
        while len(self.rows) < len(self._times) and step.covers(time := self._times[len(self.rows)]):
            self.rows.append(self._predictor.reading(time, step.state_at(time)))
        return [Stop("failed", "The run takes too many steps.")] if step.count > self._most_steps else ()


class Predictor:
    """Its methods are collective. `poll` is called at every step, and may raise KeyboardInterrupt."""

    def __init__(
        self,
        model: Model,
        recipe: Recipe,
        settings: Settings,
        observations: Observations,
        comm: MPI.Intracomm,
        poll: Callable[[], None],
        carried: CarriedNoise | None = None,
    ) -> None:
        self.model = model
        self.run = prepare(model._pde, recipe, settings, comm, carried=carried)
        self.poll = poll
        self._observations = observations
        self._probes = _probes_for(self.run, observations)
        self._times, self._time_of = np.unique(observations.times, return_inverse=True)
        self._without_remedies = self.run.system.problem
        self._most_steps = math.inf
        self._last: tuple[dict[str, float], np.ndarray, Steps] | None = None

    def on(self, recipe: Recipe, settings: Settings) -> "Predictor":
        """Make the predictor for a finer mesh, whose start has the same noise."""
        run = self.run
        carried = run.starts.carried
        if carried is None and NOISE in run.starts.symbols:
            nodes = run.space.nodes
            carried = CarriedNoise(
                *(np.concatenate(run.comm.allgather(each)) for each in (nodes.points, nodes.numbers))
            )
        return Predictor(self.model, recipe, settings, self._observations, run.comm, self.poll, carried)

    def predicted(self, values: Mapping[str, float], tolerance: float | None = None) -> np.ndarray:
        """Run with the scheme's own steps. An InputError or a SolverError says that the model fails there."""
        run = self.bound(values)
        if tolerance and run.settings.tolerance:
            run = replace(run, settings=replace(run.settings, tolerance=min(tolerance, run.settings.tolerance)))
        predictions, steps = self._read(stepper_for(run, 0.0, run.start))
        self._most_steps = min(self._most_steps, _MORE_STEPS * len(steps) + 5000)
        self._last = dict(values), predictions, steps
        return predictions

    def derivatives(self, ranges: Ranges, x: np.ndarray) -> np.ndarray:
        """Differentiate the predictions by the coordinates, as observations × parameters.

        A parameter that moves a jump would move it between the held steps unseen. It gets a wide central difference
        of accurate runs, as do all if the replay does not repeat the run.
        """
        values = ranges.values(x)
        if not self._last or self._last[0] != values:
            self.predicted(values)
        assert self._last
        _, predictions, steps = self._last
        moves = np.diag(ranges.units(x))
        inwards = np.where(x < ranges.bounds.mean(axis=0), 1, -1)
        columns = {}
        smooth = [index for index, name in enumerate(ranges.names) if not _moves_a_jump(self.run, name)]
        with contextlib.suppress(InputError, SolverError):
            base = self._replayed(values, steps) if smooth and not self.run.settings.dt else predictions
            if self._are_alike(base, predictions):
                for index in smooth:
                    nudged = np.clip(x + _NUDGE * inwards * moves[index], *ranges.bounds)
                    columns[index] = (self._replayed(ranges.values(nudged), steps) - base) / (nudged - x)[index]
        for index in range(len(x)):
            if index not in columns:
                ends = [np.clip(x + side * _WIDE_NUDGE * moves[index], *ranges.bounds) for side in (-1, 1)]
                before, after = (self.predicted(ranges.values(end), _WIDE_TOLERANCE) for end in ends)
                columns[index] = (after - before) / (ends[1] - ends[0])[index]
        return np.column_stack([columns[index] for index in range(len(x))])

    def watched(self, values: Mapping[str, float], times: np.ndarray) -> tuple[np.ndarray, list[Notice]]:
        """Run under the observers of every run, which print their warnings, or explain a failure.

        Return the readings at these times, and the warnings.
        """
        run = self.bound(values)
        notices = tuple(each for each in run.notices if each.code != "coarse_mesh")  # the fit judges its own mesh
        readings = Readings(self, times)
        runner = Runner(replace(run, recipe=replace(run.recipe, mesh_tolerance=False), notices=notices), [readings])
        runner.advance(float(times[-1]))
        warnings = [Notice(each["code"], each["text"]) for each in runner.summary()["notices"] if each["is_warning"]]
        return np.array(readings.rows), warnings

    def reading(self, time: float, state: np.ndarray) -> np.ndarray:
        """Evaluate each column at each place. An integral is the same at all."""
        run = self.run
        observations = self._observations
        species = [name for name in observations.names if name in run.species]
        found = dict(zip(species, self._probes.values(state).T[list(map(run.species.index, species))], strict=True))
        totals = run.integrals_of(time, state) if len(species) < len(observations.names) else {}
        places = np.ones(max(len(observations.places), 1))
        return np.array([places * (totals[name] if name in totals else found[name]) for name in observations.names])

    def bound(self, values: Mapping[str, float], keeps_remedies: bool = False) -> Prepared:
        """Give the system these parameters, with the start and the equilibrium that go with them."""
        run = self.run
        model = self.model._with_numbers(values)
        assert model
        if not keeps_remedies and run.system.problem is not self._without_remedies:
            run.system.rebind(self._without_remedies)
        if run.equilibrium is not None:
            (equilibrium,) = polished(run.kinetics.with_constants(values), run.equilibrium[None], iterations=40)
            if not np.isfinite(equilibrium).all():
                raise InputError("the equilibrium that the case uses is lost.")
            run = replace(run, equilibrium=equilibrium)
        run = rebound(run, model._pde, has_new_fields=False)
        start = run.start_for(run.pde.constants)
        take_as_start(run, run.system, 0.0, start)
        if not keeps_remedies:
            self._without_remedies = run.system.problem
        self.model = model
        self.run = replace(run, start=start)
        return self.run

    def _replayed(self, values: Mapping[str, float], steps: Steps) -> np.ndarray:
        run = self.bound(values, keeps_remedies=True)
        is_held = steps and not run.settings.dt
        return self._read(ReplayStepper(run.system, run.start, steps) if is_held else stepper_for(run, 0.0, run.start))[
            0
        ]

    def _read(self, stepper: Stepper) -> tuple[np.ndarray, Steps]:
        observations = self._observations
        readings = Readings(self, self._times, self._most_steps)
        stop = step_to(float(self._times[-1]), stepper, [readings], Notices(), lambda: None)
        if isinstance(stop, Stop):
            raise SolverError(stop.error)
        predictions = np.array(readings.rows)[self._time_of, observations.columns, observations.place_of]
        for index in np.flatnonzero(~np.isfinite(predictions))[:1]:
            name = observations.names[observations.columns[index]]
            raise SolverError(f"{name} is not finite at t = {observations.times[index]:g}.")
        return predictions, readings.steps

    def _are_alike(self, first: np.ndarray, second: np.ndarray) -> bool:
        columns = [self._observations.columns == index for index in np.unique(self._observations.columns)]
        return all(
            np.abs(first - second)[own].max() <= _FAITHFUL * (np.ptp(second[own]) + 1e-3 * np.abs(second[own]).max())
            for own in columns
        )


def _moves_a_jump(run: Prepared, name: str) -> bool:
    """Tell whether a parameter may move a jump, as it may any that depends on the state."""
    parts = [each for each in run.conditions.parts.values() if each is not None]
    typed = [*run.pde.entries, *run.starts.expressions.values(), *run.integrals.integrands.values(), *parts]
    switches = set().union(*(each.atoms(*CONDITIONS, floor, mod, sign) for each in typed))
    in_equations = set().union(*(each.atoms(*CONDITIONS, floor, mod, sign) for each in run.unbounded.entries))
    return any(each.has(*reached_by(run.pde, name)) for each in switches) or any(
        each.has(*run.pde.species) for each in in_equations
    )


def _probes_for(run: Prepared, observations: Observations) -> Any:
    """Locate the places, and refuse them in the table's terms."""
    if run.pde.motion:
        raise InputError(f"a fit cannot take {run.pde.motion.key}, which this domain has. See docs/limits.md.")
    axes = observations.axes
    own = "xyz"[: run.bounds.dimension]
    if len(observations.places) and axes != tuple(own) and not ("lon" in axes and run.space.meshed.projection):
        raise InputError(
            f"{observations.source}: it gives places by {', '.join(axes)}, and this domain has {', '.join(own)}"
            + (", or lon and lat." if run.space.meshed.projection else ".")
        )
    try:
        return probes_for(run, observations.probes)
    except InputError as error:
        if not isinstance(error, ProbeOutside):
            raise InputError(str(error).replace("[output] probes", observations.source)) from None
        at = ", ".join(
            f"{axis} = {value:g}" for axis, value in zip(axes, observations.places[error.index], strict=True)
        )
        spans = ", ".join(
            f"{a} from {low:.4g} to {high:.4g}" for a, low, high in zip(own, *run.bounds.corners, strict=True)
        )
        row = observations.rows[np.argmax(observations.place_of == error.index)]
        raise InputError(
            f"{observations.source}: {row}: {at} lies outside "
            f"the domain, which has {spans}. Check the columns' units and order, or delete the row."
        ) from None
