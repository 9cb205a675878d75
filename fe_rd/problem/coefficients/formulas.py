"""Formulas of position: the parts of an expression that may jump or be narrow, and so may need averaging over cells."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Set
from typing import Any

import sympy

from ...expressions.functions import CONDITIONS, Call, both, exp, less, where
from ...expressions.intervals import Enclosure, can_enclose, enclose
from ...expressions.names import PI, POSITION
from .varying import GEOGRAPHIC, CoefficientField

COORDINATES = frozenset({*POSITION, *(field.symbol for field in GEOGRAPHIC.values())})
_SAFE_EXPONENT = 50
_STEEP_POWER = 8


def is_formula(expression: sympy.Expr, constants: Set[sympy.Symbol]) -> bool:
    """Tell whether an expression depends on position, and on nothing else that varies."""
    symbols = expression.free_symbols
    return not symbols.isdisjoint(COORDINATES) and symbols <= {*COORDINATES, *constants, PI} and can_enclose(expression)


def may_be_rough(expression: sympy.Expr) -> bool:
    """Tell whether an expression is more than a polynomial of low degree in the coordinates."""
    calls = (call for call in expression.atoms(Call) if type(call).__name__ != "at_place")
    powers = (each for each in expression.atoms(sympy.Pow) if each.exp not in range(_STEEP_POWER))
    return any(not part.free_symbols.isdisjoint(COORDINATES) for part in (*calls, *powers))


class Formulas:
    """Takes the formulas out of expressions, and leaves a coefficient field for each. `fields` lists those.

    An expression stays linear in each field wherever it can, so that averaging the field keeps the totals.
    """

    def __init__(self, constants: Mapping[sympy.Symbol, Any], kind: str = "formula") -> None:
        self._constants = constants
        self._kind = kind
        self._fields: dict[sympy.Expr, CoefficientField] = {}

    @property
    def fields(self) -> tuple[CoefficientField, ...]:
        return tuple(self._fields.values())

    def taken_from(self, expression: sympy.Expr) -> sympy.Expr:
        """Rewrite an expression."""
        if not may_be_rough(expression) or isinstance(expression, CONDITIONS):
            return expression
        if expression.is_Add:
            return sympy.Add(*map(self.taken_from, expression.args))
        if isinstance(expression, where) and not self._is_formula(expression):
            return self._choice(*expression.args)
        factors = [piece for factor in sympy.Mul.make_args(expression) for piece in self._factors(factor)]
        formula = sympy.Mul(*filter(self._is_formula, factors))
        others = [factor for factor in factors if not self._is_formula(factor)]
        if others == [expression]:
            return expression.func(*map(self.taken_from, expression.args))
        if may_be_rough(formula):
            formula = self.taken_from(formula) if formula.is_Add else self._field(formula)
        return sympy.Mul(formula, *map(self.taken_from, others))

    def _is_formula(self, expression: sympy.Expr) -> bool:
        return is_formula(expression, self._constants.keys())

    def _field(self, formula: sympy.Expr) -> sympy.Expr:
        field = CoefficientField(self._kind, f"{self._kind} {len(self._fields)}", formula)
        return self._fields.setdefault(formula, field).expression

    def _choice(self, condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
        """Weigh the branches by the share of a node's surroundings in which the conditions on position hold."""
        conditions = list(_conjuncts(condition))
        on_position = list(filter(self._is_formula, conditions))
        then, otherwise = map(self.taken_from, (then, otherwise))
        if not on_position:
            return where(condition, then, otherwise)
        if others := [each for each in conditions if each not in on_position]:
            then = where(functools.reduce(both, others), then, otherwise)
        share = self._field(functools.reduce(both, on_position))
        # A branch may be undefined where it is not taken.
        return where(less(0, share), share * then, 0) + where(less(share, 1), (1 - share) * otherwise, 0)

    def _factors(self, factor: sympy.Expr) -> list[sympy.Expr]:
        """Split exp(f(x) + g(t)) in two, if that cannot overflow."""
        if not isinstance(factor, exp) or self._is_formula(factor):
            return [factor]
        scale, terms = factor.args[0].as_independent(*(factor.free_symbols - self._constants.keys()), as_Add=False)
        spatial = scale * sympy.Add(*filter(self._is_formula, sympy.Add.make_args(terms)))
        everywhere = dict.fromkeys(COORDINATES, Enclosure(-math.inf, math.inf, 0.0))
        if spatial == 0 or not enclose(spatial, {**self._constants, **everywhere}).high < _SAFE_EXPONENT:
            return [factor]
        return [exp(spatial), exp(scale * _without(terms, self._is_formula))]


def _without(terms: sympy.Expr, is_dropped: Callable[[sympy.Expr], bool]) -> sympy.Expr:
    return sympy.Add(*(term for term in sympy.Add.make_args(terms) if not is_dropped(term)))


def _conjuncts(condition: sympy.Expr) -> Iterator[sympy.Expr]:
    if isinstance(condition, both):
        for part in condition.args:
            yield from _conjuncts(part)
    else:
        yield condition
