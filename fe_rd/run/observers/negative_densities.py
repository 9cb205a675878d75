"""The observer of densities that fall below zero. Nothing is ever clipped."""

import numpy as np

from ...notices import Notice
from ...solver.stepping.step import Step
from ..prepare.prepared import Prepared
from ..prepare.start_checks import densities_in
from .negligible import Negligible
from .observer import Events, Observer


class NegativeDensities(Observer):
    """Warns once for each species. `seen` has the sentence that says when and where."""

    def __init__(self, run: Prepared) -> None:
        self._run = run
        self._negligible = Negligible(run)
        self.seen: dict[str, str] = {}

    def start(self, step: Step) -> Events:
        # A fixed harvest goes on below zero, which is then no undershoot, but is still worth a warning.
        self._should_be_positive = densities_in(self._run, step.system, step.time, step.state, or_harvested=True)
        return ()

    def after_step(self, step: Step) -> Events:
        statistics = step.statistics
        if all(each.min >= 0 for each in statistics.by_species):
            return
        for index in np.flatnonzero(self._should_be_positive & (statistics.min < -self._negligible.sizes(step))):
            if (name := self._run.pde.names[index]) in self.seen:
                continue
            place = self._run.space.nodes.place_of_least(step.state[index])
            self.seen[name] = (
                f"{name} fell below zero at t = {step.time:.6g}, at {place}, to {statistics.min[index]:.2g}."
            )
            text = f"{self.seen[name]} It is not clipped. {self._cause(step, int(index))}"
            yield Notice("negative_density", text, subject=name)

    def _cause(self, step: Step, species: int) -> str:
        run = self._run
        name = run.pde.names[species]
        # With the species taken away, whatever still lowers it is in the equations.
        without = np.maximum(step.state, np.where(step.system.problem.are_densities, 0, -np.inf)[:, None])
        without[species] = 0
        rate = step.system.rate(step.time, without)
        own = [(step.state[species, node], rate[species, node]) for node in np.argsort(step.state[species])[:1]]
        if min(entry for entries in run.comm.allgather(own) for entry in entries)[1] < 0:
            return (
                f"The model truly goes negative: a harvest, linear cross-diffusion or a boundary flux takes {name} "
                f"away even where there is none. A term that is proportional to {name} would not."
            )
        advice = "a smaller h, or degree 1" if run.space.degree > 1 else "a smaller h"
        return (
            f"The equations keep it positive there, so the mesh is too coarse for a steep front: try {advice}. "
            f"A smaller {'dt' if run.settings.dt else 'tolerance'} may also help."
        )
