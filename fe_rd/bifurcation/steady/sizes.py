"""Scales for the species of a steady state. One that is absent has no size, so the equations have to give it one."""

import contextlib

import numpy as np

from .equations import NoSolution, SteadyEquations

_AMOUNTS = 10 ** np.arange(-20, 20.1, 0.5)
# Of the amount at which it starts to matter. With less, a species counts as absent.
_TRACE = 1e-6
_MARKED = 0.3  # a relative change of the Jacobian


def scales_at(equations: SteadyEquations, z: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`sizes` are 0 for the species that have vanished."""
    natural, drives = np.zeros(len(sizes)), np.zeros((len(sizes),) * 2)
    for share in equations.ordinary_shares:
        with contextlib.suppress(NoSolution), np.errstate(all="ignore"):
            point = np.append(z[:-1], share)
            response = _response(equations, point)
            found = [_telling_amount(equations, point, index, size / _TRACE) for index, size in enumerate(sizes)]
            natural = np.maximum(natural, found)
            drives = np.fmax(drives, np.abs(response[0]) / _own_rates(equations, response[0])[:, None])
    scales = np.where(natural > 0, natural, sizes)
    for _ in sizes:  # one that acts only linearly is as large as the others make it
        scales = np.where(scales > 0, scales, np.nan_to_num(drives, posinf=0) @ scales)
    return scales


def _telling_amount(equations: SteadyEquations, z: np.ndarray, species: int, least: float) -> float:
    """How much more of the species changes the Jacobian markedly; 0 if `least` already does, or none does.

    Products of opposite entries are compared, since they do not depend on the species' units.
    """
    before = _response(equations, z)
    rates, spreads = _own_rates(equations, before[0]), np.abs(np.diag(before[1]))
    products = before * before.transpose(0, 2, 1)
    units = np.abs(products) + np.array([np.outer(rates, rates), np.outer(spreads, spreads)])
    amounts, changes = _AMOUNTS[least <= _AMOUNTS], []
    for amount in amounts:
        more = z.copy()
        equations.state(more)[species] += amount
        after = _response(equations, more)
        if not np.isfinite(after).all():
            break
        changes.append(np.max(np.abs(after * after.transpose(0, 2, 1) - products) / units, where=units > 0, initial=0))
        if changes[-1] > 2 * _MARKED:
            break
    if max(changes, default=0) < 1e-6:
        return 0.0
    first = np.argmax(np.array(changes) >= min(_MARKED, max(changes) / 2))  # the effect may saturate
    return float(amounts[first]) if first else 0.0


def _response(equations: SteadyEquations, z: np.ndarray) -> np.ndarray:
    """The mean Jacobian of a uniform change, and the diffusion matrix."""
    operator, algebra = equations.operator(z, 0.0), equations.system.algebra
    assert operator.jacobian is not None
    blocks = operator.jacobian + operator.coupling.on_uniform(algebra) if operator.coupling else operator.jacobian
    return np.array([algebra.means(blocks), operator.diffusion])


def _own_rates(equations: SteadyEquations, jacobian: np.ndarray) -> np.ndarray:
    rates = np.sqrt(np.abs(jacobian * jacobian.T).max(axis=1))
    own = np.abs(np.diag(jacobian))
    return np.where(own > 1e-9 * equations.rate, own, np.where(rates > 1e-9 * equations.rate, rates, equations.rate))
