"""A trial: the twins go on from the same state, and their difference estimates the error that the mesh causes.

It lasts for a twentieth of the run, or until the solution has moved on by three times its range. That is long enough
for a stuck front to move, and too short for the phase of a cycle or of chaos to matter.
"""

import contextlib
from dataclasses import dataclass

import basix
import numpy as np

from ...errors import InputError, SolverError
from ...parallel import on_root
from ...problem.equations import Equations
from ...solver.discrete.statistics import Statistics
from ...solver.discrete.system import Accuracy, StepFailure, System
from ...solver.space.fields.adaptive_means import measures_of
from ...solver.stepping.bdf import AdaptiveStepper
from ...timing import timed
from ..prepare.initial.start_checks import begin_past
from ..prepare.prepared import Prepared
from .hidden import is_affine
from .sharpness import near_jumps
from .twins import PastRows, Twin, cutting_of, means_in, past_on, state_on

# benchmarks/mesh_errors.py holds these constants.
_MOVES = 3  # times the range
_MOST_STEPS = 400
_SETTLING = 0.1  # of the range: the largest change that is taken for a prolonged state's settling on the finer mesh
_CENTRAL = 0.3  # of a patch's radius
_AS_SHARP = 0.85  # of the largest sharpness: what a central node must have for the patch to serve again
_FIRST_STEP = 2e-3  # of a trial from the typed start


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a trial found. The arrays are by species."""

    time: float
    duration: float
    # The largest difference between the twins, where it lies, and the size of the cell there.
    differences: np.ndarray
    places: np.ndarray
    cell_sizes: np.ndarray
    # The least and the largest value that the finer twin ended with.
    low: np.ndarray
    high: np.ndarray
    # How fast a profile travelled without changing its height, or 0.
    speeds: np.ndarray
    steps: int
    # Steps times nodes, over both twins.
    work: float

    def as_row(self) -> np.ndarray:
        """Write it as numbers, for a checkpoint."""
        by_species = np.column_stack([self.differences, self.low, self.high, self.speeds, self.places, self.cell_sizes])
        return np.append([self.time, self.duration, self.steps, self.work], by_species)

    @classmethod
    def from_row(cls, row: np.ndarray, species: int) -> "Estimate":
        time, duration, steps, work = row[:4].tolist()
        by_species = row[4:].reshape(species, -1)
        differences, low, high, speeds = by_species[:, :4].T
        places, sizes = np.split(by_species[:, 4:], 2, axis=1)
        return cls(time, duration, differences, places, sizes, low, high, speeds, int(steps), work)


@dataclass(frozen=True, eq=False)
class Question:
    """What a trial is to find out. Without a `state`, the twins begin with the start as it was typed."""

    time: float
    state: np.ndarray | None
    duration: float
    # The least and the largest value of each species so far, and the least unit for its differences.
    low: np.ndarray
    high: np.ndarray
    floors: np.ndarray
    is_judged: np.ndarray
    tolerance: float
    # A step that suited the run, or 0.
    dt: float = 0.0


class Trials:
    """Holds a run's trials. Twins are kept for as long as they cover the sharpest place. All methods are collective."""

    def __init__(self, run: Prepared, most_whole: int, patch_nodes: int) -> None:
        self._run = run
        # A potential flow needs the whole domain.
        self.is_whole = run.space.nodes.total <= most_whole or bool(run.pde.flows) or run.conditions.have_means
        self._patch_nodes = patch_nodes
        self._twins: tuple[Twin, Twin] | None = None
        # This rank's cells that the twins cover, and its nodes near their centre.
        self._cells: np.ndarray | None = None
        self._is_central = np.zeros(run.space.nodes.count, dtype=bool)
        self.is_mobile = mobile_species(run.pde)

    @timed("estimating the mesh's error", is_whole=True)
    def hold(self, question: Question, sharpness: np.ndarray) -> Estimate | None:
        """Hold a trial round the sharpest node. Return None if the twins cannot take a step."""
        run = self._run
        largest = run.space.nodes.largest
        if not self.is_whole and largest(sharpness * self._is_central) < _AS_SHARP * largest(sharpness):
            self.release()
        cutting = None
        if self._cells is None:
            self._cells = np.arange(run.space.cells) if self.is_whole else self._cells_round(sharpness)
            cutting = cutting_of(run, self._cells)
        cells = self._cells
        state = run.start if question.state is None else question.state
        rows = state_on(run, cells, state)
        amounts = run.system.problem.amounts(question.time, state)
        means = means_in(run.system.problem, question.time, amounts)
        past = past_on(run, cells, question.time, amounts) if question.state is not None else None

        def compare() -> Estimate | None:
            assert rows is not None
            with contextlib.suppress(InputError, SolverError, StepFailure), np.errstate(all="ignore"):
                if cutting:
                    # On a line, a mesh four times as fine costs next to nothing.
                    self._twins = (Twin(run, cutting, 0), Twin(run, cutting, 2 if cutting.mesh.dimension == 1 else 1))
                return self._twins and self._compare(*self._twins, question, rows, means, past)
            return None

        return on_root(run.comm, compare)

    def release(self) -> None:
        for twin in self._twins or ():
            twin.destroy()
        self._twins = None
        self._cells = None

    def _cells_round(self, sharpness: np.ndarray) -> np.ndarray:
        """List this rank's cells of a patch, which is round. On graded lines, lengths count in cells."""
        run = self._run
        space = run.space
        nodes = space.nodes
        for axis in space.periodic_axes:  # a patch ends at a periodic side, so prefer one that is far from it
            shares = (nodes.points[:, axis] - run.bounds.origin[axis]) / run.bounds.size[axis]
            sharpness = sharpness * np.minimum(0.5 + 3 * np.minimum(shares, 1 - shares), 1)
        centre = nodes.point_of_least(-sharpness.astype(np.float32))
        ways = nodes.points - centre
        for axis, lines in enumerate(run.recipe.lines or ()):
            counted = np.interp(np.append(nodes.points[:, axis], centre[axis]), lines, np.arange(len(lines)))
            ways[:, axis] = counted[:-1] - counted[-1]
        distances = np.linalg.norm(ways, axis=1)
        nearest = np.sort(np.concatenate(nodes.comm.allgather(np.sort(distances)[: self._patch_nodes])))
        radius = 1.000001 * nearest[self._patch_nodes - 1]
        self._is_central = distances < _CENTRAL * radius
        return np.flatnonzero(space.by_cell(distances).mean(axis=1) <= radius)

    def _compare(
        self, coarse: Twin, fine: Twin, question: Question, rows: np.ndarray, means: np.ndarray, past: PastRows | None
    ) -> Estimate | None:
        steppers = [self._stepper(twin, question, rows, means, past) for twin in (coarse, fine)]
        # With the run's own horizon, the search for pulses serves all steppers.
        horizon = max(self._run.settings.end or 0, steppers[1].end)
        low, high, speeds = _move_on(steppers[1], question, horizon)
        with contextlib.suppress(StepFailure):
            steppers[0].end = steppers[1].time
            while steppers[0].time < steppers[0].end and steppers[0].steps < 2 * _MOST_STEPS:
                steppers[0].step(horizon)
        if not steppers[1].steps:
            return None
        ranges = np.maximum(high - low, question.floors)
        states = [each.system.problem.concentrations(each.time, each.state) for each in steppers]
        coarser, finer = coarse.rows_of(states[0]), fine.rows_of(states[1])
        gaps = np.abs(finer - fine.interpolated(coarser)) * fine.lives
        is_left_out = coarse.near_rim() | near_jumps(coarse.space, steppers[0].system, states[0], ranges)
        if is_left_out.all():
            return None
        is_left_out = coarse.in_order(is_left_out)
        gaps[:, is_left_out] = 0
        gaps[~question.is_judged] = 0
        corners = coarse.in_order(
            coarse.space.mapped(slice(None), basix.geometry(basix.CellType[coarse.space.cell_type]))
        )
        differences = gaps.max(axis=(1, 2))
        # A summary's extremes are those of the nodes, which may miss a peak that the polynomials have.
        is_kept = question.is_judged[:, None, None] & ~is_left_out[:, None]
        for sign in (1, -1):
            pairs = ((finer, fine.lives), (coarser, coarse.lives))
            peaks = [np.max(sign * each, axis=(1, 2), where=is_kept & own, initial=-np.inf) for each, own in pairs]
            differences = np.fmax(differences, np.abs(peaks[0] - peaks[1]))
        measures = measures_of(corners, coarse.space.cell_type)
        for index in np.flatnonzero(~self.is_mobile):
            # It may jump, and then differs by the jump's height on any mesh. So it is compared in the mean.
            spread = measures @ np.abs(finer[index] - np.median(finer[index])).mean(axis=1)
            differences[index] = np.fmin(
                differences[index], ranges[index] * (measures @ gaps[index].mean(axis=1)) / spread
            )
        worst = corners[gaps.max(axis=2).argmax(axis=1)]
        work = sum(each.steps * (each.system.problem.nodes.count + 3000) for each in steppers)
        last = _statistics(steppers[1])
        return Estimate(
            question.time,
            steppers[1].time - question.time,
            np.fmin(differences, ranges),
            worst.mean(axis=1),
            np.ptp(worst, axis=1),
            last.min,
            last.max,
            speeds,
            steppers[1].steps,
            work,
        )

    def _stepper(
        self, twin: Twin, question: Question, rows: np.ndarray, means: np.ndarray, past: PastRows | None
    ) -> AdaptiveStepper:
        run = self._run
        state = twin.state_of(rows)
        if question.state is None:
            pairs = zip(run.starts.given.items(), state, strict=False)
            known = {name: u for (name, start), u in pairs if not (isinstance(start, str | float) or callable(start))}
            known |= {run.pde.names[index]: state[index] for index in run.pde.constrained}
            if twin.division:
                state = twin.divided_start(state)
            else:
                state = run.starts.on(twin.cut, twin.coefficients, run.bounds, run.pde.constants, False, known)
        state = twin.amounts(question.time, state)
        system = twin.system_from(question.time, state, means, self.is_mobile)
        begin_past(run, system, twin.cut, twin.coefficients, state.copy())
        if past and system.past:
            twin.take_past(system.past, past)
        system.complete(question.time, state)
        dt = min(question.dt, question.duration / 20) / 4 or _FIRST_STEP * question.duration
        time = question.time
        # Where the equations are linear and constant, a long implicit step is safe however much it changes.
        is_safe = is_affine(run) and not system.past and not run.pde.depends_on_time
        scales = np.maximum(question.high - question.low, question.floors) * system.problem.mean_dilations(time)
        settled = _settled(system, time, state, dt, scales, np.inf if is_safe else _SETTLING)
        state = state if settled is None else settled
        end = time + question.duration
        if run.pde.motion and run.settings.end:  # beyond which the shape may have no meaning
            end = min(end, max((time + run.fold.time) / 2 if run.fold else run.settings.end, time + dt))
        stepper = AdaptiveStepper(system, time, state, end, question.tolerance)
        if settled is not None:
            stepper.dt = dt
        return stepper


def mobile_species(pde: Equations) -> np.ndarray:
    """Mark the species that diffuse or drift."""
    zeros = {symbol: 0 for symbol, value in pde.constants.items() if value == 0}
    if pde.auxiliaries:  # an inner expression passes its derivatives on
        whole = mobile_species(pde.expanded)
        smoothing = {
            u for u, is_moved in zip(pde.expanded.species, whole, strict=True) if is_moved and u not in pde.species
        }
        return whole[: len(pde.species)] | [not smoothing.isdisjoint(pde.used_in(i)) for i in range(len(pde.species))]
    is_mobile = np.isin(range(len(pde.species)), [term.equation for term in pde.terms_without_symbol])
    for matrix in pde.transport.values():
        is_mobile |= [any(entry.xreplace(zeros) != 0 for entry in row) for row in matrix]
    return is_mobile


def concentration_statistics(system: System, time: float, state: np.ndarray, of_amounts: Statistics) -> Statistics:
    """Measure a state's concentrations, given the measures of its amounts."""
    problem = system.problem
    if problem.moving:
        return system.vectors.statistics(problem.concentrations(time, state))
    return of_amounts.over(problem.mean_dilations(time)) if problem.pde.dilations else of_amounts


def _statistics(stepper: AdaptiveStepper) -> Statistics:
    return concentration_statistics(stepper.system, stepper.time, stepper.state, stepper.statistics)


def _move_on(stepper: AdaptiveStepper, question: Question, horizon: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Step the finer twin to the trial's end. Return its least and largest values, and its speeds of travel."""
    now = _statistics(stepper)
    low = np.minimum(question.low, now.min)
    high = np.maximum(question.high, now.max)
    moved = change = np.zeros(len(low))
    before = stepper.statistics
    with contextlib.suppress(StepFailure):
        while stepper.time < stepper.end and stepper.steps < _MOST_STEPS:
            previous = stepper.statistics
            stepper.step(horizon)
            before = previous
            now = _statistics(stepper)
            low = np.minimum(low, now.min)
            high = np.maximum(high, now.max)
            change = stepper.history.predictor_errors(0)[0].size
            moved = moved + change * question.is_judged / stepper.system.problem.mean_dilations(stepper.time)
            if np.any(moved > _MOVES * np.maximum(high - low, question.floors)):
                break
    if not stepper.steps:
        return low, high, change
    problem = stepper.system.problem
    is_forward = problem.edges.rows < problem.edges.columns
    rows, columns = problem.edges.rows[is_forward], problem.edges.columns[is_forward]
    squares = sum((axis.take(columns) - axis.take(rows)) ** 2 for axis in problem.nodes.points.T)
    lives = problem.lives_everywhere.all() or problem.lives[:, rows] & problem.lives[:, columns]
    rises = stepper.state.take(columns, axis=1) - stepper.state.take(rows, axis=1)
    slopes = np.sqrt(np.max(rises**2 / squares, axis=1, where=lives, initial=0))
    growth = np.maximum(np.abs(stepper.statistics.max - before.max), np.abs(stepper.statistics.min - before.min))
    speeds = change / (stepper.time - stepper.history.times[1]) / slopes
    return low, high, np.where(growth < 0.3 * change, np.nan_to_num(speeds, posinf=0), 0)


def _settled(
    system: System, time: float, state: np.ndarray, dt: float, scales: np.ndarray, most: float
) -> np.ndarray | None:
    """Damp the stiff modes that interpolation has stirred up, which would else cost dozens of short steps.

    That is a step of backward Euler, which both twins take alike. Return None if it changes the state by more
    than `most` times the scales.
    """
    with contextlib.suppress(StepFailure, FloatingPointError):
        linearised = system.linearise(time, state, system.vectors.zeros())
        change = linearised.solve(1 / dt, Accuracy(scales, 1e-3), system.vectors.statistics(state))
        if np.all(np.abs(change).max(axis=1) < most * scales):
            return system.dirichlet.impose(time, state + change)
    return None
