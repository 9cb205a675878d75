"""The observer that remembers a run's past at a few nodes, and measures its patterns."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...notices import Notice
from ...parallel import failing_together
from ...patterns.history import PatternHistory, past_of
from ...patterns.measure import MOST_NODES, TOO_LARGE, PatternMeter, unmeasured
from ...patterns.speed import LEAST_CHANGE, may_travel, slopes_of, speed_of
from ...solver.discrete.rows import Rows
from ...solver.space.discretisation import Discretisation
from ...solver.space.ordering import gathered_rows
from ...solver.stepping.step import Step
from ...threads import one_thread
from ...timing import timed
from ..prepare.readout import Readout
from .observer import Events, Observer
from .samples import OwnSamples, SharedSample


class Patterns(Observer):
    """On a domain that grows it goes by the concentrations, and measures on the present shape."""

    checkpoint_group = "past"

    def __init__(self, space: Discretisation, readout: Readout, rows: Rows | None) -> None:
        self._space = space
        self._readout = readout
        self._sample = OwnSamples(space, rows) if rows else SharedSample(space)

    def start(self, step: Step) -> Events:
        self._history = PatternHistory()
        self._system = step.system
        self.after_step(step)
        return [Notice("too_large_to_measure", TOO_LARGE)] if self._space.output_nodes > MOST_NODES else ()

    @timed("measuring patterns")
    def after_step(self, step: Step) -> Events:
        problem = step.system.problem
        state, statistics = step.state, step.statistics
        if problem.rows:
            values = self._sample.take(problem.concentrations(step.time, state))
            if problem.pde.dilations or len(state) > len(values):
                statistics = self._readout.statistics(step.time, state)
        else:
            values = self._sample.take(state)
            if problem.pde.dilations:
                dilations = problem.mean_dilations(step.time)
                values, statistics = values / dilations[:, None], statistics.over(dilations)
        self._history.add(step.time, values, statistics.size, statistics.std)
        self._time = min(step.time, step.target)
        return ()

    def snapshot(self) -> dict[str, np.ndarray]:
        snapshot = self._history.snapshot()
        return snapshot | {"values": self._sample.of_all_ranks(snapshot["values"])}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._time = float(snapshot["times"][-1])
        self._history.restore({**snapshot, "values": self._sample.of_this_rank(snapshot["values"])})

    @timed("measuring patterns")
    def measure(self, time: float, state: np.ndarray) -> list[dict[str, Any]]:
        """Return each species' pattern, on every rank. The ranks share out the species."""
        space = self._space
        comm = space.comm
        names = self._readout.names
        if space.output_nodes > MOST_NODES:
            return [unmeasured() for _ in names]
        snapshot = self.snapshot()
        whole, *others = self._readout.meshes(time)
        meshes = [next((each for each in others if name in each.species), whole) for name in names]
        gathered = {}
        for index, mesh in enumerate(meshes):
            if (key := (mesh.name, index % comm.size)) not in gathered:
                gathered[key] = [gathered_rows(slab, key[1], comm) for slab in (mesh.points, mesh.cells, mesh.weights)]
        slabs = self._readout.slabs(time, state)
        fields = [gathered_rows(slab, index % comm.size, comm) for index, slab in enumerate(slabs)]
        found = {}
        meters: dict[str, PatternMeter] = {}
        with failing_together(comm), one_thread():
            for index in range(comm.rank, len(names), comm.size):
                mesh = meshes[index]
                points, cells, mass = gathered[mesh.name, comm.rank]
                meter = meters.setdefault(mesh.name, PatternMeter(points, cells, mesh.cell_type, mass, mesh.periodic))
                found[index] = meter.pattern(fields[index], past_of(snapshot, index))
        everyone = comm.allgather(found)
        patterns = [everyone[index % comm.size][index] for index in range(len(names))]
        if self._time and not self._readout.is_moving:
            self._add_speeds(patterns, state)
        return patterns

    def _add_speeds(self, patterns: list[dict[str, Any]], state: np.ndarray) -> None:
        system = self._system
        problem = system.problem
        has_rate = problem.pde.mass[: len(patterns)] * (not problem.pde.noises)
        has_rate = has_rate * (np.bincount(self._readout.species_of) == 1)  # a jump has no slope
        if not (moving := [index for index, pattern in enumerate(patterns) if may_travel(pattern) and has_rate[index]]):
            return
        with np.errstate(all="ignore"):
            rates = system.rate(self._time, state)
        rates.flat[system.dirichlet.places] = 0
        measures = system.vectors.statistics(state)
        for index in moving:
            unit = measures.max[index] - measures.min[index]
            laplacian = functools.partial(system.vectors.laplacian, row=index)
            slopes = slopes_of((state[index] - measures.mean[index]) / unit, laplacian)
            means = functools.partial(problem.means_in, index)
            patterns[index]["speed"] = speed_of(rates[index] / unit, slopes, LEAST_CHANGE / self._time, means)
