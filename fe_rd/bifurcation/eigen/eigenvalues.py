"""The rightmost eigenvalues of a steady state's Jacobian J, by SLEPc.

A search's shift is an estimate, and a mode that grows much faster hides among the mesh's stiffest. So ever larger
shifts are probed for such strays, up to a bound that no growing mode can exceed.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ...solver.stepping.limits.growth import wave_range
from ..steady.equations import NoSolution, SteadyEquations
from .advection import is_swept
from .eigenpairs import Eigenpairs
from .search import SIGHT, Search

_NODES_SAMPLED = 24


def rightmost(equations: SteadyEquations, z: np.ndarray, held: np.ndarray, count: int, expected: int = 0) -> Eigenpairs:
    """All that grow, of which about `expected` are likely, and at least the first `count`.

    Changes of a conserved total, and those along `held`, are left out.
    """
    pairs = _rightmost(equations, z, held, count, expected)
    if not is_swept(equations, z):
        return pairs
    leading = pairs.values[0]
    shift = 1.37 * max(_reach(equations, z), 1.25 * leading.real, 1.25 * abs(leading.imag))
    again, crowd = _searched(equations, z, held, shift, 1, pairs.growing)
    return replace(pairs, is_firm=crowd is not None or np.abs(again.values - leading).min() < 1e-4 * shift)


def _rightmost(equations: SteadyEquations, z: np.ndarray, held: np.ndarray, count: int, expected: int) -> Eigenpairs:
    shift = _reach(equations, z)
    for _ in range(8):
        with contextlib.closing(Search(equations, z, held, shift)) as search:
            pairs, strays = search.run(count, expected), search.strays()
        crowd = search.crowd[0] if search.crowd else None
        growing = pairs.values[: pairs.growing]
        reach = np.maximum(growing.real, np.abs(growing.imag)).max(initial=0)
        if reach < 0.8 * shift:
            break
        shift, expected = 2 * reach, pairs.growing
    covered, ceiling = search.shift, _ceiling(equations, z)
    # Slow modes beside fast reactions are told apart only from nearby.
    for _ in range(3):
        if crowd is None or abs(crowd) > 0.02 * shift:
            break
        blurred, shift = crowd, max(4 * abs(crowd), 2e-3 * shift)
        slow, crowd = _searched(equations, z, held, shift, count, expected)
        is_new = (pairs.values != blurred) & (np.abs(pairs.values[:, None] - slow.values).min(axis=1) > 1e-4 * shift)
        values, vectors = np.append(pairs.values[is_new], slow.values), np.vstack([pairs.vectors[is_new], slow.vectors])
        pairs = Eigenpairs.of(values, vectors, slow.noise, crowd)
    shift = covered
    while SIGHT * shift < ceiling:
        shift *= SIGHT**2
        with contextlib.closing(Search(equations, z, held, shift)) as search:
            strays += search.strays()
    return _with_strays(equations, z, held, pairs, [each for each in strays if abs(each[0]) > covered / 2], count)


def _with_strays(
    equations: SteadyEquations,
    z: np.ndarray,
    held: np.ndarray,
    pairs: Eigenpairs,
    strays: list[tuple[complex, float]],
    count: int,
) -> Eigenpairs:
    """Search from near each that might be among the rightmost."""
    shift = math.inf
    for value, error in sorted(strays, key=lambda stray: -abs(stray[0])):
        edge = min(0.0, pairs.growth(count - 1))
        if value.real + error > edge and abs(value) < shift / 10 and pairs.is_complete:
            far, crowd = _searched(equations, z, held, shift := 2 * abs(value), 1, 0)
            is_far = (np.abs(far.values) > shift / 20) & (far.values != crowd)
            pairs = pairs.joined(far, is_far & (far.values.real > edge))
    if not pairs.growing and (sure := [value for value, error in strays if error < 1e-4 * value.real]):
        raise NoSolution(f"a mode grows at a rate of about {sure[0].real:.3g}, but SLEPc does not converge to it")
    return pairs


def _searched(
    equations: SteadyEquations, z: np.ndarray, held: np.ndarray, shift: float, count: int, expected: int
) -> tuple[Eigenpairs, complex | None]:
    """With the value that stands for a crowd, if one does."""
    with contextlib.closing(Search(equations, z, held, shift)) as search:
        return search.run(count, expected), search.crowd[0] if search.crowd else None


def _ceiling(equations: SteadyEquations, z: np.ndarray) -> float:
    """No growing mode has a greater |λ|. The factors have to be those at z."""
    operator, algebra, scales = equations.operator(z, 0.0), equations.system.algebra, equations.scales
    assert operator.jacobian is not None
    spreads = np.diag(np.maximum(np.diag(operator.diffusion), 0))
    if operator.links is None and operator.value_slopes is None and np.array_equal(operator.diffusion, spreads):
        # Such diffusion is symmetric and only damps, so the rest bounds the numerical range right of 0.
        blocks = operator.jacobian * (scales / scales[:, None])[:, :, None]
        bound = np.linalg.norm(blocks, axis=(0, 1)).max(initial=0)
    else:
        bound = equations.factors.norm
    if operator.value_slopes is not None:  # a prescribed value passes on its links to the species that it follows
        ratios = scales / scales[algebra.pinned // max(algebra.nodes, 1), None]
        bound *= 1 + np.abs(operator.value_slopes * ratios).sum(axis=1).max(initial=0)
    bound = max(equations.comm.allgather(bound))
    if operator.coupling:
        coupling = operator.coupling.in_units(scales, 1.0)
        effects, causes = (algebra.means(np.sum(part**2, axis=1)) for part in (coupling.effects, coupling.causes))
        bound += np.sqrt(effects * causes).sum()
    return float(bound)


def _reach(equations: SteadyEquations, z: np.ndarray) -> float:
    """About the greatest growth rate or frequency that a growing mode can have, from the dispersion at some nodes."""
    operator, system = equations.operator(z, 0.0), equations.system
    algebra, space = system.algebra, system.discretisation
    assert operator.jacobian is not None
    blocks = np.moveaxis(operator.jacobian, -1, 0)
    if system.boundary.fluxes_respond:  # their slopes are as large as the cells are small
        blocks = blocks[space.is_inside]
    extremes = [pick(blocks, axis=0).ravel() for pick in (np.argmin, np.argmax) if len(blocks)]
    blocks = blocks[np.concatenate([np.arange(0, len(blocks), len(blocks) // _NODES_SAMPLED + 1), *extremes])]
    if operator.coupling:
        blocks = np.concatenate([blocks, blocks + algebra.means(operator.coupling.on_uniform(algebra))])
    lowest, highest = wave_range(algebra, equations.run.bounds)
    has_drift = any(term.is_first_order for term in system.pde.edge_terms)
    speeds = (
        algebra.means(operator.links.drift) * algebra.spacing
        if operator.links and has_drift
        else np.zeros(algebra.species)
    )
    k2 = np.append(0, np.geomspace(lowest, highest, 16))[:, None, None, None]
    waves = blocks - k2 * operator.diffusion
    local = np.linalg.eigvals(waves - 1j * np.sqrt(k2) * np.diag(speeds) if has_drift else waves).ravel()
    local = local[local.real > -0.05 * np.minimum(np.abs(local.imag), np.abs(blocks).max(initial=0))]
    # A pattern can oscillate as a whole at the frequency of any negative feedback.
    feedback = math.sqrt(np.max(-blocks * blocks.transpose(0, 2, 1), initial=0))
    spreads = np.abs(np.diag(operator.diffusion))
    least = max(spreads[spreads > 0].min(initial=equations.rate / lowest) * lowest, 1e-3 * equations.rate)
    reach = max(1.5 * np.maximum(local.real, np.abs(local.imag)).max(initial=0), feedback, 1.0137 * least)
    return max(equations.comm.allgather(reach))
