"""Why a run ended without a pattern."""

import numpy as np

from ...bifurcation.eigen.spectra import spectrum_for
from ...expressions.names import POSITION
from ...solver.engines.compiled.vectors import Statistics
from ...theory.linear.outlook import why_uniform
from ..prepare.run import Run

# As shares of a species' size: a deviation that is no pattern, and one that is none unless it has grown.
_NEGLIGIBLE, _SMALL = 1e-3, 1e-2


def explain_if_uniform(run: Run, start: Statistics, end: Statistics, time: float) -> str | None:
    """Nothing is said where no one expects an instability: pure diffusion, a varied landscape, open boundaries."""
    pde = run.pde
    if run.conditions.open_species:
        return None
    if not any(reaction.has(*pde.species) for reaction in pde.reaction) or not pde.symbols.isdisjoint(POSITION):
        return None
    sizes = np.maximum(start.size, end.size) + 1e-300
    deviation, first = np.max(end.std / sizes), np.max(start.std / sizes)
    if deviation > max(_NEGLIGIBLE, min(_SMALL, first)) or not (pde.edge_terms or pde.diffusion_at(time).any()):
        return None
    if pde.depends_on_time:
        cause = (
            "the start had no perturbation."
            if first < 1e-14
            else "for coefficients that vary in time, see stability --floquet."
        )
    else:
        spectrum = spectrum_for(run.recipe, frozenset(), lambda: (run.discretisation, None))
        cause = why_uniform(
            run.kinetics,
            spectrum if spectrum.suits(pde.transport) else None,
            end.mean,
            float(deviation),
            bool(first > 1e-14),
            time,
        )
    return f"The run ended uniform: {cause}"
