"""The rightmost eigenvalues of a steady state's Jacobian J, by SLEPc.

A search's shift is an estimate, and a mode that grows much faster hides among the mesh's stiffest. So ever larger
shifts are probed for such strays, up to a bound that no growing mode can exceed.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...solver.stepping.limits.growth import wave_range
from ..steady.equations import NoSolution, SteadyEquations
from .advection import is_advection_dominated
from .eigenpairs import Eigenpairs
from .search import SIGHT, Search

_NODES_SAMPLED = 24

SearchAt = Callable[[float], Search]


def rightmost(equations: SteadyEquations, z: np.ndarray, held: np.ndarray, count: int, expected: int = 0) -> Eigenpairs:
    """Find all eigenvalues that grow, of which about `expected` are likely, and at least the first `count`.

    Changes of a conserved total, and those along `held`, are left out.
    """
    search_at = functools.partial(Search, equations, z, held)
    shift = _first_shift(equations, z)
    for _ in range(8):  # until the shift lies well beyond all that grow
        with search_at(shift) as search:
            pairs = search.run(count, expected)
            strays = search.strays()
        growing = pairs.values[: pairs.growing]
        reach = np.maximum(growing.real, np.abs(growing.imag)).max(initial=0)
        if reach < 0.8 * shift:
            break
        shift = 2 * reach
        expected = pairs.growing
    covered = search.shift
    bound = _growth_bound(equations, z)
    pairs = _with_slow_modes(search_at, pairs, shift, count, expected)
    shift = covered
    while SIGHT * shift < bound:
        shift *= SIGHT**2
        with search_at(shift) as search:
            strays += search.strays()
    pairs = _with_strays(search_at, pairs, [stray for stray in strays if abs(stray[0]) > covered / 2], count)
    if not is_advection_dominated(equations, z):
        return pairs
    # The eigenvalues may be rounding errors, so a search from another shift has to confirm the leading one.
    leading = pairs.values[0]
    shift = 1.37 * max(_first_shift(equations, z), 1.25 * leading.real, 1.25 * abs(leading.imag))
    with search_at(shift) as search:
        again = search.run(1, pairs.growing)
    return replace(pairs, is_firm=again.cluster is not None or np.abs(again.values - leading).min() < 1e-4 * shift)


def _with_slow_modes(search_at: SearchAt, pairs: Eigenpairs, shift: float, count: int, expected: int) -> Eigenpairs:
    """Search again from smaller shifts, since slow modes beside fast reactions are told apart only from nearby."""
    for _ in range(3):
        if pairs.cluster is None or abs(pairs.cluster) > 0.02 * shift:
            break
        shift = max(4 * abs(pairs.cluster), 2e-3 * shift)
        with search_at(shift) as search:
            slow = search.run(count, expected)
        kept = (pairs.values != pairs.cluster) & (
            np.abs(pairs.values[:, None] - slow.values).min(axis=1) > 1e-4 * shift
        )
        vectors = np.vstack([pairs.vectors[kept], slow.vectors])
        pairs = Eigenpairs.of(np.append(pairs.values[kept], slow.values), vectors, slow.noise, slow.cluster)
    return pairs


def _with_strays(search_at: SearchAt, pairs: Eigenpairs, strays: list[tuple[complex, float]], count: int) -> Eigenpairs:
    """Search from near each stray that, within its error, might be among the rightmost."""
    shift = math.inf
    for value, error in sorted(strays, key=lambda stray: -abs(stray[0])):
        edge = min(0.0, pairs.growth(count - 1))
        if value.real + error > edge and abs(value) < shift / 10 and pairs.is_complete:
            shift = 2 * abs(value)
            with search_at(shift) as search:
                far = search.run(1, 0)
            is_far = (np.abs(far.values) > shift / 20) & (far.values != far.cluster)
            pairs = pairs.joined(far, is_far & (far.values.real > edge))
    sure = [value for value, error in strays if error < 1e-4 * value.real]
    if sure and not pairs.growing:
        raise NoSolution(f"a mode grows at a rate of about {sure[0].real:.3g}, but SLEPc does not converge to it")
    return pairs


def _growth_bound(equations: SteadyEquations, z: np.ndarray) -> float:
    """Bound |λ| for all growing modes. The equations' factors have to be those at z."""
    operator = equations.operator(z, 0.0)
    algebra = equations.system.algebra
    scales = equations.scales
    assert operator.jacobian is not None
    self_diffusion = np.diag(np.maximum(np.diag(operator.diffusion), 0))
    if operator.links is None and operator.value_slopes is None and np.array_equal(operator.diffusion, self_diffusion):
        # Such diffusion is symmetric and only damps, so the rest bounds the numerical range right of 0.
        blocks = operator.jacobian * (scales / scales[:, None])[:, :, None]
        bound = np.linalg.norm(blocks, axis=(0, 1)).max(initial=0)
    else:
        bound = equations.factors.norm
    if operator.value_slopes is not None:  # a Dirichlet value passes on its edges to the species that it follows
        ratios = scales / scales[algebra.pinned // max(algebra.nodes, 1), None]
        bound *= 1 + np.abs(operator.value_slopes * ratios).sum(axis=1).max(initial=0)
    bound = max(equations.comm.allgather(bound))
    if operator.coupling:
        coupling = operator.coupling.in_units(scales, 1.0)
        effects, causes = (algebra.means(np.sum(part**2, axis=1)) for part in (coupling.effects, coupling.causes))
        bound += np.sqrt(effects * causes).sum()
    return float(bound)


def _first_shift(equations: SteadyEquations, z: np.ndarray) -> float:
    """Estimate the greatest rate or frequency of a growing mode, from the dispersion relation at some nodes."""
    operator = equations.operator(z, 0.0)
    system = equations.system
    algebra = system.algebra
    assert operator.jacobian is not None
    blocks = np.moveaxis(operator.jacobian, -1, 0)
    if system.boundary.fluxes_respond:  # a Robin condition's slopes are as large as the cells are small
        blocks = blocks[system.discretisation.is_inside]
    extremes = [pick(blocks, axis=0).ravel() for pick in (np.argmin, np.argmax) if len(blocks)]
    blocks = blocks[np.concatenate([np.arange(0, len(blocks), len(blocks) // _NODES_SAMPLED + 1), *extremes])]
    if operator.coupling:
        blocks = np.concatenate([blocks, blocks + algebra.means(operator.coupling.on_uniform(algebra))])
    lowest, highest = wave_range(algebra, equations.run.bounds)
    has_drift = any(term.is_first_order for term in system.pde.edge_terms)
    speeds = np.zeros(algebra.species)
    if operator.links and has_drift:
        speeds = algebra.means(operator.links.drift) * algebra.spacing
    k2 = np.append(0, np.geomspace(lowest, highest, 16))[:, None, None, None]
    waves = blocks - k2 * operator.diffusion
    local = np.linalg.eigvals(waves - 1j * np.sqrt(k2) * np.diag(speeds) if has_drift else waves).ravel()
    local = local[local.real > -0.05 * np.minimum(np.abs(local.imag), np.abs(blocks).max(initial=0))]
    # A pattern can oscillate as a whole at the frequency of any negative feedback.
    feedback = math.sqrt(np.max(-blocks * blocks.transpose(0, 2, 1), initial=0))
    diffusivities = np.abs(np.diag(operator.diffusion))
    least = max(diffusivities[diffusivities > 0].min(initial=equations.rate / lowest) * lowest, 1e-3 * equations.rate)
    # The odd factor keeps the shift off the eigenvalues of simple models.
    reach = max(1.5 * np.maximum(local.real, np.abs(local.imag)).max(initial=0), feedback, 1.0137 * least)
    return max(equations.comm.allgather(reach))
