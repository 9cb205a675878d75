"""The terms of transport, and what they come to near a uniform state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import sympy

from ...expressions.calculus import jacobian

Matrix = list[list[sympy.Expr]]
Axes = tuple[int, ...]


@dataclass(frozen=True)
class Term:
    """With r the `outer` factor, s the `inner` one and ψ the `potential`, each a function of u, x and t:

        spread   r div(s E∇ψ)          carry   r div(s e_d)
        product  r ∇s·E∇ψ              slope   r ∂ψ/∂x_d

    `axes` is (d,) for a carry or a slope. Otherwise it is () where E is the identity, or (d, e) where E has ones
    at (d, e) and (e, d).
    """

    kind: Literal["spread", "carry", "slope", "product"]
    axes: Axes = ()
    inner: sympy.Expr = sympy.S.One
    potential: sympy.Expr = sympy.S.Zero
    outer: sympy.Expr = sympy.S.One

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return self.outer, self.inner, self.potential

    @property
    def is_conservative(self) -> bool:
        return self.kind in ("spread", "carry") and self.outer == 1

    def is_drift_of(self, species: sympy.Symbol) -> bool:
        """Whether it is of first order in the species, as flow and taxis are."""
        if self.kind == "spread":
            return self.inner.has(species) and not self.potential.has(species)
        return self.inner.has(species) or self.potential.has(species)


def linearised(
    rows: Sequence[Sequence[Term]], diffusion: Sequence[Sequence[sympy.Expr]], species: Sequence[sympy.Symbol]
) -> dict[Axes, Matrix]:
    """By their axes, the matrices in  ∂u/∂t = D Δu + Σ D_de div(E_de ∇u) - Σ W_d ∂u/∂x_d, for small changes of u."""
    matrices: dict[Axes, Matrix] = {(): [list(row) for row in diffusion]}
    for i, row in enumerate(rows):
        for term in row:
            if term.kind == "product":
                continue
            factor = term.outer * term.inner if term.kind == "spread" else -term.outer
            slopes = jacobian([term.inner if term.kind == "carry" else term.potential], species)[0]
            matrix = matrices.setdefault(term.axes, [[sympy.S.Zero] * len(species) for _ in species])
            matrix[i] = [entry + factor * slope for entry, slope in zip(matrix[i], slopes, strict=True)]
    return matrices
