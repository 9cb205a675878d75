"""First derivatives at the nodes, as sums over the edges in NumPy. `edge_term.py` has the formulas."""

import numpy as np
import sympy

from ...expressions.numeric import Values, evaluate
from ...problem.terms.auxiliary import Auxiliary
from .problem import DiscreteProblem


def is_of_gradients(auxiliary: Auxiliary) -> bool:
    """Tell whether `gradient_field` can work it out."""
    pieces = [term.on_edges() for term in auxiliary.summands]
    return auxiliary.order == 1 and all(pieces) and all(each.is_of_slopes for piece in pieces for each in piece)


def gradient_field(auxiliary: Auxiliary, problem: DiscreteProblem, values: Values) -> np.ndarray:
    """Evaluate an inner expression of first derivatives. This is collective."""
    edges = problem.edges
    nodes = problem.nodes

    def rises(expression: sympy.Expr) -> np.ndarray:
        field = np.broadcast_to(evaluate(expression, values), nodes.count)
        return edges.with_halo(field)[edges.columns] - field[edges.rows]

    total = np.zeros(nodes.count)
    for term in (each for summand in auxiliary.summands for each in summand.on_edges()):
        if term.is_first_order:
            periods = {axis: problem.bounds.size[axis] for axis in problem.periodic_axes}
            along = edges.vectors(nodes.points, periods)[term.axes[0]]
        else:
            along = rises(term.inner)
        sums = np.bincount(edges.rows, edges.weights * along * rises(term.potential), nodes.count)
        total += evaluate(term.outer, values) * sums / 2
    return total
