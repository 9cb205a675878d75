"""The estimates of one mesh's error, their verdict, and what they ask of a finer mesh."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...expressions.names import POSITION, describe_point
from ...notices import Notice
from ...solver.discrete.safeguards.switches import switches_of
from ...solver.discrete.statistics import Statistics
from ..observers.observer import Refine
from ..prepare.prepared import Prepared
from .hidden import hidden_features
from .mending import Mender, Need, place_of
from .sharpness import Sharpness
from .trial import Estimate, Question, Trials

# benchmarks/mesh_errors.py holds these constants.
SHARP = 0.1  # the sharpness at which the mesh may be the cause of a failure
SMOOTH = 0.003  # the sharpness below which only an error that is not accepted is worth a refinement
_UNIFORM = 1e-4  # of a species' size: its least range
_LARGEST_FACTOR = {1: 8.0, 2: 4.0, 3: 3.0}  # by which cells shrink at a time
_STALLED = 2.5  # the least factor by which a refinement is to lessen the error
_MARGIN = {1: 10, 2: 3, 3: 2}  # by which the finer mesh is meant to pass
_CHEAP_NODES = {2: 200_000, 3: 60_000}
# The most nodes of a mesh that is tried whole, and those of a patch of a larger one. Patterns from noise are alike all
# over the domain, so a small patch stands for the rest.
_TRIAL_NODES = {"alike": (5000, 4000), 1: (25_000, 20_000), 2: (21_000, 8000), 3: (7000, 5000)}
_PATCH_OF_DEGREE_ONE = 4000  # nodes in two dimensions, where each has a cell to set up


class Judge:
    """`has_noise` marks the species that start with noise by node. All methods are collective.

    Without a `mender`, it only gives the verdict.
    """

    def __init__(self, run: Prepared, mender: Mender | None, has_noise: np.ndarray, start: Statistics) -> None:
        self._run = run
        self._mender = mender
        self._has_noise = has_noise
        self._sharpness = Sharpness(run)
        nodes = run.space.nodes
        self._largest_factor = _LARGEST_FACTOR[nodes.dimension]
        self.is_varied = not run.pde.symbols.isdisjoint(POSITION) or bool(run.conditions.open_species or run.weak_terms)
        self.is_alike = has_noise.any() and not self.is_varied and nodes.dimension > 1
        most_whole, patch_nodes = _TRIAL_NODES["alike" if self.is_alike else nodes.dimension]
        if nodes.dimension == 2 and nodes.degree == 1:
            patch_nodes = min(patch_nodes, _PATCH_OF_DEGREE_ONE)
        self.trials = Trials(run, most_whole, patch_nodes)
        self.tolerance = run.recipe.accepted_error
        # Errors add up over a run. So where a finer mesh is cheap, they are brought well below what is accepted.
        self.aim = self.tolerance
        if mender and (nodes.dimension == 1 or (not has_noise.any() and nodes.total < _CHEAP_NODES[nodes.dimension])):
            self.aim /= 5 if nodes.dimension == 1 else 2.5
        self.estimates: list[Estimate] = []
        self.refinements = mender.refinements if mender else 0
        self.is_noise_left = False
        self._missed: str | None = None  # a typed feature that the mesh cannot see
        # Each species' extremes so far, as floats, since every step updates them; and those after the start.
        self._low: list[float] = start.min.tolist()
        self._high: list[float] = start.max.tolist()
        self._late = np.outer([math.inf, -math.inf], np.ones(len(start.min)))

    @property
    def error(self) -> float | None:
        """The largest estimate, as a share of the species' ranges so far."""
        return 1.0 if self._missed else max(map(self.error_of, self.estimates), default=None)

    def error_of(self, estimate: Estimate) -> float:
        return float(np.max(estimate.differences / self._ranges(estimate)))

    def summary(self) -> dict[str, Any]:
        """Return a summary's `mesh`."""
        space = self._run.space
        error = self.error
        verdict = "unchecked"
        if error is not None:
            verdict = "resolved" if error <= self.tolerance else "unresolved"
        if verdict == "resolved" and self._run.pde.has_white_noise:
            verdict, error = "unchecked", None
        mesh = {"h": float(space.meshed.edge), "degree": space.degree, "cell_type": space.cell_type}
        return mesh | {"error": error, "refinements": self.refinements, "verdict": verdict}

    def widen_ranges(self, statistics: Statistics) -> None:
        for index, each in enumerate(statistics.by_species):
            self._low[index] = min(self._low[index], each.min)
            self._high[index] = max(self._high[index], each.max)

    def widen_late_ranges(self, statistics: Statistics) -> None:
        self._late = np.array([np.minimum(self._late[0], statistics.min), np.maximum(self._late[1], statistics.max)])

    def sharpness_of(self, state: np.ndarray) -> float:
        return self._run.space.nodes.largest(self._sharpness.at_nodes(state, self._scales(state)))

    def hold_trial(
        self, time: float, start: np.ndarray | None, state: np.ndarray, duration: float, dt: float = 0.0
    ) -> None:
        """Hold one from `start`, or from what was typed, round the place at which `state` is sharpest."""
        if start is not None and self._run.pde.has_white_noise:  # which is as rough as any mesh
            return
        scales = self._scales(state)
        self.is_noise_left = not np.isfinite(scales).all()
        is_judged = np.isfinite(scales) | (start is None)
        if is_judged.any():
            bounds = (np.array(self._low), np.array(self._high), _floors(self._low, self._high))
            question = Question(time, start, duration, *bounds, is_judged, min(self.aim / 20, 2e-3), dt)
            self.estimates += filter(None, [self.trials.hold(question, self._sharpness.at_nodes(state, scales))])

    def for_hidden_features(self, end: float) -> Refine | None:
        """Refine for typed features that are too narrow for a trial. If that cannot be, the verdict says so."""
        run = self._run
        for hidden in (each for each in hidden_features(run, end) if not each.is_harmless):
            cause = f"{hidden.what} has a feature near {place_of(run, hidden.cells)} that is narrower than the cells."
            factors = np.ones((run.space.cells, len(hidden.axes)))
            factors[hidden.cells] = np.where(hidden.axes, self._largest_factor, 1)
            reach = max(run.bounds.size) / 10 if hidden.moves else 0.0  # between its sightings
            if self._mender and (refine := self._mender.finer(run, Need(cause, factors, reach))):
                return refine
            self._missed = cause
        return None

    def for_errors(self, state: np.ndarray, end: float, steps: int, is_last: bool) -> Refine | None:
        """Refine if an estimate is too large. With noise the ranges may yet grow, so only a gross error cannot wait."""
        run = self._run
        if not self._mender or not self.estimates or self._mender.obstacle:
            return None
        now = run.system.vectors.statistics(state)
        candidates = self.estimates if is_last else self.estimates[-1:]
        errors = np.array([each.differences / self._late_ranges(each, now) for each in candidates])
        index, species = np.unravel_index(errors.argmax(), errors.shape)
        estimate = candidates[index]
        error = float(errors.max())
        if error <= (4 * self.aim if self._has_noise.any() and not is_last else self.aim):
            return None
        # A patch's rim holds its values down, so only the run itself can tell how far a range will grow.
        is_growing = self._high[species] - self._low[species] < 0.9 * self._ranges(estimate)[species]
        if is_growing and not (is_last or self.trials.is_whole):
            return None
        dimension = run.space.nodes.dimension
        counts = np.isfinite(self._scales(state)) & (self.trials.is_mobile | (np.arange(len(state)) == species))
        by_cell = self._by_cell(state, np.where(counts, self._late_ranges(estimate, now), np.inf))
        sharpness = run.space.nodes.largest(by_cell)
        is_smooth = sharpness < SMOOTH and not switches_of(run.pde)  # a switch holds back even a smooth front
        if not sharpness or (is_smooth and error < self.tolerance):
            return None
        # A cell's error is taken to go with its sharpness, and to fall with the elements' order.
        excess = error * (by_cell / sharpness) ** 1.5 / (self.aim / _MARGIN[dimension])
        factors = np.clip(excess ** (1 / min(run.space.degree + 1, 4)), 1.4, self._largest_factor)
        if min(sharpness, error) > 3 * SHARP:  # then neither says how far the mesh is from enough
            factors = np.maximum(factors, self._largest_factor * np.sqrt(by_cell / sharpness))
        if error > self._mender.last_error / _STALLED:  # as at a singularity, or in a layer that is still too thin
            factors = np.maximum(factors, 2 * self._largest_factor * np.cbrt(by_cell / sharpness))
        speed = estimate.speeds[species]
        expected = max(steps, estimate.steps * end / estimate.duration if speed else 0)
        place = describe_point(estimate.places[species])
        cause = f"The mesh errs by {100 * error:.3g} % of the range of {run.pde.names[species]}, near {place}."
        need = Need(cause, np.where(excess > 1, factors, 1), 1.25 * speed * end, expected)
        return self._mender.for_error(run, need, error, is_smooth=sharpness < SHARP / 2)

    def for_failure(self, time: float, state: np.ndarray) -> Refine | Notice | None:
        """Refine, or name the mesh, if a run failed while its solution was as sharp as the mesh."""
        run = self._run
        by_cell = self._by_cell(state, self._scales(state))
        sharpness = run.space.nodes.largest(by_cell)
        if sharpness < SHARP or run.pde.has_white_noise:
            return None
        place = place_of(run, np.flatnonzero(by_cell.max(axis=1) == sharpness))
        if self._mender:
            factors = np.maximum(self._largest_factor * np.sqrt(by_cell / sharpness), 1.4)
            cause = f"The run failed at t = {time:.4g}, with a solution as sharp as the mesh near {place}."
            refine = self._mender.for_failure(run, Need(cause, np.where(by_cell > sharpness / 10, factors, 1)), time)
            if refine or not self._mender.obstacle:
                return refine
        remedy = "a smaller h, or degree 1" if run.space.degree > 1 else "a smaller h"
        text = f"The solution was then as sharp as the mesh, near {place}, so the mesh may be the cause: try {remedy}."
        return Notice("unresolved_mesh", text)

    def warnings(self) -> list[Notice]:
        """Name the place and the size needed, if the mesh is unresolved."""
        run = self._run
        if (error := self.error) is None or error <= self.tolerance:
            return []
        obstacle = f" {self._mender.obstacle}" if self._mender and self._mender.obstacle else ""
        otherwise = "" if self._mender else ", or let simulate choose the mesh"
        if self._missed:
            text = f"{self._missed} The result may be wrong.{obstacle} Use an h no larger than that feature{otherwise}."
            return [Notice("unresolved_mesh", text)]
        estimate = max(self.estimates, key=self.error_of)
        species = np.argmax(estimate.differences / self._ranges(estimate))
        size = estimate.cell_sizes[species].min() if run.recipe.lines else run.space.meshed.edge
        factor = max((5 * error / self.tolerance) ** (1 / min(run.space.degree + 1, 3)), 4 * min(error / 0.3, 1))
        text = (
            f"The mesh is too coarse near {describe_point(estimate.places[species])}: from t = {estimate.time:.4g}, "
            f"{run.pde.names[species]} comes to differ from a finer mesh by {100 * error:.3g} % of its range."
            f"{obstacle} Use h = {size / factor:.2g} or less there{otherwise}."
        )
        return [Notice("unresolved_mesh", text)]

    def snapshot(self) -> dict[str, np.ndarray]:
        return {
            "mesh_refinements": np.array(self.refinements),
            "mesh_ranges": np.array([self._low, self._high, *self._late]),
            "mesh_estimates": np.array([each.as_row() for each in self.estimates]),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.refinements = int(snapshot["mesh_refinements"])
        self._low, self._high = snapshot["mesh_ranges"][:2].tolist()
        self._late = snapshot["mesh_ranges"][2:]
        self.estimates = [Estimate.from_row(row, len(self._low)) for row in snapshot["mesh_estimates"]]
        if self._mender:
            self._mender.refinements = self.refinements

    def _by_cell(self, state: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Return the sharpness as cells × axes."""
        space = self._run.space
        return np.array([space.by_cell(each).max(axis=1) for each in self._sharpness.along_axes(state, scales)]).T

    def _ranges(self, estimate: Estimate) -> np.ndarray:
        low = np.minimum(self._low, estimate.low)
        high = np.maximum(self._high, estimate.high)
        return np.maximum(high - low, _floors(low, high))

    def _late_ranges(self, estimate: Estimate, now: Statistics) -> np.ndarray:
        """Leave the start's transient out of the ranges, so that a tall start cannot hide an error in what follows."""
        whole = self._ranges(estimate)
        if self._has_noise.any():
            return whole
        low = np.min([self._late[0], estimate.low, now.min], axis=0)
        high = np.max([self._late[1], estimate.high, now.max], axis=0)
        return np.clip(high - low, whole / 20, whole)

    def _scales(self, state: np.ndarray) -> np.ndarray:
        """Return the species' ranges, or infinity for one whose roughness is still that of its noise by node."""
        run = self._run
        scales = np.maximum(np.subtract(self._high, self._low), _floors(self._low, self._high))
        for index in np.flatnonzero(self._has_noise).tolist():
            then, now = (run.system.vectors.excess(each[index], index) / scales[index] for each in (run.start, state))
            both, of_then, of_now = run.space.nodes.means(np.array([then * now, then**2, now**2]))
            is_same = both > 0.5 * math.sqrt(of_then * of_now) and of_now > 1e-6
            if is_same and (of_now <= of_then or not self.trials.is_mobile[index]):
                scales[index] = math.inf
        return scales


def _floors(low: Any, high: Any) -> np.ndarray:
    return _UNIFORM * np.maximum(np.abs(low), np.abs(high)) + 1e-300
