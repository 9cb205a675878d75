"""The Turing conditions of two species, in symbols.

With det(J - k²D) = det D·k⁴ - B·k² + det J, a stable equilibrium loses stability to waves when that dips below zero.
"""

from dataclasses import dataclass

import sympy

from ...expressions.functions import Call
from ...problem.equations import Equations

_MOST_OPERATIONS = 60  # of an expression that is worth tidying, and quick to


@dataclass(frozen=True)
class Formula:
    key: str
    text: str  # its left side
    latex: str
    expression: sympy.Expr


def turing_formulas(pde: Equations) -> tuple[list[Formula], list[Formula]]:
    """The quantities, and the conditions: expressions that must be positive."""
    J, D = pde.jacobian, pde.transport[()]
    determinant = J[0][0] * J[1][1] - J[0][1] * J[1][0]
    trace, spread = J[0][0] + J[1][1], D[0][0] * D[1][1] - D[0][1] * D[1][0]

    def mixed(J: list[list[sympy.Expr]]) -> sympy.Expr:
        return D[1][1] * J[0][0] + D[0][0] * J[1][1] - D[0][1] * J[1][0] - D[1][0] * J[0][1]

    quantities = [
        Formula(f"J{i + 1}{j + 1}", f"J{i + 1}{j + 1}", f"J_{{{i + 1}{j + 1}}}", J[i][j])
        for i in (0, 1)
        for j in (0, 1)
    ]
    quantities += [
        Formula("trace", "tr J", r"\mathrm{tr}\,J", _tidied(trace)),
        Formula("determinant", "det J", r"\det J", _tidied(determinant)),
        Formula("diffusion_determinant", "det D", r"\det D", spread),
        Formula("mixed", "Q", "Q", _tidied(mixed(J))),
    ]
    conditions = [
        Formula("trace", "tr J < 0", r"\mathrm{tr}\,J < 0", -trace),
        Formula("determinant", "det J > 0", r"\det J > 0", determinant),
        Formula("mixed", "Q > 0", "Q > 0", mixed(J)),
        Formula(
            "discriminant", "Q^2 > 4 det D det J", r"Q^2 > 4 \det D \, \det J", mixed(J) ** 2 - 4 * spread * determinant
        ),
    ]
    return quantities, conditions


def as_text(expression: sympy.Expr) -> str:
    """In the language of the case file."""
    return sympy.sstr(expression).replace("**", "^")


def as_latex(expression: sympy.Expr, pde: Equations) -> str:
    starred = {u: f"{{{sympy.latex(u)}}}_*" for u in pde.species}
    return sympy.latex(expression, symbol_names=starred)


def _tidied(expression: sympy.Expr) -> sympy.Expr:
    """Factorised, if it is a small polynomial and that makes it shorter. Anything more could take minutes."""
    powers = expression.atoms(sympy.Pow)
    is_plain = not expression.atoms(Call) and all(
        power.base.is_Symbol and power.exp in range(-4, 5) for power in powers
    )
    if not is_plain or sympy.count_ops(expression) > _MOST_OPERATIONS:
        return expression
    return min(expression, sympy.factor(expression), key=sympy.count_ops)
