"""First derivatives at the nodes, as sums over the edges in NumPy. `edge_term.py` has the formulas."""

from typing import Any

import numpy as np
import sympy

from ...expressions.numeric import Values, evaluate
from ...problem.terms.auxiliary import Auxiliary, InnerExpression
from ...problem.terms.edge_term import EdgeTerm
from .problem import DiscreteProblem


def is_of_gradients(auxiliary: Auxiliary) -> bool:
    """Tell whether `gradient_field` can work it out."""
    return isinstance(auxiliary, InnerExpression) and all(
        isinstance(term, EdgeTerm) and term.is_of_slopes for term in auxiliary.terms
    )


def gradient_field(auxiliary: Any, problem: DiscreteProblem, values: Values) -> np.ndarray:
    """Evaluate an inner expression of first derivatives. This is collective."""
    edges = problem.edges
    nodes = problem.nodes

    def rises(expression: sympy.Expr) -> np.ndarray:
        field = np.broadcast_to(evaluate(expression, values), nodes.count)
        return edges.with_halo(field)[edges.columns] - field[edges.rows]

    total = np.zeros(nodes.count)
    for term in auxiliary.terms:
        if term.is_first_order:
            periods = {axis: problem.bounds.size[axis] for axis in problem.periodic_axes}
            along = edges.vectors(nodes.points, periods)[term.axes[0]]
        else:
            along = rises(term.inner)
        sums = np.bincount(edges.rows, edges.weights * along * rises(term.potential), nodes.count)
        total += evaluate(term.outer, values) * sums / 2
    return total
