"""The equations of a steady state, from a prepared problem."""

import numpy as np

from ...bifurcation.steady.equations import SteadyEquations
from ...bifurcation.steady.parametrised import Setup
from ...errors import InputError
from ...problem.conditions import Conditions
from ...problem.equations import Equations
from ...problem.extensions import Extension
from ...theory.thresholds.continuation import Axis
from .prepared import Prepared


def refuse_unsteady(pde: Equations, conditions: Conditions, what: str) -> None:
    """Refuse what the Jacobian of a steady state would leave out, so that its stability could be wrong."""
    pde.refuse_extensions(what, but={*pde.extensions} - {Extension.DELAY, Extension.GROWTH, Extension.MOTION})
    if conditions.have_means:
        raise InputError(f"{what} cannot take mean(…) or integral(…) in a boundary condition.")


def steady_equations(run: Prepared, axis: Axis | None = None, share: float = 0.0) -> SteadyEquations:
    """Take the start without its noise as the guess. The problem's parameter has to be at `share` of the axis."""

    refuse_unsteady(run.pde, run.conditions, "a steady state")

    def smooth_start(pde: Equations) -> np.ndarray:
        state = run.start_for(pde.constants, is_noisy=False)
        state[pde.mass == 0] = run.start[pde.mass == 0]
        return state

    is_followed = not (run.conditions.symbols | run.integrals.symbols).isdisjoint(run.pde.equilibrium_symbols)
    equilibrium = run.equilibrium if is_followed else None
    setup = Setup(run.pde, run.conditions, run.recipe, run.space, run.cut, run.system, run.kinetics.point, equilibrium)
    return SteadyEquations(setup, smooth_start, run.starts.symbols, axis, share)
