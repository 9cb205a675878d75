"""Eigenvalues at a high Péclet number, Pe = speed × length / diffusivity.

The Jacobian is then far from normal, and its eigenvalues are as sensitive as exp(Pe / 2) (Reddy and Trefethen 1994).
The weight exp(-v·x / 2D) is a similarity transform that turns a uniform advection v into a decay, which is symmetric.
"""

import numpy as np

from ...problem.domain.shapes import SIDES
from ...solver.stepping.limits.growth import mean_medium
from ..steady.equations import SteadyEquations

TOO_SENSITIVE = (
    "drift outweighs diffusion so far, over the domain's length, that rounding errors move the eigenvalues. "
    "Waves that only grow on their way out may pass for an instability, which a run would tell"
)
_HIGH_PECLET = 20
_LARGEST_EXPONENT = 150  # of a weight, whose square must not overflow


def is_advection_dominated(equations: SteadyEquations, z: np.ndarray) -> bool:
    """Tell whether any species has a high Péclet number, on a domain that is not wholly periodic."""
    pde = equations.system.pde
    space = equations.system.discretisation
    has_flow = any(term.is_first_order or not term.potential.has(*pde.species) for term in pde.edge_terms)
    if not has_flow or len(space.periodic_sides) == 2 * space.points.shape[1]:
        return False
    operator = equations.operator(z, 0.0)
    assert operator.links is not None
    algebra = equations.system.algebra
    reaches = algebra.means(operator.links.drift) * algebra.spacing * max(equations.run.bounds.size)
    return bool(np.any(reaches > _HIGH_PECLET * np.abs(np.diag(operator.diffusion))))


def balancing_weights(equations: SteadyEquations, z: np.ndarray) -> np.ndarray:
    """Return the weights of a flattened state that balance the uniform advection which all species share."""
    system = equations.system
    bounds = equations.run.bounds
    space = system.discretisation
    slopes = np.zeros(len(bounds.size))
    medium = mean_medium(system, equations.operator(z, 0.0), system.algebra.statistics(equations.state(z)), 0.0)
    for axis in range(len(slopes)):
        if (axis,) in medium.transport and SIDES[2 * axis] not in space.periodic_sides:
            diffusivities = np.diag(medium.transport[()] + medium.transport.get((axis, axis), 0))
            ratios = np.diag(medium.transport[axis,])[diffusivities > 0] / diffusivities[diffusivities > 0] / 2
            slopes[axis] = np.clip(0, ratios.min(), ratios.max()) if len(ratios) else 0
    slopes *= min(1.0, 2 * _LARGEST_EXPONENT / float(np.abs(slopes) @ bounds.size + 1e-300))
    return np.tile(np.exp((bounds.centre - space.points) @ slopes), system.algebra.species)
