"""Evaluating expressions with NumPy, by walking their trees."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from .functions import Call, acos, acosh, asin
from .names import PI, POSITION

Values = Mapping[sympy.Symbol, Any]
_OPERATIONS: dict[type, Callable[[Any, Any], Any]] = {
    sympy.Add: operator.add,
    sympy.Mul: operator.mul,
    sympy.Pow: np.float_power,
}
_DOMAINS = {asin: (-1.0, 1.0), acos: (-1.0, 1.0), acosh: (1.0, math.inf)}
_ROUNDING = 1e-13  # of the largest coordinate


def evaluate(expression: sympy.Expr, values: Values) -> Any:
    """Evaluate with the arrays broadcast. Undefined points come out as NaN or infinity, for the caller to judge."""
    with np.errstate(all="ignore"):
        return _evaluator(expression)(values)


def evaluate_all(expressions: Any, values: Values) -> np.ndarray:
    """Evaluate a list or matrix of expressions into one array, whose last axes are those of the list or matrix."""
    table = np.array(expressions, dtype=object)
    shape = np.broadcast_shapes(*{getattr(value, "shape", ()) for value in values.values()})
    result = np.empty((*shape, table.size))
    with np.errstate(all="ignore"):
        for index, expression in enumerate(table.flat):
            result[..., index] = _evaluator(expression)(values)
    return result.reshape(shape + table.shape)


def to_float(number: sympy.Expr) -> float:
    """Convert a SymPy number to a float, or to NaN if it is not real."""
    return float(number) if number.is_extended_real else math.nan


@functools.lru_cache(maxsize=4096)
def _evaluator(expression: sympy.Expr) -> Callable[[Values], Any]:
    """Turn an expression into nested functions of the symbols' values, so that its tree is walked only once."""
    if expression.is_Symbol and expression != PI:
        return lambda values: values[expression]
    if expression.is_Atom:
        constant = np.float64(math.pi if expression == PI else to_float(expression))
        return lambda values: constant
    parts = [_evaluator(argument) for argument in expression.args]
    if (limits := domain_of(expression)) and expression.args[0].has(*POSITION):
        parts[0] = _within_rounding(parts[0], *limits)
    if isinstance(expression, Call):
        function = type(expression).numeric
        return lambda values: function(*(part(values) for part in parts))
    # Differentiating a power brings in SymPy's own logarithm.
    if isinstance(expression, sympy.log):
        return lambda values: np.log(parts[0](values))
    operation = _OPERATIONS[expression.func]
    first, *rest = parts

    def fold(values: Values) -> Any:
        result = first(values)
        for part in rest:
            result = operation(result, part(values))
        return result

    return fold


def domain_of(expression: sympy.Expr) -> tuple[float, float] | None:
    """Return the closed interval outside which a root, or a function like it, has no value."""
    if expression.is_Pow and not expression.exp.is_Integer:
        return 0.0, math.inf
    return _DOMAINS.get(expression.func)


def _within_rounding(argument: Callable[[Values], Any], low: float, high: float) -> Callable[[Values], Any]:
    """Bring an argument back into an interval that it misses only as a node misses the boundary, by rounding."""

    def rounded(values: Values) -> Any:
        value = argument(values)
        inside = np.clip(value, low, high)
        if not np.any(value != inside):
            return value
        axes = [x for x in POSITION if x in values]
        extent = max(np.abs(values[x]).max(initial=0) for x in axes)
        slack = sum(np.abs(argument({**values, x: values[x] + _ROUNDING * extent}) - value) for x in axes)
        return np.where(np.abs(value - inside) <= slack, inside, value)[()]

    return rounded
