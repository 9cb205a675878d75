"""An inner expression makes a derivative of high order two of low order (Ciarlet and Raviart 1974)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import sympy

from ..extensions import Extension
from .auxiliary import Auxiliary
from .reaction import Reaction
from .term import Scaling, Term


@dataclass(frozen=True)
class InnerExpression(Auxiliary):
    """The sum of some terms, with zero flux at a wall."""

    terms: tuple[Term, ...]

    @property
    def summands(self) -> Sequence[Term]:
        return self.terms

    @property
    def order(self) -> int:
        return 2 if any(each.takes_two_derivatives for term in self.terms for each in term.on_edges()) else 1

    @property
    def name(self) -> str:
        return Extension.GRADIENT_FUNCTION if self.order == 1 else Extension.HIGHER_DERIVATIVE

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        pieces = (each for term in self.terms for each in term.on_edges() or (term,))
        return tuple(part for each in pieces for part in each.parts)

    @property
    def uniform(self) -> sympy.Expr:
        return sympy.Add(*(term.pointwise for term in self.terms if term.pointwise is not None))

    def scaled(self, scaling: Scaling) -> Auxiliary:
        return replace(self, terms=tuple(each for term in self.terms for each in term.scaled(scaling, sympy.S.One)))

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Auxiliary:
        return replace(self, terms=tuple(term.mapped(change) for term in self.terms))

    def residual_terms(self, equation: int) -> Sequence[Term]:
        return [replace(term, equation=equation) for term in (*self.terms, Reaction(-self.symbol))]
