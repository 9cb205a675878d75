"""The product of two gradients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ...expressions.names import POSITION
from .edge_term import EdgeTerm, Ends
from .term import Forms, FourierSymbol, Species

if TYPE_CHECKING:
    from ..equations import Equations


@dataclass(frozen=True)
class GradientProduct(EdgeTerm):
    """r ∇s·E∇ψ"""

    @property
    def is_of_slopes(self) -> bool:
        return not self.axes

    def squares_gradient_of(self, u: sympy.Symbol) -> bool:
        return bool(self.inner.has(u) and self.potential.has(u))

    def weak_form(self, forms: Forms) -> Any:
        outer, inner, potential = map(forms.field, self.parts)
        product = self._gradient_product(inner, potential, forms.dimension)
        return outer * product * forms.test(self.equation) * forms.dx

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        """It is of second order in a small wave."""
        return {}

    def on_edge(self, inner: Ends, potential: Ends) -> sympy.Expr:
        return inner.change * potential.change / 2

    def gradients_followed(self) -> Sequence[tuple[sympy.Expr, sympy.Expr]]:
        return [(self.potential, self.inner), (self.inner, self.potential)]

    def uniform_source(self, pde: Equations) -> sympy.Expr | None:
        return super().uniform_source(pde) if self.inner.has(*POSITION) else sympy.S.Zero

    def wave_factor(self, inner: np.ndarray, potential: np.ndarray) -> float:
        return -float(inner @ potential)
