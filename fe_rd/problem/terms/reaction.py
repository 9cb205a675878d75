"""Reactions: f(u, x, t), which may also use means over the domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ...expressions.calculus import gradient
from .term import Forms, FourierSymbol, Scaling, Species, Term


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

    def scaled(self, scaling: Scaling, dilation: sympy.Expr) -> Sequence[Term]:
        return [replace(self, expression=dilation * scaling.diluted(self.expression))]

    def weak_form(self, forms: Forms) -> Any:
        return forms.field(self.expression) * forms.test(self.equation) * forms.nodal_dx

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        """A wave changes no mean, so the means are held fixed."""
        return {None: gradient(self.expression, species)}


@dataclass(frozen=True)
class Exchange(Reaction):
    """What acts on a membrane, an interface or a compartment's wall.

    Every scheme takes it implicitly. So both ends of a transfer are taken at one time, which keeps the total.
    """

    @property
    def is_stiff(self) -> bool:
        return True
