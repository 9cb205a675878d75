"""Newton's method for the steady equations:  J δ = -F(u),  u ← u + λ δ.

Near a solution it is the chord method, with λ = 1. From afar, λ follows the natural monotonicity test (Deuflhard 2004).
If that fails, pseudo-transient continuation takes over: (σ - J) δ = F(u), with a falling σ (Kelley and Keyes 1998).
"""

import contextlib
import math

import numpy as np

from .bordered import Bordered
from .equations import NoSolution, SteadyEquations
from .scales import scales_at
from .symmetry import Symmetries

# These are lengths of a step.
_CONVERGED = 1e-10
_STALLED = 1e-6  # it ends the iteration if rounding lets the steps get no shorter
_NEAR = 1e-4  # the chord method takes over
_MOST_ITERATIONS = {"chord": 20, "damped": 40, "pseudo-transient": 300}
# A share of a pattern's amplitude, in the reactions' time. Slower sliding is the mesh's doing.
_TRAVELS = 3e-3


def corrected(
    equations: SteadyEquations, guess: np.ndarray, held: np.ndarray, normal: np.ndarray | None = None
) -> np.ndarray:
    """Find the steady state on the plane through `guess` with this normal, or without one at the same parameter.

    The steps are orthogonal to the rows of `held`. A Jacobian is kept for as long as it converges well.
    """
    z = guess
    last = math.inf
    jacobian = None
    for _ in range(_MOST_ITERATIONS["chord"]):
        rate, excess = equations.residual(z)
        if not math.isfinite(equations.norm(rate)):
            raise NoSolution("the equations are not finite")
        is_fresh = jacobian is None
        jacobian = jacobian or Bordered(equations, z, held, normal)
        rate = jacobian.unbalanced(rate)
        # Near a branch point, a step would magnify the rounding errors.
        is_rounding = equations.norm(rate / (equations.factors.diagonal + equations.rate)) < 2e-16
        units = np.repeat(equations.scales, equations.nodes.count)
        if is_rounding and np.all(np.abs(excess) <= 1e-14 * equations.summed(np.abs(equations.totals) @ units)):
            return z
        step = jacobian.change(rate, excess)
        length = equations.norm(step)
        if length < _CONVERGED:
            return z + step
        if length < last:
            z = z + step
        elif is_fresh and last < _STALLED:
            return z
        elif is_fresh:
            break
        if not length < 0.1 * last:
            jacobian = None
        last = min(last, length)
    raise NoSolution("Newton's method does not converge")


def steady_near(equations: SteadyEquations, symmetries: Symmetries) -> np.ndarray:
    """Find a steady state from the equations' guess, by damped steps or else by pseudo-transient continuation."""
    scales = equations.scales
    with contextlib.suppress(NoSolution):
        return _polished(equations, symmetries, _damped(equations, symmetries))
    equations.set_scales(scales_at(equations, equations.guess, scales))
    return _polished(equations, symmetries, _pseudo_transient(equations, symmetries))


def travels(equations: SteadyEquations, z: np.ndarray, held: np.ndarray) -> bool:
    """Tell whether the state is steady only to an observer who moves with it along the `held` directions."""
    if not len(held):
        return False
    statistics = equations.system.vectors.statistics(equations.state(z))
    speed = np.linalg.norm(equations.dot(held, equations.residual(z)[0]))
    return bool(speed > _TRAVELS * equations.rate * np.max(statistics.std / equations.scales))


def _polished(equations: SteadyEquations, symmetries: Symmetries, z: np.ndarray) -> np.ndarray:
    """Converge fully from near a steady state, and take the species' scales from that state."""
    z = corrected(equations, z, symmetries.held(z))
    # A guess of the wrong size must not decide what counts as small. A species that has vanished has no size.
    sizes = equations.system.vectors.statistics(equations.state(z)).size
    equations.set_scales(scales_at(equations, z, np.where(sizes > 1e-7 * equations.scales, sizes, 0)))
    return corrected(equations, z, symmetries.held(z))  # the pattern may have faded, and then no longer slides


def _damped(equations: SteadyEquations, symmetries: Symmetries) -> np.ndarray:
    """Approach a steady state by damped steps. One is accepted if the next, with the same Jacobian, is shorter."""
    z = equations.guess
    damping = 1.0
    for _ in range(_MOST_ITERATIONS["damped"]):
        jacobian = Bordered(equations, z, symmetries.held(z))
        step = jacobian.change(*equations.residual(z))
        length = equations.norm(step)
        if length < _NEAR:
            return z + step if length > _STALLED else z
        damping = min(1.0, 4 * damping)
        while not equations.norm(jacobian.change(*equations.residual(z + damping * step))) < (1 - damping / 4) * length:
            damping /= 2
            if damping < 1e-4:
                raise NoSolution("Newton's method does not converge")
        z = z + damping * step
        # Beside the scale of a tiny guess, no step would ever be short.
        sizes = equations.system.vectors.statistics(equations.state(z)).size
        equations.set_scales(np.maximum(equations.scales, 1e-3 * sizes))
    raise NoSolution("Newton's method does not converge")


def _pseudo_transient(equations: SteadyEquations, symmetries: Symmetries) -> np.ndarray:
    """Approach a steady state by linearly implicit Euler steps of length 1 / shift, which grow as it settles."""
    z = equations.guess
    shift = equations.rate
    for _ in range(_MOST_ITERATIONS["pseudo-transient"]):
        step = Bordered(equations, z, symmetries.held(z, 0), shift=shift).change(*equations.residual(z))
        length = equations.norm(step) / max(1.0, equations.norm(z[:-1]))
        if not length < 0.3 or not math.isfinite(equations.norm(equations.residual(z + step)[0])):
            shift *= 4
            continue
        z = z + step
        if length < _NEAR and shift < 1e-4 * equations.rate:
            return z
        shift *= float(np.clip(length / 0.1, 0.5, 2))
    raise NoSolution("Newton's method does not converge")
