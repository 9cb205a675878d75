"""The observer of what ends a run with nonlinear transport: ill-posed diffusion, and collapse to a point."""

from ...errors import SolverError
from ..prepare.run import Run
from .watchers import largest, place_of_least

# A spike is over this many times the mean, and stands out from its neighbours by this share of itself.
_SPIKE, _SHARPNESS = 25, 0.3
_PULL = 0.1  # the least rate at which taxis fills it, as a share of that at which diffusion empties a node


class TransportWatch:
    def __init__(self, run: Run) -> None:
        self._run, pde = run, run.pde
        self._start = run.stepper.statistics
        # In one dimension diffusion always wins in the end.
        self._aggregating = [
            i
            for i, u in enumerate(pde.species)
            if any(
                t.equation == i and not t.is_first_order and t.advects(u) and t.potential.has(*pde.species)
                for t in pde.edge_terms
            )
            and run.discretisation.mesh.topology.dim > 1
        ]

    def after_step(self, run: Run) -> None:
        stepper = run.stepper
        if (stepper.time == stepper.end or stepper.steps % 4 == 0) and (fault := self.fault()):
            raise SolverError(fault)

    def fault(self) -> str | None:
        """Why the run cannot go on, if transport is the cause."""
        run, stepper = self._run, self._run.stepper
        if run.posedness.can_change and (fault := run.posedness.fault(stepper.state, stepper.time, stepper.statistics)):
            return fault
        for index in self._aggregating:
            peak, mean, u = stepper.statistics.max[index], stepper.statistics.mean[index], stepper.state[index]
            if peak > max(_SPIKE * abs(mean), 2 * self._start.size[index]) and self._is_drawn_into_a_spike(index, peak):
                return (
                    f"The run failed at t = {stepper.time:.6g}: {run.pde.names[index]} is blowing up. Taxis has drawn "
                    f"it into a spike one cell wide at {place_of_least(run, -u)}, {peak / mean:.3g} times its mean. "
                    "Keller-Segel models do that in finite time above a critical mass. If the time changes much with "
                    "a smaller h, the spike is only too narrow for the mesh. A sensitivity that saturates, as with "
                    "volume filling, prevents the blow-up."
                )
        return None

    def _is_drawn_into_a_spike(self, index: int, peak: float) -> bool:
        """A source makes one too, where it feeds empty land."""
        run, stepper, algebra = self._run, self._run.stepper, self._run.system.algebra
        is_sharp = (stepper.state[index] > peak / 2) & (algebra.excess(stepper.state[index]) > _SHARPNESS * peak)
        if not largest(run, is_sharp):
            return False
        links = run.system.linearise_transport(stepper.state, stepper.time, 0.0, algebra.zeros()).links
        assert links is not None
        pull = links.blocks[index, index] - _PULL * abs(links.sums[algebra.pairs.index((index, index))])
        return largest(run, pull[is_sharp]) > 0
