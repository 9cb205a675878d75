"""Landscapes: tables and fields along whose gradient a species moves, and which have no formula to differentiate."""

from itertools import zip_longest

import numpy as np
import sympy

from ....errors import InputError
from ....expressions.names import POSITION
from ....expressions.numeric import evaluate_all
from ....meshing.distribution import bounds_of
from ....problem.domain.shapes import Block
from ....problem.equations import Equations
from ...discrete.coefficients import Coefficients
from ...discrete.edges import least_squares_slopes
from ..discretisation import Discretisation

_MISMATCH = 0.01  # between opposite sides, as a share of the landscape's range


def landscape_slopes(
    pde: Equations, space: Discretisation, coefficients: Coefficients
) -> dict[sympy.Symbol, np.ndarray]:
    """Return each landscape's slope along each axis, at the nodes."""
    edges = space.edges
    bounds = bounds_of(space.mesh)
    ways = edges.vectors(space.nodes.points, {axis: bounds.size[axis] for axis in space.periodic_axes})
    slopes: dict[sympy.Symbol, np.ndarray] = {}
    for landscape, symbols in pde.landscapes.items():
        heights = _heights(landscape, pde, coefficients)
        rises = edges.with_halo(heights)[edges.columns] - heights[edges.rows]
        own = least_squares_slopes(edges, edges.weights, ways, rises)
        slopes |= dict(zip_longest(symbols, own, fillvalue=0 * heights))
    return slopes


def refuse_steps_at_seams(pde: Equations, space: Discretisation, coefficients: Coefficients, bounds: Block) -> None:
    """Refuse a table that differs between two sides which are joined, since its gradient would be a cliff there."""
    nodes = space.nodes
    for landscape in pde.landscapes if space.periodic_axes else ():
        heights = _heights(landscape, pde, coefficients)
        heights -= nodes.means(heights[None])
        span = nodes.largest(heights) + nodes.largest(-heights)
        for axis in space.periodic_axes:
            low, high = (
                _heights(landscape, pde, [*coefficients[:axis], np.full(nodes.count, side), *coefficients[axis + 1 :]])
                for side in (bounds.origin[axis], bounds.origin[axis] + bounds.size[axis])
            )
            if (step := nodes.largest(np.abs(high - low))) > _MISMATCH * span + 1e-12 * nodes.largest(np.abs(low)):
                x = POSITION[axis]
                raise InputError(
                    f"[parameters]: {landscape.reach.path} differs by {step:.3g} between the periodic sides in {x}, "
                    "so its gradient would be a cliff there. Take the mean slope out of the table and add it as a "
                    f"formula, as in grad(height + 0.1*{x}), or leave {x} out of periodic."
                )


def _heights(landscape: sympy.Expr, pde: Equations, coefficients: Coefficients) -> np.ndarray:
    return evaluate_all([landscape], pde.values(np.zeros(len(pde.species)), coefficients))[:, 0]
