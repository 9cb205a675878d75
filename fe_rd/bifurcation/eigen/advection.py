"""Drift over a long way, under which eigenvalues are as sensitive as exp(speed × length / 2 diffusivity)."""

import numpy as np

from ...problem.domain.shapes import SIDES
from ...solver.stepping.limits.growth import mean_medium
from ..steady.equations import SteadyEquations

TOO_SENSITIVE = (
    "drift outweighs diffusion so far, over the domain's length, that rounding errors move the eigenvalues. "
    "Waves that only grow on their way out may pass for an instability, which a run would tell"
)
_LONG = 20  # speed × length / diffusivity
_LARGEST_EXPONENT = 150


def is_swept(equations: SteadyEquations, z: np.ndarray) -> bool:
    pde, algebra, space = equations.system.pde, equations.system.algebra, equations.system.discretisation
    has_flow = any(term.is_first_order or not term.potential.has(*pde.species) for term in pde.edge_terms)
    if not has_flow or len(space.periodic_sides) == 2 * space.points.shape[1]:
        return False
    operator = equations.operator(z, 0.0)
    assert operator.links is not None
    reaches = algebra.means(operator.links.drift) * algebra.spacing * max(equations.run.bounds.size)
    return bool(np.any(reaches > _LONG * np.abs(np.diag(operator.diffusion))))


def balancing_weights(equations: SteadyEquations, z: np.ndarray) -> np.ndarray:
    """For a flattened state. They turn the uniform drift that all species share into a decay, which is symmetric."""
    system, bounds = equations.system, equations.run.bounds
    space, slopes = system.discretisation, np.zeros(len(bounds.size))
    medium = mean_medium(system, equations.operator(z, 0.0), system.algebra.statistics(equations.state(z)), 0.0)
    for axis in range(len(slopes)):
        if (axis,) in medium.transport and SIDES[2 * axis] not in space.periodic_sides:
            spreads = np.diag(medium.transport[()] + medium.transport.get((axis, axis), 0))
            ratios = np.diag(medium.transport[axis,])[spreads > 0] / spreads[spreads > 0] / 2
            slopes[axis] = np.clip(0, ratios.min(), ratios.max()) if len(ratios) else 0
    slopes *= min(1.0, 2 * _LARGEST_EXPONENT / float(np.abs(slopes) @ bounds.size + 1e-300))
    return np.tile(np.exp((bounds.centre - space.points) @ slopes), system.algebra.species)
