"""Boundary conditions: Neumann and Robin fluxes, which are terms, and Dirichlet values, which replace an equation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ...expressions.functions import boundary_mean
from .nodal import Linearised, NodalTerm, Setting
from .term import Forms, FourierSymbol, Scaling, Species, Term

if TYPE_CHECKING:
    from ..equations import Equations

# The outward normal, which an outflow uses.
NORMAL = tuple(sympy.Symbol(f"normal {axis}") for axis in "xyz")


@dataclass(frozen=True)
class DirichletValue:
    """It leaves the other species' total flux as it was."""

    part: str
    expression: sympy.Expr
    equation: int


@dataclass(frozen=True)
class BoundaryFlux(Term):
    """∮ g(u, x, t) v ds, by quadrature at the nodes. g is the species' whole inward flux."""

    part: str
    expression: sympy.Expr

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return (self.expression,)

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Term:
        return replace(self, expression=change(self.expression))

    def scaled(self, scaling: Scaling, dilation: sympy.Expr) -> Sequence[Term]:
        return [replace(self, expression=scaling.measure(scaling.dimension - 1) * scaling.diluted(self.expression))]

    def weak_form(self, forms: Forms) -> Any:
        return forms.flux(self.expression, self.part, self.equation) * forms.test(self.equation) * forms.nodal_ds

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        """It does not act inside the domain."""
        return {}

    def uniform_source(self, pde: Equations) -> sympy.Expr:
        return sympy.S.Zero

    def on_nodes(self, setting: Setting) -> NodalTerm:
        return _NodalFlux(self, setting)


class _NodalFlux:
    def __init__(self, term: BoundaryFlux, setting: Setting) -> None:
        self._term = term
        self._setting = setting
        patch = setting.patch(term.part, term.equation)
        self._density = patch.density
        self.nodes = patch.nodes
        self.is_local = not term.expression.has(boundary_mean)
        self.depends_on_state = setting.depends_on_state(term.expression)

    def rate(self, time: float, state: np.ndarray) -> np.ndarray:
        return self._rows(time, state, with_slopes=False)[0]

    def linearise(self, time: float, state: np.ndarray) -> Linearised:
        rows = self._rows(time, state, with_slopes=True)
        return Linearised(rows[0], np.nan_to_num(rows[1:], posinf=0, neginf=0))

    def _rows(self, time: float, state: np.ndarray, with_slopes: bool) -> np.ndarray:
        term = self._term
        return (
            self._setting.on_patch(term.part, term.equation, term.expression, time, state, with_slopes) * self._density
        )
