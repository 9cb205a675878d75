"""The species' natural units, from the balance of terms (Curtis and Reid 1972).

The logarithm of each term's size is taken to be linear in w = ln|u|. Least squares then gives the w at which the terms
of every sum are most alike. That moves with a change of units as the equilibria do.
"""

import math

import numpy as np
import sympy

from ...expressions.functions import Call
from ...expressions.numeric import Values, evaluate
from ...problem.equations import Equations

# The functions whose arguments have the same unit as each other, and as the value. Any other takes pure numbers.
_KEEP_UNITS = {"absolute", "minimum", "maximum", "min", "max", "abs", "where", "less", "at_most", "equal", "sign"}


def natural_units(pde: Equations, values: Values) -> np.ndarray:
    """Estimate the size of each species at an equilibrium. It is 1 where the reactions set none."""
    species = {u: index for index, u in enumerate(pde.species)}
    # A size is a row: its coefficients of w, and then a constant.
    basis = np.eye(len(species) + 1)
    balances = [0 * basis[0]]

    def size(expression: sympy.Expr) -> np.ndarray:
        """Return the size, which is not finite for a zero."""
        if expression in species:
            return basis[species[expression]]
        if expression.free_symbols.isdisjoint(species):
            return basis[-1] * np.log(np.abs(evaluate(expression, values)).max())
        if expression.is_Mul:
            return np.sum([size(part) for part in expression.args], axis=0)
        if expression.is_Pow and expression.exp.free_symbols.isdisjoint(species):
            return size(expression.base) * np.mean(evaluate(expression.exp, values))
        name = type(expression).__name__ if isinstance(expression, Call) else ""
        parts = [each for each in map(size, expression.args) if np.isfinite(each).all()]
        if name == "where":
            parts = parts[1:]
        is_sum = expression.is_Add or name in _KEEP_UNITS
        mean = np.mean(parts, axis=0) if is_sum and parts else 0 * basis[0]
        balances.extend(part - mean for part in parts)
        return 0 * mean if name in ("less", "at_most", "equal", "sign") else mean

    with np.errstate(all="ignore"):
        for reaction in pde.reaction:
            size(reaction)
    table = np.array(balances)
    logarithms = np.linalg.lstsq(table[:, :-1], -table[:, -1])[0]
    return 10.0 ** np.clip(np.rint(logarithms / math.log(10)), -100, 100)
