"""Eigenvalues at a high Péclet number, Pe = speed × length / diffusivity.

The Jacobian is then far from normal, and its eigenvalues are as sensitive as exp(Pe / 2) (Reddy and Trefethen 1994).
The weight exp(-v·x / 2D) is a similarity transform that turns a uniform advection v into a decay, which is symmetric.
"""

import numpy as np

from ...solver.discrete.jacobian import EdgeBlocks, Jacobian
from ...solver.discrete.waves import mean_medium
from ..steady.equations import SteadyEquations

TOO_SENSITIVE = (
    "drift outweighs diffusion so far, over the domain's length, that rounding errors move the eigenvalues. "
    "Waves that only grow on their way out may pass for an instability, which a run would tell"
)
_HIGH_PECLET = 20
_LARGEST_EXPONENT = 150  # of a weight, whose square must not overflow


def is_advection_dominated(equations: SteadyEquations, z: np.ndarray) -> bool:
    """Tell whether any species has a high Péclet number, on a domain that is not wholly periodic."""
    pde = equations.system.problem.pde
    has_flow = any(term.is_first_order or not term.potential.has(*pde.species) for term in pde.edge_terms)
    if not has_flow or len(equations.setup.space.periodic_axes) == equations.nodes.points.shape[1]:
        return False
    jacobian = equations.jacobian(z)
    reaches = advection_speeds(equations, jacobian) * max(equations.system.problem.bounds.size)
    return bool(np.any(reaches > _HIGH_PECLET * np.abs(np.diag(jacobian.transport.diffusion))))


def advection_speeds(equations: SteadyEquations, jacobian: Jacobian) -> np.ndarray:
    """Estimate each species' mean speed, in a model that has advection."""
    assert isinstance(jacobian.transport, EdgeBlocks)
    return equations.nodes.means(jacobian.transport.advection) * equations.nodes.spacing


def balancing_weights(equations: SteadyEquations, z: np.ndarray) -> np.ndarray:
    """Return the weights of a flattened state that balance the uniform advection which all species share."""
    system = equations.system
    bounds = equations.system.problem.bounds
    slopes = np.zeros(len(bounds.size))
    jacobian = equations.jacobian(z)
    medium = mean_medium(system.problem, jacobian, system.vectors.statistics(equations.state(z)), 0.0)
    for axis in range(len(slopes)):
        if (axis,) in medium.transport and axis not in equations.setup.space.periodic_axes:
            diffusivities = np.diag(medium.transport[()] + medium.transport.get((axis, axis), 0))
            ratios = np.diag(medium.transport[axis,])[diffusivities > 0] / diffusivities[diffusivities > 0] / 2
            slopes[axis] = np.clip(0, ratios.min(), ratios.max()) if len(ratios) else 0
    slopes *= min(1.0, 2 * _LARGEST_EXPONENT / float(np.abs(slopes) @ bounds.size + 1e-300))
    return np.tile(np.exp((bounds.centre - equations.nodes.points) @ slopes), len(equations.scales))
