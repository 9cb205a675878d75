"""Uptake that saturates at a density so small that a step can jump it, as u / (1e-6 + u) does.

Beyond zero such a term takes away at its full rate again, so no error estimate sees the jump. Below zero the reactions
are therefore continued along their secant over the narrow layer, f(u) = f(0) + u (f(s) - f(0)) / s, which pushes back.
No value of u ≥ 0 is affected.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy

from ....expressions.functions import less, where
from ....problem.equations import Equations


def with_barriers(pde: Equations, layers: Mapping[int, float]) -> Equations:
    """Continue the reactions below zero, for the species whose layers' widths s are given."""
    for index, layer in sorted(layers.items()):
        u = pde.species[index]
        # Symbols, since SymPy would make a complex infinity of u/u at 0.
        width = sympy.Symbol(f"width of layer {index}")
        zero = sympy.Symbol("value at a barrier")
        reactions = []
        for reaction in pde.local_reaction:
            own = sympy.Add(*(term for term in sympy.Add.make_args(reaction) if term.has(u)))
            at_zero = own.xreplace({u: zero})
            secant = at_zero + u * (own.xreplace({u: width}) - at_zero) / width
            reactions.append(reaction - own + where(less(u, 0), secant, own))
        pde = replace(pde.with_reactions(reactions), constants={**pde.constants, width: layer, zero: 0.0})
    return pde
