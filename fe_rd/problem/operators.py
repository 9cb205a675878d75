"""The meaning of laplace, div, grad, dot and vectors, which turns a right side, however it is written, into terms.

Each subexpression is read as a scalar, a vector or a symmetric matrix. All three are sums, held as dictionaries from
each summand to its coefficient.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy

from ..errors import InputError
from ..expressions.functions import div, dot, dotted, grad, has_jumps, laplace, mean, vector, where
from ..expressions.names import POSITION
from .terms.advection import AdvectiveFlux, Derivative
from .terms.diffusion import ConstantDiffusion, DiffusiveFlux
from .terms.edge_term import EdgeTerm
from .terms.gradient_product import GradientProduct
from .terms.term import Axes, Term

ZERO = sympy.S.Zero
ONE = sympy.S.One
_OPERATORS = (laplace, div, grad, dot, dotted, vector)
_NOT_LINEAR = "a derivative or a vector can only be multiplied by a coefficient, not put in a function or power."
_WHAT_IS_A_VECTOR = (
    "grad(…) is a vector: put it inside div(…) or dot(…), as in div(D*grad(u)). So is […]: group with ( ) instead."
)


class Direction(NamedTuple):
    """The vector E∇ψ of an `EdgeTerm` or, with no potential, the unit vector along an axis."""

    potential: sympy.Expr | None
    axes: Axes


class Scalar(dict[EdgeTerm | None, sympy.Expr]):
    """A sum of terms, in which None stands for 1."""


class Vector(dict[Direction, sympy.Expr]):
    """A sum of directions."""


class Tensor(dict[Axes, sympy.Expr]):
    """A symmetric matrix, by its entries (d, e) with d ≤ e."""


Value = Scalar | Vector | Tensor


class Reader:
    """Reads the right sides of one model."""

    def __init__(self, species: Sequence[sympy.Symbol]) -> None:
        self._species = species
        # The length of the vectors and matrices read so far.
        self.dimension: int | None = None

    def split(self, right_side: sympy.Expr, equation: int) -> tuple[list[Term], sympy.Expr]:
        """Return the terms of transport, with constant diffusion first, and the reaction."""
        value = self._value(right_side)
        if not isinstance(value, Scalar):
            raise InputError(f"the right side is a vector or a matrix. {_WHAT_IS_A_VECTOR}")
        reaction = value.pop(None, ZERO)
        diffusion = dict.fromkeys(self._species, ZERO)
        others = []
        for term, factor in value.items():
            assert term is not None
            if any(part.has(mean) for part in (factor, *term.parts)):
                raise InputError("mean(…) can stand in reactions only, not in diffusion or drift.")
            if term.is_conservative and self._is_uniform(factor):
                term = dataclasses.replace(term, inner=factor * term.inner, equation=equation)
            else:
                term = dataclasses.replace(term, outer=factor, equation=equation)
            if term.is_conservative and not term.axes and term.potential in diffusion and self._is_uniform(term.inner):
                diffusion[term.potential] += term.inner
            elif term.inner != 0 and term.outer != 0:
                others.append(term)
        constant = [ConstantDiffusion(entry, u, equation=equation) for u, entry in diffusion.items() if entry != 0]
        return [*constant, *others], reaction

    def _is_uniform(self, expression: sympy.Expr) -> bool:
        return not expression.has(*self._species, *POSITION)

    def _value(self, expression: sympy.Expr) -> Value:
        if not expression.has(*_OPERATORS, mean):
            return Scalar({None: expression})
        values = [self._value(argument) for argument in expression.args]
        meanings: dict[Any, Callable[..., Value]] = {
            sympy.Add: _folded(_sum),
            sympy.Mul: _folded(_product),
            grad: self._gradient,
            div: _divergence,
            laplace: lambda value: _divergence(self._gradient(value)),
            dot: _dot,
            dotted: lambda first, second: (_dot if isinstance(first, Vector) else _product)(first, second),
            vector: self._listed,
            where: _chosen,
            mean: self._mean,
        }
        if expression.func in meanings:
            return meanings[expression.func](*values)
        return Scalar({None: expression.func(*(_plain(value, _NOT_LINEAR) for value in values))})

    def _mean(self, value: Value) -> Scalar:
        integrand = _plain(value, "mean(…) takes an expression without derivatives or vectors.")
        if integrand.has(mean):
            raise InputError("mean(…) cannot hold another mean. Multiply it out, as in mean(u^2) - mean(u)^2.")
        return Scalar({None: integrand if self._is_uniform(integrand) else mean(integrand)})

    def _gradient(self, value: Value) -> Vector:
        if not isinstance(value, Scalar):
            raise InputError("laplace(…) and grad(…) take a number at each place, not a vector or a matrix.")
        if any(isinstance(term, DiffusiveFlux) for term in value):
            raise InputError(
                "a third or fourth derivative, as in laplace(laplace(u)), is outside the equations that fe_rd solves, "
                "which are of second order."
            )
        scalar = _plain(value, "laplace(…) and grad(…) cannot hold derivatives. For ∂²u/∂x², use a matrix in div(…).")
        if scalar.has(mean):
            raise InputError("mean(…) can stand in reactions only, not in diffusion or drift.")
        landscape, potential = self._landscape_and_rest(scalar)
        formula, rough = _formula_and_rest(landscape)
        # A formula's own gradient is right across a periodic seam too.
        gradient = Vector({Direction(None, (d,)): formula.diff(x) for d, x in enumerate(POSITION) if formula.has(x)})
        if rough != 0:
            gradient[Direction(rough, ())] = ONE
        if is_linear(potential, self._species) and not potential.has(*POSITION):
            return Vector(gradient | {Direction(u, ()): potential.diff(u) for u in self._species if potential.has(u)})
        return Vector(gradient | {Direction(potential, ()): ONE})

    def _landscape_and_rest(self, scalar: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Separate the summands without a species from the others, however they are bracketed."""
        if not scalar.has(*self._species):
            return scalar, ZERO
        if scalar.is_Add:
            landscapes, rests = zip(*map(self._landscape_and_rest, scalar.args), strict=True)
            return sympy.Add(*landscapes), sympy.Add(*rests)
        factor, bracket = scalar.as_independent(*self._species, *POSITION, as_Add=False)
        if bracket.is_Add and (parts := self._landscape_and_rest(bracket))[0].has(*POSITION):
            return factor * parts[0], factor * parts[1]
        return ZERO, scalar

    def _listed(self, *items: Value) -> Vector | Tensor:
        if len(items) > 3:
            raise InputError(f"a vector has one entry for each of x, y and z, not {len(items)}.")
        if self.dimension not in (None, len(items)):
            raise InputError(f"vectors and matrices must be of one size, not {self.dimension} and {len(items)}.")
        self.dimension = len(items)
        if not all(isinstance(item, Vector) and all(each.potential is None for each in item) for item in items):
            message = "a vector's entries are plain expressions, as in [1, 0], and a matrix is [[a, b], [b, c]]."
            return Vector({Direction(None, (d,)): _plain(item, message) for d, item in enumerate(items)})
        rows: Any = items
        entries = [[row.get(Direction(None, (e,)), ZERO) for e in range(len(items))] for row in rows]
        if any(not _is_zero(entries[d][e] - entries[e][d]) for d in range(len(items)) for e in range(d)):
            raise InputError("a matrix of diffusion is symmetric. Write [[a, b], [b, c]], with the same b twice.")
        return Tensor({(d, e): entries[d][e] for d in range(len(items)) for e in range(d, len(items))})


def _formula_and_rest(landscape: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Separate the summands that can be differentiated from the tables and the jumps."""
    if not has_jumps(landscape, POSITION):
        return landscape, ZERO
    factor, bracket = landscape.as_independent(*POSITION, as_Add=False)
    if not bracket.is_Add:
        return ZERO, landscape
    formulas, rests = zip(*map(_formula_and_rest, bracket.args), strict=True)
    return factor * sympy.Add(*formulas), factor * sympy.Add(*rests)


def _folded(operation: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    return lambda *values: functools.reduce(operation, values)


def _is_zero(difference: sympy.Expr) -> bool:
    """Test for zero. Only a short expression is multiplied out, and never its powers, which could take for ever."""
    return difference == 0 or (difference.count_ops() < 25 and difference.expand(multinomial=False) == 0)


def _plain(value: Value, otherwise: str) -> sympy.Expr:
    """Return a value that holds no derivative and no vector, or refuse it with the message."""
    if not _is_plain(value):
        raise InputError(otherwise)
    return next(iter(value.values()), ZERO)


def _is_plain(value: Value) -> bool:
    return isinstance(value, Scalar) and value.keys() <= {None}


def _collected(kind: Any, pairs: Any) -> Any:
    total = kind()
    for key, coefficient in pairs:
        total[key] = total.get(key, ZERO) + coefficient
    return total


def _common_kind(first: Value, second: Value) -> type:
    """Return the kind of value that both are. A plain 0 serves for any kind."""
    kinds = {type(value) for value in (first, second) if not isinstance(value, Scalar) or any(value.values())}
    if len(kinds) > 1:
        raise InputError(f"a number, a vector and a matrix cannot be added. {_WHAT_IS_A_VECTOR}")
    return kinds.pop() if kinds else type(first)


def _sum(first: Value, second: Value) -> Value:
    return _collected(_common_kind(first, second), (pair for pair in (*first.items(), *second.items()) if pair[1] != 0))


def _chosen(condition: Value, then: Any, otherwise: Any) -> Value:
    """Apply `where` to each coefficient."""
    test = _plain(condition, _NOT_LINEAR)
    choices = {key: where(test, then.get(key, ZERO), otherwise.get(key, ZERO)) for key in (*then, *otherwise)}
    return _common_kind(then, otherwise)({key: choice for key, choice in choices.items() if choice != 0})


def _product(first: Value, second: Value) -> Value:
    for one, other in ((first, second), (second, first)):
        if _is_plain(one):
            return _collected(type(other), ((key, _plain(one, "") * entry) for key, entry in other.items()))
        if isinstance(one, Tensor) and isinstance(other, Vector):
            return _applied(one, other)
    if isinstance(first, Vector) and isinstance(second, Vector):
        raise InputError("two vectors are multiplied by dot(…, …), not by *.")
    raise InputError(_NOT_LINEAR)


def _across(axes: Axes, axis: int) -> int | None:
    """Return the axis to which E turns the given one, if any."""
    if not axes:
        return axis
    return sum(axes) - axis if axis in axes else None


def _applied(tensor: Tensor, value: Vector) -> Vector:
    """Multiply a vector by a matrix."""
    pairs = []
    for direction, coefficient in value.items():
        if direction.potential is not None and direction.axes:
            raise InputError("a gradient can be multiplied by one matrix only. Multiply the two out.")
        for axes, entry in tensor.items():
            if direction.potential is not None:
                pairs.append((Direction(direction.potential, axes), entry * coefficient))
            elif (axis := _across(axes, direction.axes[0])) is not None:
                pairs.append((Direction(None, (axis,)), entry * coefficient))
    return _collected(Vector, pairs)


def _divergence(value: Value) -> Scalar:
    if not isinstance(value, Vector):
        raise InputError("div(…) takes a vector, as in div(D*grad(u)) or div([1, 0]*u).")
    terms = (
        AdvectiveFlux(axes, inner) if potential is None else DiffusiveFlux(axes, inner, potential)
        for (potential, axes), inner in value.items()
        if inner != 0
    )
    return Scalar(dict.fromkeys(terms, ONE))


def _dot(first: Value, second: Value) -> Value:
    if {type(first), type(second)} == {Tensor, Vector}:
        return _product(first, second)
    if not isinstance(first, Vector) or not isinstance(second, Vector):
        raise InputError("dot(…, …) takes two vectors, as in dot([1, 0], grad(u)).")
    pairs: list[tuple[EdgeTerm | None, sympy.Expr]] = []
    for left, a in first.items():
        for right, b in second.items():
            one, other = (right, left) if right.potential is None else (left, right)
            if other.potential is None:
                if one.axes == other.axes:
                    pairs.append((None, a * b))
            elif one.potential is None:
                if (axis := _across(other.axes, one.axes[0])) is not None:
                    pairs.append((Derivative((axis,), potential=other.potential), a * b))
            elif one.axes and other.axes:
                raise InputError("dot(…, …) of two gradients can hold one matrix only. Multiply the two out.")
            else:
                pairs.append((GradientProduct(one.axes or other.axes, one.potential, other.potential), a * b))
    return _collected(Scalar, (pair for pair in pairs if pair[1] != 0))


def is_linear(expression: sympy.Expr, unknowns: Sequence[sympy.Symbol]) -> bool:
    """Judge linearity by structure, since a step function of an unknown has a derivative of zero too."""
    holders = [argument for argument in expression.args if argument.has(*unknowns)]
    is_allowed = (
        not holders
        or expression.is_Add
        or (expression.is_Mul and len(holders) == 1)
        or (expression.func is where and not expression.args[0].has(*unknowns))
    )
    return is_allowed and all(is_linear(holder, unknowns) for holder in holders)


def has_operators(expression: sympy.Expr) -> bool:
    """Tell whether an expression holds a derivative, a vector or a mean."""
    return bool(expression.has(*_OPERATORS, mean))
