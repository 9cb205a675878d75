"""Guards against a density's undershoot, and the terms on the edges with those guards.

A density dips just below zero ahead of a front, where u^1.5 and the diffusivity u are then taken as 0. Each guard is a
symbol, whose value switches it off for other species, so that compiled code does not depend on which are densities.
"""

from dataclasses import replace

import numpy as np
import sympy

from ....expressions.functions import both, floor, less, where
from ....problem.equations import Equations
from ....problem.terms.edge_term import EdgeTerm, Stencil
from ....theory.linear.degeneracy import degenerate_species

Pieces = tuple[tuple[Stencil, EdgeTerm], ...]


def _least_diffusing(species: sympy.Symbol) -> sympy.Symbol:
    """Return the symbol of the least value that a degenerate diffusivity sees."""
    return sympy.Symbol(f"least diffusing {species}")


def _in_place_of_negative(species: sympy.Symbol) -> sympy.Symbol:
    """Return the symbol that stands for a negative value under a fractional power."""
    return sympy.Symbol(f"in place of negative {species}")


def guard_values(pde: Equations, are_densities: np.ndarray | bool) -> dict[sympy.Symbol, float]:
    """Switch the guards on for the densities, and off for the other species."""
    values = {}
    for u, is_density in zip(pde.species, np.broadcast_to(are_densities, len(pde.species)), strict=True):
        values[_in_place_of_negative(u)] = 0.0 if is_density else np.nan
        values[_least_diffusing(u)] = 0.0 if is_density else -np.inf
    return values


def with_guarded_powers(expression: sympy.Expr, pde: Equations) -> sympy.Expr:
    """Guard each power of a species whose exponent may be a fraction."""

    def is_at_risk(part: sympy.Expr) -> bool:
        return part.is_Pow and not part.exp.is_Integer and any(u in sympy.Mul.make_args(part.base) for u in pde.species)

    def guarded(power: sympy.Expr) -> sympy.Expr:
        is_undefined = both(less(power.base, 0), less(floor(power.exp), power.exp))
        instead = sympy.Add(*(_in_place_of_negative(u) for u in sympy.Mul.make_args(power.base) if u in pde.species))
        return where(is_undefined, instead, power.base) ** power.exp

    return expression.replace(is_at_risk, guarded)


def edge_pieces(pde: Equations) -> Pieces:
    """Split all transport into guarded terms with one stencil each, unless it is all constant diffusion."""
    return all_edge_pieces(pde) if pde.edge_terms else ()


def all_edge_pieces(pde: Equations) -> Pieces:
    """Do so in any case."""
    degenerate = degenerate_species(pde)
    pieces: list[tuple[Stencil, EdgeTerm]] = []
    for term in (each for whole in pde.terms for each in whole.on_edges()):
        outer, inner, potential = (with_guarded_powers(part, pde) for part in term.parts)
        guarded = replace(term, outer=outer, inner=inner, potential=potential)
        if (u := pde.species[term.equation]) in degenerate:
            guarded = guarded.with_floor(u, _least_diffusing(u))
        pieces += guarded.pieces(pde.species)
    return tuple(pieces)


def stencils_of(pieces: Pieces) -> list[Stencil]:
    """List the stencils in the order in which `Edges` holds them."""
    return list(dict.fromkeys([Stencil(), *(stencil for stencil, _ in pieces)]))
