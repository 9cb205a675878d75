"""Symbolic derivatives, in a form that stays finite wherever it can."""

import functools
from collections.abc import Sequence

import sympy

from .functions import Call, where


def jacobian(expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]) -> list[list[sympy.Expr]]:
    """Return the matrix whose entry i, j is ∂ expressions[i] / ∂ variables[j]."""
    return [gradient(expression, tuple(variables)) for expression in expressions]


@functools.lru_cache(maxsize=1024)
def gradient(expression: sympy.Expr, variables: tuple[sympy.Symbol, ...]) -> list[sympy.Expr]:
    """Return the derivative by each variable. Callers share the list, and must not change it."""
    return [_with_joined_powers(_derivative(expression, variable)) for variable in variables]


def _derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Differentiate by the sum, product, power and chain rules.

    SymPy's own `diff` tidies at every level, which would take a tenth of a small run's time.
    """
    if expression.is_Atom:
        return sympy.S.One if expression == variable else sympy.S.Zero
    parts = expression.args
    derivatives = [_derivative(part, variable) for part in parts]
    nonzero = {i: inner for i, inner in enumerate(derivatives) if inner != 0}
    if expression.is_Add or not nonzero:
        return sympy.Add(*nonzero.values())
    if expression.is_Mul:
        return sympy.Add(*(sympy.Mul(*parts[:i], inner, *parts[i + 1 :]) for i, inner in nonzero.items()))
    if expression.is_Pow and 1 not in nonzero:
        return sympy.Mul(parts[1], parts[0] ** (parts[1] - 1), nonzero[0])
    if isinstance(expression, Call) and not isinstance(expression, where):
        return sympy.Add(*(expression.fdiff(i + 1) * inner for i, inner in nonzero.items()))
    return expression.diff(variable)


def _with_joined_powers(expression: sympy.Expr) -> sympy.Expr:
    """Join powers of one base, since u·u^(n - 1) can be 0·∞ at u = 0."""
    if any(not power.exp.is_Number for power in expression.atoms(sympy.Pow)):
        return expression.replace(lambda part: part.is_Mul, lambda part: sympy.powsimp(part, combine="exp"))
    return expression
