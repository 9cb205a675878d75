"""Printing SymPy expressions as C. The caller's table names the symbols, so no user's name reaches the code."""

import math
from collections.abc import Mapping

import sympy

from .functions import Call
from .numeric import to_float

_LONGEST_PRODUCT = 8
_LONGEST_REPEATED = 200  # characters


def to_c(expression: sympy.Expr, names: Mapping[sympy.Symbol, str]) -> str:
    """Print an expression as C that needs no further brackets."""
    if expression.is_Symbol:
        return names[expression]
    if expression.is_Atom:
        value = to_float(expression)
        if not math.isfinite(value):
            return "NAN"
        return f"({value!r})" if value < 0 else repr(value)
    if expression.is_Pow:
        return _power(to_c(expression.base, names), expression.exp, names)
    parts = [to_c(argument, names) for argument in expression.args]
    if isinstance(expression, Call):
        return _filled(expression.c_template, parts)
    if isinstance(expression, sympy.log):
        return f"log({parts[0]})"
    return "(" + {sympy.Add: " + ", sympy.Mul: " * "}[expression.func].join(parts) + ")"


def _power(base: str, exponent: sympy.Expr, names: Mapping[sympy.Symbol, str]) -> str:
    """Print a power. Small whole and half powers become products, which are many times faster than pow."""
    if not (exponent.is_Rational and exponent.q <= 2 and abs(exponent) <= _LONGEST_PRODUCT):
        return f"pow({base}, {to_c(exponent, names)})"
    whole, half = divmod(abs(exponent.p), exponent.q)
    factors = ["{0}"] * whole
    if half:
        factors.append("sqrt({0})")
    product = f"({' * '.join(factors)})"
    return _filled(product if exponent > 0 else f"(1.0 / {product})", [base])


def _filled(template: str, parts: list[str]) -> str:
    """Fill a template's places with the parts' code.

    A long part that stands twice is named first, or the code would double with each level of nesting.
    """
    named = {
        index: f"part{index}_{len(part)}"
        for index, part in enumerate(parts)
        if len(part) > _LONGEST_REPEATED and template.count(f"{{{index}}}") > 1
    }
    code = template.format(*(named.get(index, part) for index, part in enumerate(parts)))
    declarations = "".join(f"const __auto_type {name} = {parts[index]}; " for index, name in named.items())
    return f"({{ {declarations}{code}; }})" if named else code
