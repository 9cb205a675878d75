"""Observers of what nonlinear diffusion and drift can do: turn ill-posed, collapse to a point, and make wiggles."""

import functools

import numpy as np

from ..errors import SolverError
from ..expressions.names import NOISE
from .run import Run
from .watchers import place_of_least

_WIGGLE = 0.02  # of the species' range
# A spike is over this many times the mean, and stands out from its neighbours by this share of itself.
_SPIKE, _SHARPNESS = 25, 0.3


class TransportWatch:
    def __init__(self, run: Run) -> None:
        self._run, form = run, run.form
        self._start = run.stepper.statistics
        rows = list(zip(form.species, form.terms, strict=True))
        self._drifting = {i for i, (u, row) in enumerate(rows) if any(term.is_drift_of(u) for term in row)}
        # In one dimension diffusion always wins in the end.
        self._aggregating = [
            i
            for i, (u, row) in enumerate(rows)
            if any(term.is_drift_of(u) and term.potential.has(*form.species) for term in row)
            and run.discretisation.mesh.topology.dim > 1
        ]
        self._noise = 0.0
        if self._drifting and NOISE in run.starts.symbols:
            shares = (self._largest(np.abs(self._ripples(u))) for u in run.stepper.state)
            self._noise = max(share / size for share, size in zip(shares, self._start.size + 1e-300, strict=True))

    def after_step(self, run: Run) -> None:
        stepper = run.stepper
        is_last = stepper.time == stepper.end
        if (is_last or stepper.steps % 4 == 0) and (fault := self.fault()):
            raise SolverError(fault)
        if self._drifting and (is_last or stepper.steps % 16 == 0):
            self._look_for_wiggles(min(2 * self._noise, 0.01) if is_last else 2 * self._noise)

    def fault(self) -> str | None:
        """Why the run cannot go on, if transport is the cause."""
        run, stepper = self._run, self._run.stepper
        if run.posedness.can_change and (fault := run.posedness.fault(stepper.state, stepper.time, stepper.statistics)):
            return fault
        for index in self._aggregating:
            peak, mean, u = stepper.statistics.max[index], stepper.statistics.mean[index], stepper.state[index]
            if peak < max(_SPIKE * abs(mean), 2 * self._start.size[index]):
                continue
            if self._largest(self._excess(u)[u > peak / 2]) > _SHARPNESS * peak:
                return (
                    f"The run failed at t = {stepper.time:.6g}: {run.form.names[index]} is blowing up. Taxis has drawn "
                    f"it into a spike one cell wide at {place_of_least(run, -u)}, {peak / mean:.3g} times its mean. "
                    "Keller-Segel models do that in finite time above a critical mass. If the time changes much with "
                    "a smaller h, the spike is only too narrow for the mesh. A sensitivity that saturates, as with "
                    "volume filling, prevents the blow-up."
                )
        return None

    def _look_for_wiggles(self, allowed: float) -> None:
        run, stepper, links = self._run, self._run.stepper, self._run.system.links
        pairs, dimension = run.system.algebra.pairs, run.discretisation.mesh.topology.dim
        for index in sorted(self._drifting):
            if links is None or (index, index) not in pairs:
                continue
            peclet = dimension * links.drift[index] / (np.abs(links.sums[pairs.index((index, index))]) + 1e-300)
            if self._largest(peclet) <= 1:
                continue
            ripples = np.abs(self._ripples(stepper.state[index])) * (peclet > 1)
            height, statistics = self._largest(ripples), stepper.statistics
            span = statistics.max[index] - statistics.min[index]
            if height > max(_WIGGLE * span, max(allowed, 1e-4) * statistics.size[index]):
                self._drifting.discard(index)
                run.warnings.append(
                    f"{run.form.names[index]} has wiggles of the mesh's size at t = {stepper.time:.6g}, at "
                    f"{place_of_least(run, -ripples)}, {100 * height / span:.2g} % of its range. Drift outweighs "
                    "diffusion over a cell there. Use a smaller h or more diffusion; at a boundary that the flow "
                    "leaves through, use outflow = true."
                )

    def _excess(self, values: np.ndarray) -> np.ndarray:
        """How far each node stands above its neighbours."""
        algebra = self._run.system.algebra
        return -algebra.laplacian_of(values) / algebra.laplacian.row_sums

    def _ripples(self, values: np.ndarray) -> np.ndarray:
        """The part that alternates from node to node. At the boundary, a slope alone would pass for one."""
        values = self._excess(values) / 2 * self._is_inside
        for _ in range(3):
            values = self._excess(values) / 2
        return values

    @functools.cached_property
    def _is_inside(self) -> np.ndarray:
        space = self._run.discretisation
        return space.boundary_weights(np.ones(len(space.meshed.facets), dtype=bool)) == 0

    def _largest(self, values: np.ndarray) -> float:
        return max(self._run.comm.allgather(values.max(initial=0)))
