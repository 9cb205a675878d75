"""The observer that remembers a run's past at a few nodes, and measures its patterns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...parallel import failing_together
from ...patterns.history import PatternHistory, past_of, sampled_nodes
from ...patterns.measure import MOST_NODES, TOO_LARGE, PatternMeter, unmeasured
from ...solver.space.ordering import gathered_rows
from ...threads import one_thread
from ...timing import timed
from ..prepare.run import Run


class PatternWatch:
    """Ranks do not talk while stepping: each remembers the sampled nodes that it owns."""

    def __init__(self, run: Run) -> None:
        self._run, space = run, run.discretisation
        self._nodes = np.flatnonzero(np.isin(space.numbers, sampled_nodes(space.output_nodes)))
        self._nodes = self._nodes[space.numbers[self._nodes].argsort()]
        numbers = run.comm.allgather(space.numbers[self._nodes])
        self._order = np.concatenate(numbers).argsort()
        self._own_columns = np.searchsorted(np.sort(np.concatenate(numbers)), numbers[run.comm.rank])
        if space.output_nodes > MOST_NODES:
            run.warnings.append(TOO_LARGE)
        self.start_afresh()

    def start_afresh(self) -> None:
        self._history = PatternHistory()
        self.after_step(self._run)

    @timed("measuring patterns")
    def after_step(self, run: Run) -> None:
        stepper = run.stepper
        values = stepper.state.take(self._nodes, axis=1)
        self._history.add(stepper.time, values, stepper.statistics.size, stepper.statistics.std)

    def snapshot(self) -> dict[str, np.ndarray]:
        """The whole history, the same on every rank. It can be restored on any number of ranks."""
        snapshot = self._history.snapshot()
        if self._run.comm.size == 1:
            return snapshot
        values = np.concatenate(self._run.comm.allgather(snapshot["values"]), axis=2)
        return snapshot | {"values": values[:, :, self._order]}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._history.restore({**snapshot, "values": snapshot["values"][:, :, self._own_columns]})

    @timed("measuring patterns")
    def patterns(self, state: np.ndarray) -> list[dict[str, Any]]:
        """By species, on every rank."""
        run, space = self._run, self._run.discretisation
        if space.output_nodes > MOST_NODES:
            return [unmeasured() for _ in state]
        comm, snapshot = run.comm, self.snapshot()
        # The ranks share out the species.
        ranks = range(min(comm.size, len(state)))
        slabs = (*space.slab_of_nodes(), space.linear_cells())
        meshes = [[gathered_rows(slab, rank, comm) for slab in slabs] for rank in ranks]
        fields = [gathered_rows(space.slab(field), index % comm.size, comm) for index, field in enumerate(state)]
        found = {}
        with failing_together(comm), one_thread():
            if comm.rank in ranks:
                points, weights, cells = meshes[comm.rank]
                meter = PatternMeter(points, cells, space.cell_type, weights, run.recipe.periodic_axes(points.shape[1]))
                for index in range(comm.rank, len(state), comm.size):
                    found[index] = meter.pattern(fields[index], past_of(snapshot, index))
        everyone = comm.allgather(found)
        return [everyone[index % comm.size][index] for index in range(len(state))]
