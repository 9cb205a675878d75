"""Advection along an axis, in conservative form and as a plain derivative. Both are centred, with no upwinding."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sympy

from ...expressions.calculus import gradient
from ...expressions.functions import has_jumps
from ...expressions.names import POSITION
from .boundary import NORMAL
from .edge_term import EdgeTerm, Ends
from .term import Forms, FourierSymbol, Species

if TYPE_CHECKING:
    from ..equations import Equations


@dataclass(frozen=True)
class AdvectiveFlux(EdgeTerm):
    """r div(s e_d)"""

    @property
    def is_conservative(self) -> bool:
        return self.outer == 1

    def weak_form(self, forms: Forms) -> Any:
        tested = forms.field(self.outer) * forms.test(self.equation)
        return -forms.field(self.inner) * tested.dx(*self.axes) * forms.dx

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        return {self.axes: [-self.outer * slope for slope in gradient(self.inner, species)]}

    def on_edge(self, inner: Ends, potential: Ends) -> sympy.Expr:
        return inner.mean

    def inward_advection(self, pde: Equations) -> sympy.Expr:
        return self.outer * self.inner * NORMAL[self.axes[0]]

    def uniform_source(self, pde: Equations) -> sympy.Expr | None:
        if has_jumps(self.inner, POSITION) or self.inner.has(*pde.place[len(POSITION) :]):
            return None
        return self.outer * self.inner.diff(POSITION[self.axes[0]])


@dataclass(frozen=True)
class Derivative(EdgeTerm):
    """r ∂ψ/∂x_d"""

    @property
    def is_of_slopes(self) -> bool:
        return True

    def weak_form(self, forms: Forms) -> Any:
        slope = forms.field(self.potential).dx(*self.axes)
        return forms.field(self.outer) * slope * forms.test(self.equation) * forms.dx

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        return {self.axes: [-self.outer * slope for slope in gradient(self.potential, species)]}

    def on_edge(self, inner: Ends, potential: Ends) -> sympy.Expr:
        return potential.change / 2

    def uniform_source(self, pde: Equations) -> sympy.Expr | None:
        return sympy.S.Zero if self.potential in pde.flows else super().uniform_source(pde)
