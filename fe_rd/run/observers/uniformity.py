"""The observer that says why a run ended without a pattern."""

from collections.abc import Iterator

import numpy as np

from ...bifurcation.eigen.spectra import spectrum_for
from ...expressions.names import POSITION
from ...notices import Notice
from ...theory.linear.outlook import why_uniform
from ..prepare.prepared import Prepared
from .observer import Observer

# As shares of a species' size: a deviation that is no pattern, and one that is none unless it has grown.
_NEGLIGIBLE = 1e-3
_SMALL = 1e-2


class Uniformity(Observer):
    """It is silent where no one expects an instability: pure diffusion, a varied landscape, open boundaries."""

    def __init__(self, run: Prepared) -> None:
        self._run = run
        self._start = run.system.vectors.statistics(run.start)

    def after_run(self, time: float, state: np.ndarray) -> Iterator[Notice]:
        run = self._run
        pde = run.pde
        if run.conditions.open_species or not pde.symbols.isdisjoint(POSITION):
            return
        if not any(reaction.has(*pde.species) for reaction in pde.reaction):
            return
        end = run.system.vectors.statistics(state)
        sizes = np.maximum(self._start.size, end.size) + 1e-300
        deviation = float(np.max(end.std / sizes))
        first = float(np.max(self._start.std / sizes))
        if deviation > max(_NEGLIGIBLE, min(_SMALL, first)) or not (pde.edge_terms or pde.diffusion_at(time).any()):
            return
        if not pde.depends_on_time:
            spectrum = spectrum_for(run.recipe, frozenset(), lambda: (run.space, None))
            suitable = spectrum if spectrum.suits(pde.transport) else None
            cause = why_uniform(run.kinetics, suitable, end.mean, deviation, first > 1e-14, time)
        elif first < 1e-14:
            cause = "the start had no perturbation."
        else:
            cause = "for coefficients that vary in time, see stability --floquet."
        yield Notice("ended_uniform", f"The run ended uniform: {cause}")
