"""Why a run ended without a pattern."""

import numpy as np

from ..bifurcation.spectra import spectrum_for
from ..expressions.names import POSITION
from ..solver.algebra import Statistics
from ..solver.run import Run
from ..theory.outlook import why_uniform

# As shares of a species' size: a deviation that is no pattern, and one that is none unless it has grown.
_NEGLIGIBLE, _SMALL = 1e-3, 1e-2


def explain_if_uniform(run: Run, start: Statistics, end: Statistics, time: float) -> str | None:
    """Nothing is said where no one expects an instability: pure diffusion, a varied landscape, open boundaries."""
    form = run.form
    if run.conditions.open_species:
        return None
    if not any(reaction.has(*form.species) for reaction in form.reaction) or not form.symbols.isdisjoint(POSITION):
        return None
    sizes = np.maximum(start.size, end.size) + 1e-300
    deviation, first = np.max(end.std / sizes), np.max(start.std / sizes)
    if deviation > max(_NEGLIGIBLE, min(_SMALL, first)) or not (form.all_terms or form.diffusion_at(time).any()):
        return None
    if form.depends_on_time:
        cause = (
            "the start had no perturbation."
            if first < 1e-14
            else "for coefficients that vary in time, see stability --floquet."
        )
    else:
        spectrum = spectrum_for(run.recipe, frozenset(), lambda: (run.discretisation, None))
        cause = why_uniform(
            run.kinetics,
            spectrum if spectrum.suits(form.transport) else None,
            end.mean,
            float(deviation),
            bool(first > 1e-14),
            time,
        )
    return f"The run ended uniform: {cause}"
