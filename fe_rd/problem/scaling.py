"""The equations of a domain that only scales along its axes, as equations on the first domain.

Each derivative is divided by its axis' factor, and each integral is multiplied by the J of what it is over. So the
terms keep their kinds, and a step costs what it does on a fixed domain. `motion.py` explains the amounts w = J u.
"""

from dataclasses import replace

import sympy

from ..expressions.functions import MEASURE, boundary_mean
from .equations import Equations
from .terms.term import Scaling


def scaling_of(pde: Equations, dimension: int) -> Scaling:
    """Describe a model's growth, on a domain of this dimension."""
    assert pde.motion
    scaling = Scaling(pde.motion.factors, dimension, {})
    dilations = dict.fromkeys(pde.species, scaling.measure(dimension))
    for each in pde.auxiliaries:
        dilations |= each.dilations(dilations)
    return replace(scaling, dilations=dilations)


def scaled(pde: Equations, dimension: int) -> Equations:
    """Rewrite the equations, with their boundary conditions, for the amounts. x must be the first position already."""
    scaling = scaling_of(pde, dimension)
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
        auxiliaries=tuple(each.scaled(scaling) for each in pde.auxiliaries),
        dilations=(whole,) * (len(pde.species) + 1),
    )
