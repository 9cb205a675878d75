"""What every term of an equation can be asked."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import sympy

from ...errors import InputError
from ...expressions.names import POSITION

if TYPE_CHECKING:
    from ..equations import Equations
    from .edge_term import EdgeTerm
    from .nodal import NodalTerm, Setting

Species = tuple[sympy.Symbol, ...]
# Directions of differentiation: () for the Laplacian, (d,) for ∂/∂x_d, and (d, e) for div(E∇·), where the matrix E
# has ones at (d, e) and (e, d).
Axes = tuple[int, ...]
# For small changes w of a uniform state, a term is  a·w + D·Δw + Σ D_de·div(E∇w) - Σ W_d·∂w/∂x_d.
# Its Fourier symbol holds each row of coefficients under its axes, and the row a under None.
FourierSymbol = Mapping[Axes | None, Sequence[sympy.Expr]]


class Forms(Protocol):
    """The UFL objects from which a weak form is written."""

    dimension: int
    dx: Any
    # The measures that integrate at the element's own nodes, as the lumped mass does.
    nodal_dx: Any
    nodal_ds: Any

    def field(self, expression: sympy.Expr) -> Any:
        """Translate an expression in the species, the coordinates and the parameters."""

    def test(self, equation: int) -> Any:
        """Return the test function of an equation."""

    def flux(self, expression: sympy.Expr, part: str, equation: int) -> Any:
        """Translate an equation's flux, which is 0 off its part of the boundary."""


@dataclass(frozen=True)
class Scaling:
    """A domain of some dimension whose lengths have grown by `factors`: one for all axes, or one for each.

    `dilations` has the J by which each amount exceeds its concentration.
    """

    factors: tuple[sympy.Expr, ...]
    dimension: int
    dilations: Mapping[sympy.Symbol, sympy.Expr]

    @property
    def is_uniform(self) -> bool:
        return len(set(self.factors)) == 1

    def along(self, axes: Axes) -> sympy.Expr:
        """Return the factor by which derivatives along these axes shrink."""
        if self.is_uniform:
            return self.factors[0] ** (len(axes) or 2)
        return sympy.Mul(*(self.factors[axis] for axis in axes))

    def measure(self, dimension: int) -> sympy.Expr:
        """Return the J of something of this dimension."""
        assert self.is_uniform or dimension == len(self.factors), "it would depend on the direction"
        return self.factors[0] ** dimension if self.is_uniform else sympy.Mul(*self.factors)

    def diluted(self, expression: sympy.Expr) -> sympy.Expr:
        """Write an expression in the amounts."""
        return expression.xreplace({u: u / dilation for u, dilation in self.dilations.items()})


@dataclass(frozen=True)
class Term:
    """One summand of the right side of the species with the index `equation`.

    A subclass gives its action on the nodes in one of three ways: `pointwise`, `on_edges` or `on_nodes`. The compiled
    engine compiles the first two, and calls the third as it is. The FEniCS engine takes the weak form if there is one.
    """

    equation: int = field(default=0, kw_only=True)

    @property
    def name(self) -> str:
        """What messages call it."""
        return type(self).__name__

    @property
    def has_weak_form(self) -> bool:
        return type(self).weak_form is not Term.weak_form

    @property
    def acts_on_nodes(self) -> bool:
        """Whether it can do without a weak form."""
        return self.pointwise is not None or bool(self.on_edges()) or type(self).on_nodes is not Term.on_nodes

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        """The expressions that it holds."""
        return ()

    @property
    def is_stiff(self) -> bool:
        """Whether the IMEX schemes take it implicitly."""
        return True

    @property
    def is_conservative(self) -> bool:
        """Whether its integral over the domain is always zero."""
        return False

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Term:
        """Return the term with each of its expressions changed. One that cannot do that stays as it is."""
        return self

    def scaled(self, scaling: Scaling, dilation: sympy.Expr) -> Sequence[Term]:
        """Return what it adds to an amount on a domain that has grown. `dilation` is the J of where it acts."""
        raise InputError(f"a domain that grows cannot take {self.name}. See docs/limits.md.")

    def weak_form(self, forms: Forms) -> Any:
        """Return its integral against the test function, as a UFL form."""
        raise NotImplementedError(f"{self.name} has no weak form")

    def fourier_symbol(self, species: Species) -> FourierSymbol | None:
        """Linearise it about a uniform state. The stability analysis refuses a term that returns None."""
        return None

    def uniform_source(self, pde: Equations) -> sympy.Expr | None:
        """Return what it adds to a uniform state through its dependence on position, or None if that is not known."""
        return None if any(part.has(*POSITION) for part in self.parts) else sympy.S.Zero

    @property
    def pointwise(self) -> sympy.Expr | None:
        """Its value at a node, if that depends on no other node except through means."""
        return None

    def constant_diffusion(self) -> Mapping[sympy.Symbol, sympy.Expr]:
        """Return the coefficient of each species' Laplacian, if the term is just that, the same everywhere."""
        return {}

    def on_edges(self) -> Sequence[EdgeTerm]:
        """Write it as sums over each node's edges."""
        return ()

    def on_nodes(self, setting: Setting) -> NodalTerm | None:
        """Make it act on arrays of nodal values."""
        return None
