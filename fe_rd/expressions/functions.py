"""The functions that expressions may use: one row each, with its value, its C and its derivatives.

They are opaque to SymPy, whose own versions rewrite themselves into functions and complex numbers that
the kernels do not have.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy

from .limits import LARGEST_EXPONENT


class Call(sympy.Function):
    """A call of one of the functions below."""

    arity: int
    numeric: Callable[..., Any]
    c_template: str
    partials: Callable[..., Sequence[Any]]

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the partial derivative by one argument, which SymPy counts from 1."""
        return sympy.sympify(type(self).partials(*self.args)[argindex - 1], strict=True)

    def _eval_evalf(self, precision: int) -> None:
        """Keep SymPy from evaluating the call by mpmath's function of the same name."""
        return None


def define(
    name: str,
    numeric: Callable[..., Any],
    partials: Callable[..., Sequence[Any]] = lambda *arguments: [0] * len(arguments),
    c: str | None = None,
    arity: int = 1,
) -> type[Call]:
    """Define a function of `arity` arguments.

    `numeric` evaluates it on arrays, and `partials` gives its derivative by each argument, by default 0. `c` is a
    format string of the arguments' code, by default a call of the C function of the same name.
    """
    template = c or f"{name}({', '.join('{}' for _ in range(arity))})"
    members = {"arity": arity, "numeric": numeric, "c_template": template, "partials": partials, "__module__": __name__}
    return type(name, (Call,), members)


def _condition(name: str, numeric: Callable[..., Any], c: str, arity: int = 2) -> type[Call]:
    """Define a comparison or a logical operation. Its value is a number: 1 where it holds, and 0 elsewhere."""
    return define(name, lambda *values: numeric(*values) * 1.0, c=f"(({c}) ? 1.0 : 0.0)", arity=arity)


less = _condition("less", np.less, "{} < {}")
at_most = _condition("at_most", np.less_equal, "{} <= {}")
equal = _condition("equal", np.equal, "{} == {}")
both = _condition("both", np.logical_and, "({} != 0) & ({} != 0)")
either = _condition("either", np.logical_or, "({} != 0) | ({} != 0)")
negation = _condition("negation", np.logical_not, "{} == 0", arity=1)
CONDITIONS = (less, at_most, equal, both, either, negation)


class where(Call):
    """The choice `where(condition, a, b)`. The branch not taken may be undefined, and so may its derivative."""

    arity = 3
    numeric = np.where
    c_template = "({} != 0 ? {} : {})"

    @classmethod
    def eval(cls, condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        return then if then == otherwise else None

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        condition, then, otherwise = self.args
        return where(condition, then.diff(variable), otherwise.diff(variable))


exp: type[Call] = define("exp", np.exp, lambda a: [exp(a)])
log = define("log", np.log, lambda a: [1 / a])
sin: type[Call] = define("sin", np.sin, lambda a: [cos(a)])
cos: type[Call] = define("cos", np.cos, lambda a: [-sin(a)])
tan: type[Call] = define("tan", np.tan, lambda a: [1 + tan(a) ** 2])
asin = define("asin", np.arcsin, lambda a: [1 / sympy.sqrt(1 - a**2)])
acos = define("acos", np.arccos, lambda a: [-1 / sympy.sqrt(1 - a**2)])
atan = define("atan", np.arctan, lambda a: [1 / (1 + a**2)])
atan2 = define("atan2", np.arctan2, lambda b, a: [a / (a**2 + b**2), -b / (a**2 + b**2)], arity=2)
sinh: type[Call] = define("sinh", np.sinh, lambda a: [cosh(a)])
cosh: type[Call] = define("cosh", np.cosh, lambda a: [sinh(a)])
tanh: type[Call] = define("tanh", np.tanh, lambda a: [1 - tanh(a) ** 2])
asinh = define("asinh", np.arcsinh, lambda a: [1 / sympy.sqrt(a**2 + 1)])
acosh = define("acosh", np.arccosh, lambda a: [1 / sympy.sqrt(a**2 - 1)])
atanh = define("atanh", np.arctanh, lambda a: [1 / (1 - a**2)])
erf = define("erf", np.vectorize(math.erf, otypes=[float]), lambda a: [2 / math.sqrt(math.pi) * exp(-(a**2))])
sign = define("sign", np.sign, c="({0} > 0 ? 1.0 : {0} < 0 ? -1.0 : 0.0)")
absolute = define("abs", np.abs, lambda a: [sign(a)], c="fabs({})")
floor = define("floor", np.floor)
ceil = define("ceil", np.ceil)
mod = define(
    "mod",
    lambda a, b: a - b * np.floor(np.divide(a, b)),
    lambda a, b: [1, -floor(a / b)],
    c="({0} - {1} * floor({0} / {1}))",
    arity=2,
)
minimum = define("min", np.minimum, lambda a, b: [less(a, b), at_most(b, a)], c="({0} >= {1} ? {1} : {0})", arity=2)
maximum = define("max", np.maximum, lambda a, b: [less(b, a), at_most(a, b)], c="({0} <= {1} ? {1} : {0})", arity=2)

# `noise(length)`. A start puts a random field in its place.
smooth_noise = define("noise", lambda length: np.nan)

# name: (number of arguments, or None for two or more; what builds the call)
FUNCTIONS: dict[str, tuple[int | None, Callable[..., sympy.Expr]]] = {
    call.__name__: (call.arity, call)
    for call in (
        *(exp, log, sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh, asinh, acosh, atanh),
        *(erf, sign, absolute, floor, ceil, mod, where),
    )
} | {
    "min": (None, minimum),
    "max": (None, maximum),
    "sqrt": (1, lambda a: power(a, sympy.S.Half)),
    "ln": (1, log),
    "log2": (1, lambda a: log(a) / log(2)),
    "log10": (1, lambda a: log(a) / log(10)),
    "sech": (1, lambda a: 1 / cosh(a)),
}

# Spatial operators stay unevaluated here; `problem` gives them their meaning.
laplace, div, grad, dot, mean, vector = map(sympy.Function, ("laplace", "div", "grad", "dot", "mean", "vector"))
# As in w·∇u or D·∇u: the dot product of two vectors, and otherwise the plain one.
dotted = sympy.Function("dotted")
OPERATORS: dict[str, tuple[int | None, Callable[..., sympy.Expr]]] = {
    "laplace": (1, laplace),
    "div": (1, div),
    "grad": (1, grad),
    "dot": (2, dot),
    "mean": (1, mean),
}

norm, partial, delayed, average, convolve = map(sympy.Function, ("norm", "partial", "delayed", "average", "convolve"))
KERNELS = tuple(map(sympy.Function, ("tophat", "gaussian", "exponential")))
# Its argument is the correlation length, or 0.
white_noise = sympy.Function("white_noise")
DISTANCE = sympy.Symbol("distance in a kernel")
MEASURE = sympy.Symbol("measure of the domain")
integral = sympy.Function("integral")
# A mean in a boundary condition, or an integral if its second argument is 1. The solver puts its value in its place.
boundary_mean = define("boundary_mean", lambda integrand, is_integral: integrand, arity=2)

# These words are not reserved: a species or parameter of the same name goes first.
FREE_FUNCTIONS: dict[str, tuple[int | None, Callable[..., sympy.Expr]]] = {
    "heaviside": (1, lambda a: (1 + sign(a)) / 2),
    "pow": (2, lambda a, b: power(a, b)),
}
FREE_OPERATORS: dict[str, tuple[int | None, Callable[..., sympy.Expr]]] = {
    "norm": (1, norm),
    **{f"d_d{x}": (1, lambda a, axis=axis: partial(a, axis)) for axis, x in enumerate("xyz")},
    "average": (2, average),
    "convolve": (2, convolve),
    **{kernel.__name__: (1, kernel) for kernel in KERNELS},
    "integral": (1, integral),
    "white_noise": (1, white_noise),
    "side": (1, lambda value: value),  # the parser reads its region
}


@functools.cache
def side(region: str) -> type[Call]:
    """Return the function that takes its argument on one side of an interface."""
    call = define(f"side {region}", lambda value: value, lambda value: [1])
    call.region = region
    return call


def regions_named_in(expressions: Iterable[sympy.Expr]) -> set[str]:
    """Return the regions whose sides the expressions take."""
    return {call.region for each in expressions for call in each.atoms(Call) if hasattr(call, "region")}


_NOT_SMOOTH = ("where", "floor", "ceil", "mod", "sign", "measured", "at_place", "in_motion")


def has_jumps(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> bool:
    """Tell whether the derivative by these variables could miss a part of the expression's change."""
    return any(type(call).__name__ in _NOT_SMOOTH and call.has(*variables) for call in expression.atoms(Call))


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Build base^exponent. Numbers are tried in floating point first: SymPy would spend forever on 9^9^9."""
    factor, rest = base.as_coeff_Mul()
    if not exponent.is_Number:
        # SymPy would in time take 9^(u + 1e9) apart, and work out 9^1e9.
        is_at_risk = abs(factor) != 1 and any(abs(each) > LARGEST_EXPONENT for each in exponent.atoms(sympy.Number))
        return exp(exponent * log(base)) if is_at_risk else base**exponent
    if rest != 1 and factor < 0:
        factor = -factor
        rest = -rest
    value = math.pow(factor, exponent)
    if value == 0 and factor != 0 and rest != 1:
        raise OverflowError
    is_small = exponent.is_Integer and abs(exponent) <= 16 and factor.is_Rational and factor.q < 10**30
    return (factor**exponent if is_small or factor == 1 else number(value)) * rest**exponent


def number(value: float) -> sympy.Rational:
    """Return the decimal that a float prints as, as an exact fraction, so that like terms cancel."""
    return sympy.Rational(repr(float(value)))
