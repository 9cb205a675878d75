"""Newton's method: from near a steady state, and from afar."""

import contextlib
import math

import numpy as np

from .bordered import Bordered
from .equations import NoSolution, SteadyEquations
from .sizes import scales_at
from .symmetry import Symmetries

# Lengths of a step: one that ends the iteration, and one that does so if rounding lets it get no shorter.
_CONVERGED, _STALLED = 1e-10, 1e-6
_NEAR = 1e-4
_MOST_ITERATIONS = {"near": 20, "damped": 40, "relaxed": 300}
# Of a pattern's amplitude, in the reactions' time. Below it, sliding is the mesh's doing.
_TRAVELS = 3e-3


def corrected(
    equations: SteadyEquations,
    guess: np.ndarray,
    held: np.ndarray,
    normal: np.ndarray | None = None,
    jacobian: Bordered | None = None,
) -> np.ndarray:
    """The steady state on the plane through `guess` with this normal, or without one at the same parameter.

    A Jacobian is kept for as long as it converges well.
    """
    z, last = guess, math.inf
    for _ in range(_MOST_ITERATIONS["near"]):
        rate, excess = equations.residual(z)
        if not math.isfinite(equations.norm(rate)):
            raise NoSolution("the equations are not finite")
        is_fresh = jacobian is None
        jacobian = jacobian or Bordered(equations, z, held, normal)
        rate = jacobian.unbalanced(rate)
        # Near a branch point, a step would magnify the rounding errors.
        is_rounding = equations.norm(rate / (equations.factors.diagonal + equations.rate)) < 2e-16
        units = np.repeat(equations.scales, equations.system.algebra.nodes)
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
    """From the equations' guess, by damped steps; or if they fail, by implicit steps in time that grow longer."""
    scales = equations.scales
    with contextlib.suppress(NoSolution):
        return _polished(equations, symmetries, _damped(equations, symmetries))
    equations.set_scales(scales_at(equations, equations.guess, scales))
    return _polished(equations, symmetries, _relaxed(equations, symmetries))


def travels(equations: SteadyEquations, z: np.ndarray, held: np.ndarray) -> bool:
    """Whether the state is steady only to an observer who moves with it."""
    if not len(held):
        return False
    statistics = equations.system.algebra.statistics(equations.state(z))
    speed = np.linalg.norm(equations.dot(held, equations.residual(z)[0]))
    return bool(speed > _TRAVELS * equations.rate * np.max(statistics.std / equations.scales))


def _polished(equations: SteadyEquations, symmetries: Symmetries, z: np.ndarray) -> np.ndarray:
    z = corrected(equations, z, symmetries.held(z))
    # A guess of the wrong size must not decide what counts as small. A species that has vanished has no size.
    sizes = equations.system.algebra.statistics(equations.state(z)).size
    equations.set_scales(scales_at(equations, z, np.where(sizes > 1e-7 * equations.scales, sizes, 0)))
    return corrected(equations, z, symmetries.held(z))  # the pattern may have faded, and then no longer slides


def _damped(equations: SteadyEquations, symmetries: Symmetries) -> np.ndarray:
    """A step counts if the next one, with the same Jacobian, is shorter (Deuflhard's natural monotonicity test)."""
    z, damping = equations.guess, 1.0
    for _ in range(_MOST_ITERATIONS["damped"]):
        jacobian = Bordered(equations, z, symmetries.held(z))
        step = jacobian.change(*equations.residual(z))
        if (length := equations.norm(step)) < _NEAR:
            return z + step if length > _STALLED else z
        damping = min(1.0, 4 * damping)
        while not equations.norm(jacobian.change(*equations.residual(z + damping * step))) < (1 - damping / 4) * length:
            if (damping := damping / 2) < 1e-4:
                raise NoSolution("Newton's method does not converge")
        z = z + damping * step
        # Beside the scale of a tiny guess, no step would ever be short.
        sizes = equations.system.algebra.statistics(equations.state(z)).size
        equations.set_scales(np.maximum(equations.scales, 1e-3 * sizes))
    raise NoSolution("Newton's method does not converge")


def _relaxed(equations: SteadyEquations, symmetries: Symmetries) -> np.ndarray:
    z, shift = equations.guess, equations.rate
    for _ in range(_MOST_ITERATIONS["relaxed"]):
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
