"""Diffusion and taxis: fluxes along a gradient."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ...errors import InputError
from ...expressions.calculus import gradient
from ...expressions.functions import maximum
from ...expressions.names import POSITION, TIME
from .boundary import NORMAL
from .edge_term import EdgeTerm, Ends, Stencil
from .term import Forms, FourierSymbol, Scaling, Species, Term

if TYPE_CHECKING:
    from ..equations import Equations

ONE = sympy.S.One
_MOST_PIECES = 8


@dataclass(frozen=True)
class DiffusiveFlux(EdgeTerm):
    """r div(s E∇ψ)"""

    @property
    def is_conservative(self) -> bool:
        return self.outer == 1

    @property
    def takes_two_derivatives(self) -> bool:
        return True

    def weak_form(self, forms: Forms) -> Any:
        outer, inner, potential = map(forms.field, self.parts)
        tested = outer * forms.test(self.equation)
        return -inner * self._gradient_product(potential, tested, forms.dimension) * forms.dx

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        return {self.axes: [self.outer * self.inner * slope for slope in gradient(self.potential, species)]}

    def on_edge(self, inner: Ends, potential: Ends) -> sympy.Expr:
        return inner.mean * potential.change

    def pieces(self, species: Species) -> Iterator[tuple[Stencil, EdgeTerm]]:
        """A diffusivity's factors of position go into the stencil, where they are integrated by cell and may jump."""
        if self.diffusivity(species) is None:
            yield from super().pieces(species)
            return
        for coefficient, rest in _separated(self.inner, species).items():
            yield Stencil(self.axes, coefficient), replace(self, inner=rest)

    def advects(self, u: sympy.Symbol) -> bool:
        return self.inner.has(u) and not self.potential.has(u)

    def diffusivity(self, species: Species) -> sympy.Expr | None:
        return self.inner if self.potential.has(*species) else None

    def with_floor(self, u: sympy.Symbol, floor: sympy.Expr) -> EdgeTerm:
        if not self.potential.has(u):
            return self
        outer, inner, potential = (part.xreplace({u: maximum(u, floor)}) for part in self.parts)
        return replace(self, outer=outer, inner=inner, potential=u if self.potential == u else potential)

    def gradients_followed(self) -> Sequence[tuple[sympy.Expr, sympy.Expr]]:
        return [(self.potential, self.inner)]

    def inward_advection(self, pde: Equations) -> sympy.Expr:
        if self.potential.has(*pde.expanded.species):
            return sympy.S.Zero
        if self.potential in pde.flows and not self.axes:
            return self.outer * self.inner * pde.flows[self.potential].normal_slope
        if self.potential.has(*pde.flows):
            raise InputError("outflow cannot follow a flow that a matrix has turned. Give a flux.")
        if any(each.has(TIME) and self.potential.has(each) for each in pde.landscapes):
            raise InputError("outflow cannot follow the gradient of a table that changes in time. Give a flux.")
        # By the chain rule, with the slopes of tables and fields as symbols.
        heights = {landscape: sympy.Dummy() for landscape in pde.landscapes}
        by_position = gradient(self.potential.xreplace(heights), POSITION)
        by_height = gradient(self.potential.xreplace(heights), tuple(heights.values()))
        pairs = {self.axes, self.axes[::-1]} if self.axes else {(d, d) for d in range(len(POSITION))}
        slope = sympy.Add(*(NORMAL[d] * by_position[e] for d, e in pairs))
        for factor, slopes in zip(by_height, pde.landscapes.values(), strict=True):
            slope += factor * sympy.Add(*(NORMAL[d] * slopes[e] for d, e in pairs))
        return self.outer * self.inner * slope.xreplace({dummy: each for each, dummy in heights.items()})

    def uniform_source(self, pde: Equations) -> sympy.Expr | None:
        has_no_divergence = self.potential in pde.flows and not self.inner.has(*POSITION)
        return sympy.S.Zero if has_no_divergence else super().uniform_source(pde)

    def wave_factor(self, inner: np.ndarray, potential: np.ndarray) -> float:
        return -float((inner + potential) @ potential)


@dataclass(frozen=True)
class ConstantDiffusion(Term):
    """D(t) Δu, for any one species u. Where all transport is of this kind, one matrix serves every species."""

    coefficient: sympy.Expr
    diffusing: sympy.Symbol

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return (self.coefficient,)

    @property
    def is_conservative(self) -> bool:
        return True

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Term:
        return replace(self, coefficient=change(self.coefficient))

    def scaled(self, scaling: Scaling, dilation: sympy.Expr) -> Sequence[Term]:
        fluxes = self._as_flux.scaled(scaling, dilation)
        return [replace(self, coefficient=fluxes[0].inner)] if scaling.is_uniform else fluxes

    def weak_form(self, forms: Forms) -> Any:
        return self._as_flux.weak_form(forms)

    def fourier_symbol(self, species: Species) -> FourierSymbol:
        return self._as_flux.fourier_symbol(species)

    def constant_diffusion(self) -> Mapping[sympy.Symbol, sympy.Expr]:
        return {self.diffusing: self.coefficient}

    def on_edges(self) -> Sequence[EdgeTerm]:
        return (self._as_flux,)

    @property
    def _as_flux(self) -> DiffusiveFlux:
        return DiffusiveFlux((), self.coefficient, self.diffusing, equation=self.equation)


def _separated(expression: sympy.Expr, species: Species) -> dict[sympy.Expr, sympy.Expr]:
    """Write an expression as a sum of products, each of a function of position and of the rest."""
    if expression.has(*POSITION) and not expression.has(*species, TIME):
        return {expression: ONE}
    if not expression.has(*POSITION) or not (expression.is_Add or expression.is_Mul):
        return {ONE: expression}
    pairs, *others = (list(_separated(argument, species).items()) for argument in expression.args)
    for other in others:
        pairs = pairs + other if expression.is_Add else [(a * c, b * d) for a, b in pairs for c, d in other]
        if len({factor for factor, _ in pairs}) > _MOST_PIECES:
            return {ONE: expression}
    return {factor: sympy.Add(*(rest for each, rest in pairs if each == factor)) for factor, _ in pairs}
