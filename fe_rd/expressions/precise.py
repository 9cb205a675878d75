"""Evaluating expressions to 60 digits, as arrays of `Decimal`, for sums whose large terms cancel.

Only sums, products and whole powers have those digits. Any other function is rounded to a float, but alike wherever it
stands, so its rounding errors cancel as it does.
"""

import decimal
import functools
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import sympy

from .numeric import Values, evaluate

_as_decimal = np.frompyfunc(decimal.Decimal, 1, 1)


def many_digits() -> AbstractContextManager[decimal.Context]:
    """Return the context for arithmetic on the results. What is undefined in it gives NaN or infinity."""
    return decimal.localcontext(decimal.Context(prec=60, traps=[]))


def decimals(array: Any) -> np.ndarray:
    """Convert floats exactly."""
    return np.asarray(_as_decimal(np.asarray(array, dtype=float)), dtype=object)


def evaluate_precisely(expressions: Any, values: Values) -> np.ndarray:
    """Evaluate a list or matrix of expressions, as `evaluate_all` does."""

    @functools.cache
    def value_of(expression: sympy.Expr) -> Any:
        if expression.is_Rational:
            return decimal.Decimal(expression.p) / expression.q
        if expression.is_Add or expression.is_Mul:
            return functools.reduce(np.add if expression.is_Add else np.multiply, map(value_of, expression.args))
        if expression.is_Pow and expression.exp.is_Integer:
            return value_of(expression.base) ** int(expression.exp)
        return decimals(evaluate(expression, values))

    table = np.array(expressions, dtype=object)
    shape = np.broadcast_shapes(*{getattr(value, "shape", ()) for value in values.values()})
    result = np.empty((*shape, table.size), dtype=object)
    with many_digits(), np.errstate(all="ignore"):
        for index, expression in enumerate(table.flat):
            result[..., index] = np.broadcast_to(value_of(expression), shape)
    return result.reshape(shape + table.shape)
