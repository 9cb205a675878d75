"""Writing parameters out, within the limits that hold for what is typed."""

from collections.abc import Mapping

import sympy

from ..errors import InputError
from .functions import power
from .limits import checked


def substituted(expression: sympy.Expr, meanings: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Replace symbols by their meanings, and check the result against the limits.

    SymPy's own substitution would work out p^p^p exactly where p comes to 9.
    """

    def rebuilt(part: sympy.Expr) -> sympy.Expr:
        if part.is_Atom:
            return meanings.get(part, part)
        arguments = [rebuilt(argument) for argument in part.args]
        if all(new is old for new, old in zip(arguments, part.args, strict=True)):
            return part
        return power(*map(checked, arguments)) if part.is_Pow else part.func(*arguments)

    try:
        return checked(rebuilt(expression))
    except InputError:
        raise
    except (ValueError, OverflowError, ZeroDivisionError):
        raise InputError("with its parameters written out, a power in it is not a finite real number.") from None
