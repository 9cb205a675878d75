"""Every real zero of rational kinetics in one or two species, by resultants and exact root isolation.

The degree is bounded before any algebra is done, so this cannot hang.
"""

import itertools
import math

import numpy as np
import sympy

from ...expressions.functions import number
from ...expressions.numeric import evaluate
from .roots import Kinetics

_MOST_SOLUTIONS = 80  # the product of the degrees


def exact_roots(kinetics: Kinetics) -> np.ndarray | None:
    """Sorted. None if the kinetics are beyond this method, or their zeros are not isolated."""
    species = kinetics.pde.species
    if len(species) > 2:
        return None
    values = kinetics.pde.values(np.zeros(len(species)), kinetics.point)
    try:
        fractions = [_as_fraction(reaction, species, values) for reaction in kinetics.pde.reaction]
    except OverflowError:
        return None
    if any(numerator.is_zero or denominator.is_zero for numerator, denominator in fractions):
        return None
    numerators = [numerator.cancel(denominator, include=True)[0] for numerator, denominator in fractions]
    if math.prod(numerator.total_degree() for numerator in numerators) > _MOST_SOLUTIONS:
        return None
    eliminants = numerators
    if len(species) == 2:
        if sympy.gcd(*numerators).total_degree() > 0:
            return None
        eliminants = [_eliminant(numerators, gone, kept) for kept, gone in (species, species[::-1])]
    candidates = np.reshape(list(itertools.product(*map(_real_roots, eliminants))), (-1, len(species)))
    return candidates[kinetics.are_roots(candidates)]


def _as_fraction(
    expression: sympy.Expr, species: tuple[sympy.Symbol, ...], values: dict
) -> tuple[sympy.Poly, sympy.Poly]:
    """Numerator and denominator. Raises OverflowError if there are none of modest degree."""
    one = sympy.Poly(1, *species, domain="QQ")
    if expression in species:
        return one * expression, one
    if not expression.has(*species):
        return one * _as_rational(expression, values), one
    if expression.is_Pow and not expression.exp.has(*species):
        exponent = _as_rational(expression.exp, values)
        if not exponent.is_Integer or abs(exponent) > 12:
            raise OverflowError
        top, bottom = _as_fraction(expression.base, species, values)[:: 1 if exponent >= 0 else -1]
        factors = [(top, bottom)] * abs(int(exponent))
    elif expression.is_Add or expression.is_Mul:
        factors = [_as_fraction(part, species, values) for part in expression.args]
    else:
        raise OverflowError
    numerator, denominator = one * int(not expression.is_Add), one
    for top, bottom in factors:
        numerator = numerator * bottom + top * denominator if expression.is_Add else numerator * top
        denominator *= bottom
        if max(numerator.total_degree(), denominator.total_degree()) > 16:
            raise OverflowError
    return numerator, denominator


def _as_rational(expression: sympy.Expr, values: dict) -> sympy.Rational:
    if expression.is_Rational:
        return expression
    if not math.isfinite(value := evaluate(expression, values)):
        raise OverflowError
    return number(value)


def _eliminant(numerators: list[sympy.Poly], gone: sympy.Symbol, kept: sympy.Symbol) -> sympy.Poly:
    """A polynomial in `kept` that is zero at every common zero."""
    for numerator in numerators:
        if numerator.degree(gone) == 0:
            return sympy.Poly(numerator.as_expr(), kept)
    first, second = (numerator.reorder(gone, kept).clear_denoms(convert=True)[1] for numerator in numerators)
    return sympy.Poly(first.resultant(second), kept)


def _real_roots(polynomial: sympy.Poly) -> list[float]:
    simple, roots = polynomial.sqf_part(), []
    for (low, high), _ in simple.intervals(fast=True):
        while high - low > max(abs(low), abs(high)) / 10**17:
            low, high = simple.refine_root(low, high, eps=max(abs(low), abs(high)) / 10**18, fast=True)
        roots.append(float((low + high) / 2))
    return sorted(set(roots))
