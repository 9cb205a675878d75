"""Writing an expression for a message, much as a user would type it."""

import sympy

from . import functions as f

_INFIX = {f.less: "<", f.at_most: "<=", f.equal: "==", f.both: "and", f.either: "or"}


def as_text(expression: sympy.Expr) -> str:
    """Write comparisons between their operands, fractions as decimals, and powers with ^."""

    def written(part: sympy.Expr) -> sympy.Expr:
        if part.is_Rational and not part.is_Integer:
            return sympy.Float(part, 6)
        arguments = [written(argument) for argument in part.args]
        if part.func in _INFIX:
            first, second = (sympy.sstr(argument, full_prec=False) for argument in arguments)
            return sympy.Symbol(f"({first} {_INFIX[part.func]} {second})")
        return part.func(*arguments) if arguments else part

    return sympy.sstr(written(expression), full_prec=False).replace("**", "^")
