"""The conditions for a Turing instability of two species, in symbols (Turing 1952; Murray 2003).

    det(J - k²D) = det D·k⁴ - Q·k² + det J,   Q = D22 J11 + D11 J22 - D12 J21 - D21 J12

A stable equilibrium has tr J < 0 and det J > 0. It is unstable to waves if this parabola dips below zero, which
needs Q > 0 and Q² > 4 det D det J.
"""

import itertools
from dataclasses import dataclass

import sympy

from ...expressions.functions import Call
from ...problem.equations import Equations

_MOST_OPERATIONS = 60  # of an expression that is quick to factorise


@dataclass(frozen=True)
class Formula:
    """A named expression. `text` and `latex` are its left side or, for a condition, the inequality."""

    key: str
    text: str
    latex: str
    expression: sympy.Expr


def turing_formulas(pde: Equations) -> tuple[list[Formula], list[Formula]]:
    """Return the quantities, and then the conditions, whose expressions must be positive."""
    J = pde.jacobian
    D = pde.transport[()]
    trace = J[0][0] + J[1][1]
    det_J, det_D = (A[0][0] * A[1][1] - A[0][1] * A[1][0] for A in (J, D))
    Q = D[1][1] * J[0][0] + D[0][0] * J[1][1] - D[0][1] * J[1][0] - D[1][0] * J[0][1]
    entries = zip(("11", "12", "21", "22"), itertools.chain(*J), strict=True)
    quantities = [
        *(Formula(f"J{ij}", f"J{ij}", f"J_{{{ij}}}", entry) for ij, entry in entries),
        Formula("trace", "tr J", r"\mathrm{tr}\,J", _factorised(trace)),
        Formula("determinant", "det J", r"\det J", _factorised(det_J)),
        Formula("diffusion_determinant", "det D", r"\det D", det_D),
        Formula("mixed", "Q", "Q", _factorised(Q)),
    ]
    conditions = [
        Formula("trace", "tr J < 0", r"\mathrm{tr}\,J < 0", -trace),
        Formula("determinant", "det J > 0", r"\det J > 0", det_J),
        Formula("mixed", "Q > 0", "Q > 0", Q),
        Formula("discriminant", "Q^2 > 4 det D det J", r"Q^2 > 4 \det D \, \det J", Q**2 - 4 * det_D * det_J),
    ]
    return quantities, conditions


def as_text(expression: sympy.Expr) -> str:
    """Write an expression in the language of the case file."""
    return sympy.sstr(expression).replace("**", "^")


def as_latex(expression: sympy.Expr, pde: Equations) -> str:
    """Write an expression in LaTeX, with a star on each species to mark its equilibrium value."""
    return sympy.latex(expression, symbol_names={u: f"{{{sympy.latex(u)}}}_*" for u in pde.species})


def _factorised(expression: sympy.Expr) -> sympy.Expr:
    """Factorise a small polynomial, if that makes it shorter. Anything more could take minutes."""
    has_low_powers = all(power.base.is_Symbol and power.exp in range(-4, 5) for power in expression.atoms(sympy.Pow))
    if expression.atoms(Call) or not has_low_powers or sympy.count_ops(expression) > _MOST_OPERATIONS:
        return expression
    return min(expression, sympy.factor(expression), key=sympy.count_ops)
