"""The observer that says why a run ended without a pattern, or with a faint one."""

from collections.abc import Iterator

import numpy as np

from ....bifurcation.eigen.spectra import spectrum_for
from ....expressions.names import POSITION
from ....notices import Notice
from ....theory.linear.outlook import why_uniform
from ...prepare.prepared import Prepared
from ..observer import Observer
from ..patterns import Patterns

# As shares of a species' size: a deviation that is no pattern, and one that is none unless it has grown.
_NEGLIGIBLE = 1e-3
_SMALL = 1e-2


class Uniformity(Observer):
    """It is silent where no one expects an instability: pure diffusion, a varied landscape, open boundaries.

    `patterns` measures each species' pattern, which the warning must not contradict.
    """

    def __init__(self, run: Prepared, patterns: Patterns) -> None:
        self._run = run
        self._patterns = patterns
        self._start = run.system.vectors.statistics(run.start)

    def after_run(self, time: float, state: np.ndarray) -> Iterator[Notice]:
        run = self._run
        pde = run.pde
        if run.conditions.open_species or run.weak_terms or pde.noises or pde.motion or run.division:
            return
        if not pde.symbols.isdisjoint(POSITION):
            return
        if not any(reaction.has(*pde.species) for reaction in pde.reaction):
            return
        end = run.system.vectors.statistics(state)
        sizes = np.maximum(self._start.size, end.size) + 1e-300
        deviation = float(np.max(end.std / sizes))
        first = float(np.max(self._start.std / sizes))
        if deviation > max(_NEGLIGIBLE, min(_SMALL, first)) or not (
            pde.expanded.edge_terms or pde.expanded.diffusion_at(time).any()
        ):
            return
        is_shaped = [
            pattern["kind"] not in ("uniform", "oscillation", None) for pattern in self._patterns.measure(time, state)
        ]
        contrast = float(np.max(end.std / (end.size + 1e-300), where=is_shaped, initial=0))
        if contrast > _SMALL:  # it is small only beside a large start
            return
        if not pde.depends_on_time:
            spectrum = spectrum_for(run.recipe, frozenset(), lambda: (run.space, None))
            suitable = spectrum if spectrum.suits(pde.expanded.transport) else None
            cause = why_uniform(run.kinetics, suitable, end.mean, deviation, first > 1e-14, time)
        elif first < 1e-14:
            cause = "the start had no perturbation."
        else:
            cause = "for coefficients that vary in time, see stability --floquet."
        if any(is_shaped):
            yield Notice("faint_pattern", f"The pattern is faint, with a deviation of {100 * contrast:.1g} %: {cause}")
        else:
            yield Notice("ended_uniform", f"The run ended uniform: {cause}")
