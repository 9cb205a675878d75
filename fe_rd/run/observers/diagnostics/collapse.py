"""The observer of what ends a run with nonlinear transport: ill-posed diffusion, and collapse to a point."""

from ....solver.discrete.safeguards.posedness import Posedness
from ....solver.discrete.system import Part, StepFailure
from ....solver.stepping.step import Step
from ...prepare.prepared import Prepared
from ..observer import Events, Observer, Stop

# A spike is over this many times the mean, and stands out from its neighbours by this share of itself.
_SPIKE = 25
_SHARPNESS = 0.3
_PULL = 0.1  # the least rate at which taxis fills it, as a share of that at which diffusion empties a node


class Collapse(Observer):
    """It looks at every fourth step, and at the last."""

    def __init__(self, run: Prepared) -> None:
        pde = run.pde
        self._names = pde.names
        self._nodes = run.space.nodes
        self._start_sizes = run.system.vectors.statistics(run.start).size
        taxis = (term for term in pde.edge_terms if not term.is_first_order and term.potential.has(*pde.species))
        aggregating = {term.equation for term in taxis if term.advects(pde.species[term.equation])}
        # In one dimension diffusion always wins in the end.
        self._aggregating = (
            sorted(i for i in aggregating if pde.mass[i] and not pde.has_higher_derivative[i])
            if self._nodes.dimension > 1
            else []
        )

    def start(self, step: Step) -> Events:
        self._posedness = Posedness(step.system.problem)
        return ()

    def after_step(self, step: Step) -> Events:
        if (step.is_last or step.count % 4 == 0) and (fault := self._fault(step)):
            yield Stop("failed", fault)
        elif step.is_last and (fault := self._posedness.fault_of_highest_derivative(step.time, step.state)):
            yield Stop("failed", fault)  # too lately for rounding errors to have grown

    def diagnose(self, step: Step, failure: StepFailure) -> str | None:
        return self._fault(step) or self._posedness.fault_of_highest_derivative(step.time, step.state)

    def _fault(self, step: Step) -> str | None:
        """Say why the run cannot go on, if transport is the cause."""
        if self._posedness.can_change and (fault := self._posedness.fault(step.time, step.state, step.statistics)):
            return fault
        for index in self._aggregating:
            peak = step.statistics.max[index]
            mean = step.statistics.mean[index]
            if peak > max(_SPIKE * abs(mean), 2 * self._start_sizes[index]) and self._is_drawn_into_a_spike(
                step, index
            ):
                place = self._nodes.place_of_least(-step.state[index])
                return (
                    f"The run failed at t = {step.time:.6g}: {self._names[index]} is blowing up. Taxis has drawn "
                    f"it into a spike one cell wide at {place}, {peak / mean:.3g} times its mean. "
                    "Keller-Segel models do that in finite time above a critical mass. If the time changes much with "
                    "a smaller h, the spike is only too narrow for the mesh. A sensitivity that saturates, as with "
                    "volume filling, prevents the blow-up."
                )
        return None

    def _is_drawn_into_a_spike(self, step: Step, index: int) -> bool:
        """Tell taxis from a source, which makes a spike too where it feeds empty land."""
        u = step.state[index]
        peak = step.statistics.max[index]
        is_sharp = (u > peak / 2) & (step.system.vectors.excess(u, index) > _SHARPNESS * peak)
        if not self._nodes.largest(is_sharp):
            return False
        rates = step.jacobian(Part.STIFF).transport.own_rates()[index]
        return self._nodes.largest((rates.growth - _PULL * abs(rates.diffusion))[is_sharp]) > 0
