"""Terms with derivatives, as sums over the edges of the discrete Laplacian.

With  (Δu)_a = Σ_b c_ab (u_b - u_a),  a bar for the mean over an edge and δ for the difference along it:

    div(s ∇ψ) = Σ_b c_ab s̄ δψ          div(s e_d) = Σ_b c_ab s̄ δx_d
    ∇s·∇ψ = ½ Σ_b c_ab δs δψ           ∂ψ/∂x_d = ½ Σ_b c_ab δx_d δψ

These are the identities 2 div(s∇ψ) = Δ(sψ) + sΔψ - ψΔs and 2 ∇s·∇ψ = Δ(sψ) - sΔψ - ψΔs with the discrete Δ, so they
have its order, the first two conserve mass exactly, and nothing is assembled while stepping.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy

from ...expressions.functions import define
from ...expressions.names import POSITION
from .term import Axes, Scaling, Species, Term

if TYPE_CHECKING:
    from ..equations import Equations

# SymPy would multiply a number into a plain difference, whose rounding errors then swamp a faint pattern.
_difference = define("difference", lambda a, b: a - b, lambda a, b: [1, -1], "({} - {})", arity=2)


class Ends(NamedTuple):
    """A function's values at a node, and at the other end of one of its edges."""

    here: sympy.Expr
    there: sympy.Expr

    @property
    def mean(self) -> sympy.Expr:
        return (self.here + self.there) / 2

    @property
    def change(self) -> sympy.Expr:
        return sympy.S.Zero if self.here == self.there else _difference(self.there, self.here)


@dataclass(frozen=True)
class Stencil:
    """The edge weights of div(coefficient E∇u) or, for a single axis d, the weights c_ab δx_d."""

    axes: Axes = ()
    coefficient: sympy.Expr = sympy.S.One
    # What tells the compartment that it is assembled over. None stands for the whole domain.
    support: Hashable = None


@dataclass(frozen=True)
class EdgeTerm(Term, ABC):
    """A term in an `outer` factor r, an `inner` factor s and a `potential` ψ, each a function of u, x and t."""

    axes: Axes = ()
    inner: sympy.Expr = sympy.S.One
    potential: sympy.Expr = sympy.S.Zero
    outer: sympy.Expr = sympy.S.One

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return self.outer, self.inner, self.potential

    @property
    def is_first_order(self) -> bool:
        """Whether it holds one derivative, and not two."""
        return len(self.axes) == 1

    @property
    def takes_two_derivatives(self) -> bool:
        """Whether it differentiates one function twice."""
        return False

    @property
    def is_of_slopes(self) -> bool:
        """Whether it needs only first derivatives and the Laplacian's own weights, and so has a value at a wall."""
        return False

    def squares_gradient_of(self, u: sympy.Symbol) -> bool:
        return False

    def on_edges(self) -> Sequence[EdgeTerm]:
        return (self,)

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> EdgeTerm:
        return replace(self, outer=change(self.outer), inner=change(self.inner), potential=change(self.potential))

    def scaled(self, scaling: Scaling, dilation: sympy.Expr) -> Sequence[EdgeTerm]:
        if not self.axes and not scaling.is_uniform:
            along_each = (replace(self, axes=(axis, axis)) for axis in range(len(scaling.factors)))
            return [each for term in along_each for each in term.scaled(scaling, dilation)]
        term = self.mapped(scaling.diluted)
        factor = dilation / scaling.along(self.axes)
        if self.potential in scaling.dilations:  # J is uniform, so the gradient can stay that of a species
            term = replace(term, potential=self.potential)
            factor /= scaling.dilations[self.potential]
        return [term.times(factor)]

    def times(self, factor: sympy.Expr) -> EdgeTerm:
        """Multiply it by a factor, which a conservative term takes within its divergence."""
        if self.is_conservative:
            return replace(self, inner=factor * self.inner)
        return replace(self, outer=factor * self.outer)

    @abstractmethod
    def on_edge(self, inner: Ends, potential: Ends) -> sympy.Expr:
        """Return what one edge adds, but for its weight and the outer factor."""

    def pieces(self, species: Species) -> Iterator[tuple[Stencil, EdgeTerm]]:
        """Split it into terms that each have one stencil."""
        yield Stencil(self.axes), self

    def advects(self, u: sympy.Symbol) -> bool:
        """Tell whether it is of first order in this species, as flow and taxis are."""
        return self.inner.has(u) or self.potential.has(u)

    def diffusivity(self, species: Species) -> sympy.Expr | None:
        """Return the coefficient of a flux along a gradient of the species, if it has one."""
        return None

    def with_floor(self, u: sympy.Symbol, floor: sympy.Expr) -> EdgeTerm:
        """Keep this species from diffusing backwards where it lies below the floor."""
        return self

    def gradients_followed(self) -> Sequence[tuple[sympy.Expr, sympy.Expr]]:
        """Return each potential along whose gradient something moves, with what moves."""
        return ()

    def inward_advection(self, pde: Equations) -> sympy.Expr:
        """Return the flux that it would carry in through an open boundary."""
        return sympy.S.Zero

    def uniform_source(self, pde: Equations) -> sympy.Expr | None:
        return None if self.potential.has(*POSITION) else sympy.S.Zero

    def wave_factor(self, inner: np.ndarray, potential: np.ndarray) -> float:
        """Return what its two derivatives make of waves with these wave vectors, where all directions are alike."""
        raise NotImplementedError(f"{type(self).__name__} singles out a direction")

    def _gradient_product(self, first: Any, second: Any, dimension: int) -> Any:
        """Write ∇first·E∇second in UFL."""
        entries = {self.axes, self.axes[::-1]} if self.axes else {(d, d) for d in range(dimension)}
        return sum(first.dx(d) * second.dx(e) for d, e in sorted(entries))
