"""The equations of a domain that only scales along its axes, as equations on the first domain.

Each derivative is divided by its axis' factor, and each integral is multiplied by the J of what it is over. So the
terms keep their kinds, and a step costs what it does on a fixed domain. `motion.py` explains the amounts w = J u.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy

from ..expressions.functions import MEASURE, boundary_mean, maximum
from ..expressions.names import TIME
from .equations import Equations
from .terms.auxiliary import Auxiliary, Delayed, InnerExpression
from .terms.term import Scaling


def scaling_of(pde: Equations, dimension: int, dimensions: Sequence[int]) -> Scaling:
    """Describe a model's growth, on a domain of this dimension. `dimensions` are those of each species' compartment."""
    assert pde.motion
    scaling = Scaling(pde.motion.factors, dimension, {})
    dilations = {u: scaling.measure(own) for u, own in zip(pde.species, dimensions, strict=True)}
    for each in pde.auxiliaries:
        if isinstance(each, Delayed):  # before t = 0 the domain has its first size
            dilations[each.symbol] = dilations[each.species].xreplace({TIME: maximum(TIME - each.delay, 0)})
    return replace(scaling, dilations=dilations)


def scaled(pde: Equations, dimension: int) -> Equations:
    """Rewrite the equations, with their boundary conditions, for the amounts. x must be the first position already."""
    scaling = scaling_of(pde, dimension, [dimension] * len(pde.species))
    whole = scaling.measure(dimension)

    def with_integrals(expression: sympy.Expr) -> sympy.Expr:
        grown = {call: whole * call for call in expression.atoms(boundary_mean) if call.args[1]}
        return expression.xreplace(grown | {MEASURE: whole * MEASURE})

    pde = pde.mapped(with_integrals)
    return replace(
        pde,
        terms=tuple(each for term in pde.terms for each in term.scaled(scaling, whole)),
        means={symbol: scaling.diluted(integrand) for symbol, integrand in pde.means.items()},
        dirichlet=tuple(replace(each, expression=whole * scaling.diluted(each.expression)) for each in pde.dirichlet),
        auxiliaries=tuple(scaled_field(each, scaling) for each in pde.auxiliaries),
        dilations=(whole,) * (len(pde.species) + 1),
    )


def scaled_field(field: Auxiliary, scaling: Scaling) -> Auxiliary:
    """An inner expression is no amount, and keeps its present value."""
    if not isinstance(field, InnerExpression):
        return field
    return replace(field, terms=tuple(each for term in field.terms for each in term.scaled(scaling, sympy.S.One)))
