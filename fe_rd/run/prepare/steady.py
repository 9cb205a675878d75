"""The equations of a steady state, from a prepared problem."""

import numpy as np

from ...bifurcation.steady.equations import SteadyEquations
from ...bifurcation.steady.parametrised import Setup
from ...problem.equations import Equations
from ...theory.thresholds.continuation import Axis
from .prepared import Prepared


def steady_equations(run: Prepared, axis: Axis | None = None, share: float = 0.0) -> SteadyEquations:
    """Take the start without its noise as the guess. The problem's parameter has to be at `share` of the axis."""

    def smooth_start(pde: Equations) -> np.ndarray:
        return run.starts.on(run.cut, run.coefficients, run.bounds, pde.constants, is_noisy=False)

    is_followed = not (run.conditions.symbols | run.integrals.symbols).isdisjoint(run.pde.equilibrium_symbols)
    equilibrium = run.equilibrium if is_followed else None
    setup = Setup(run.pde, run.conditions, run.recipe, run.space, run.cut, run.system, run.kinetics.point, equilibrium)
    return SteadyEquations(setup, smooth_start, run.starts.symbols, axis, share)
