"""Scales for the species of a steady state. One that is absent has no size, so the equations have to give it one.

test_a_branch_leaves_an_empty_state_whatever_the_start_and_the_units holds the constants.
"""

import contextlib

import numpy as np

from .equations import NoSolution, SteadyEquations

_AMOUNTS = 10 ** np.arange(-20, 20.1, 0.5)
# A species counts as absent below this share of the amount at which it starts to matter.
_TRACE = 1e-6
_MARKED = 0.3  # a relative change of the Jacobian


def scales_at(equations: SteadyEquations, z: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Choose a scale for each species at z. `sizes` are their magnitudes, with 0 for those that have vanished."""
    natural = np.zeros(len(sizes))
    gains = np.zeros((len(sizes),) * 2)  # how much of each species a unit of each other one sustains
    for share in equations.generic_shares:
        with contextlib.suppress(NoSolution), np.errstate(all="ignore"):
            point = np.append(z[:-1], share)
            jacobian = _mean_matrices(equations, point)[0]
            found = [_nonlinear_amount(equations, point, index, size / _TRACE) for index, size in enumerate(sizes)]
            natural = np.maximum(natural, found)
            gains = np.fmax(gains, np.abs(jacobian) / _own_rates(equations, jacobian)[:, None])
    scales = np.where(natural > 0, natural, sizes)
    for _ in sizes:  # one that acts only linearly is as large as the others make it
        scales = np.where(scales > 0, scales, np.nan_to_num(gains, posinf=0) @ scales)
    return scales


def _nonlinear_amount(equations: SteadyEquations, z: np.ndarray, species: int, least: float) -> float:
    """Find how much more of the species changes the Jacobian markedly. Return 0 if `least` does, or no amount does.

    Products of opposite entries are compared, since they do not depend on the species' units.
    """
    before = _mean_matrices(equations, z)
    products = before * before.transpose(0, 2, 1)
    diagonals = (_own_rates(equations, before[0]), np.abs(np.diag(before[1])))
    units = np.abs(products) + np.array([np.outer(each, each) for each in diagonals])
    amounts = _AMOUNTS[least <= _AMOUNTS]
    changes = []
    for amount in amounts:
        more = z.copy()
        equations.state(more)[species] += amount
        after = _mean_matrices(equations, more)
        if not np.isfinite(after).all():
            break
        changes.append(np.max(np.abs(after * after.transpose(0, 2, 1) - products) / units, where=units > 0, initial=0))
        if changes[-1] > 2 * _MARKED:
            break
    if max(changes, default=0) < 1e-6:
        return 0.0
    first = np.argmax(np.array(changes) >= min(_MARKED, max(changes) / 2))  # the effect may saturate
    return float(amounts[first]) if first else 0.0


def _mean_matrices(equations: SteadyEquations, z: np.ndarray) -> np.ndarray:
    """Stack the mean Jacobian of a uniform change and the diffusion matrix."""
    jacobian = equations.jacobian(z)
    uniform = equations.system.problem.means(jacobian.with_actions(jacobian.node_local()))
    return np.array([uniform, jacobian.transport.diffusion])


def _own_rates(equations: SteadyEquations, jacobian: np.ndarray) -> np.ndarray:
    """Give each species a rate: its diagonal entry, or else its strongest feedback, or else the slow rate."""
    rates = [np.abs(np.diag(jacobian)), np.sqrt(np.abs(jacobian * jacobian.T).max(axis=1))]
    return np.select([each > 1e-9 * equations.slow_rate for each in rates], rates, equations.slow_rate)
