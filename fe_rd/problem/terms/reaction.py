"""Reactions: f(u, x, t), which may also use means over the domain."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ...expressions.calculus import gradient
from .term import Forms, FourierSymbol, Species, Term


@dataclass(frozen=True)
class Reaction(Term):
    """Each mean stands in the expression as a symbol of `Equations.means`."""

    expression: sympy.Expr

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return (self.expression,)

    @property
    def is_stiff(self) -> bool:
        return False

    @property
    def pointwise(self) -> sympy.Expr:
        return self.expression

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Term:
        return replace(self, expression=change(self.expression))

    def weak_form(self, forms: Forms) -> Any:
        return forms.field(self.expression) * forms.test(self.equation) * forms.nodal_dx

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        """A wave changes no mean, so the means are held fixed."""
        return {None: gradient(self.expression, species)}
