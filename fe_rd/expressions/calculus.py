"""Derivatives in a form that stays finite wherever it can."""

import functools
from collections.abc import Sequence

import sympy

from .functions import Call, where


def jacobian(expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]) -> list[list[sympy.Expr]]:
    """Return the matrix of ∂ expressions[i] / ∂ variables[j]."""
    return [gradient(expression, tuple(variables)) for expression in expressions]


@functools.lru_cache(maxsize=1024)
def gradient(expression: sympy.Expr, variables: tuple[sympy.Symbol, ...]) -> list[sympy.Expr]:
    """Return the derivative by each variable. Callers share the list, and must not change it."""
    return [_with_joined_powers(_derivative(expression, variable)) for variable in variables]


def _derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """SymPy's own, which tidies at every level, takes a tenth of a small run's time."""
    if expression.is_Atom:
        return sympy.S.One if expression == variable else sympy.S.Zero
    parts = expression.args
    slopes = {i: slope for i, part in enumerate(parts) if (slope := _derivative(part, variable)) != 0}
    if expression.is_Add or not slopes:
        return sympy.Add(*slopes.values())
    if expression.is_Mul:
        return sympy.Add(*(sympy.Mul(*parts[:i], slope, *parts[i + 1 :]) for i, slope in slopes.items()))
    if expression.is_Pow and 1 not in slopes:
        return sympy.Mul(parts[1], parts[0] ** (parts[1] - 1), slopes[0])
    if isinstance(expression, Call) and not isinstance(expression, where):
        return sympy.Add(*(expression.fdiff(i + 1) * slope for i, slope in slopes.items()))
    return expression.diff(variable)


def _with_joined_powers(expression: sympy.Expr) -> sympy.Expr:
    """u·u^(n - 1) can be 0·∞ at u = 0."""
    if any(not power.exp.is_Number for power in expression.atoms(sympy.Pow)):
        return expression.replace(lambda part: part.is_Mul, lambda part: sympy.powsimp(part, combine="exp"))
    return expression
