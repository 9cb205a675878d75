"""The axis of polar coordinates, where a factor such as the 1/x² of  1/x² div(x² grad(u))  is not finite.

A node there has no mass in the weighted measure, so its equation only has to say that nothing flows out. It does that
if its coefficients are taken a little way inside.
"""

import numpy as np

from ....expressions.names import POSITION
from ....expressions.numeric import evaluate_all
from ....problem.domain.shapes import Block
from ....problem.equations import Equations
from ...discrete.coefficients import Coefficients
from ..discretisation import Discretisation

_INSIDE = 0.01  # of the spacing, roughly; tests/solver/space/test_singular_coefficients.py holds it


def off_the_axis(pde: Equations, space: Discretisation, coefficients: Coefficients, bounds: Block) -> Coefficients:
    """Move the coordinates of the nodes on a side of the bounding box at which transport has a pole."""
    factors = [part for term in pde.edge_terms for part in (term.outer, term.inner) if part.has(*POSITION)]
    if not factors:
        return coefficients

    def are_poles(columns: Coefficients) -> np.ndarray:
        values = pde.values(np.full(len(pde.species), 0.618), columns, 0.618)
        return ~np.isfinite(evaluate_all(factors, values)).all(axis=-1)

    is_pole = are_poles(coefficients)
    if not space.nodes.largest(is_pole):
        return coefficients
    distances = _INSIDE / np.sqrt(np.abs(space.edges.row_sums))
    moved = list(coefficients)
    for axis, (low, size) in enumerate(zip(bounds.origin, bounds.size, strict=True)):
        for side, inwards in ((low, 1), (low + size, -1)):
            is_there = is_pole & (np.abs(coefficients[axis] - side) < 1e-12 * size)
            moved[axis] = np.where(is_there, side + inwards * distances, moved[axis])
    return moved
