"""Giving laplace, div, grad, dot and vectors their meaning: a right side, however written, as terms and a reaction."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy

from ..errors import InputError
from ..expressions.functions import div, dot, dotted, grad, has_jumps, laplace, mean, vector, where
from ..expressions.names import POSITION
from .terms.term import Axes, Term

ZERO, ONE = sympy.S.Zero, sympy.S.One
_OPERATORS = (laplace, div, grad, dot, dotted, vector)
_NOT_LINEAR = "a derivative or a vector can only be multiplied by a coefficient, not put in a function or power."
_WHAT_IS_A_VECTOR = (
    "grad(…) is a vector: put it inside div(…) or dot(…), as in div(D*grad(u)). So is […]: group with ( ) instead."
)


class Arrow(NamedTuple):
    """E∇ψ as in `Term` or, with no potential, the unit vector along an axis."""

    potential: sympy.Expr | None
    axes: Axes


# Each is a sum, held as the coefficient of each part.
class Scalar(dict[Term | None, sympy.Expr]):
    """None stands for 1."""


class Vector(dict[Arrow, sympy.Expr]):
    pass


class Tensor(dict[Axes, sympy.Expr]):
    """Symmetric, by its entries (d, e) with d ≤ e."""


Value = Scalar | Vector | Tensor


class Reader:
    def __init__(self, species: Sequence[sympy.Symbol]) -> None:
        self._species = species
        # That of the vectors and matrices read so far.
        self.dimension: int | None = None

    def split(self, right_side: sympy.Expr) -> tuple[tuple[sympy.Expr, ...], tuple[Term, ...], sympy.Expr]:
        """The row D_i of the diffusion that is the same everywhere, the other terms, and the reaction."""
        value = self._value(right_side)
        if not isinstance(value, Scalar):
            raise InputError(f"the right side is a vector or a matrix. {_WHAT_IS_A_VECTOR}")
        reaction, row, terms = value.pop(None, ZERO), dict.fromkeys(self._species, ZERO), []
        for term, factor in value.items():
            assert term is not None
            if any(part.has(mean) for part in (factor, *term.parts)):
                raise InputError("mean(…) can stand in reactions only, not in diffusion or drift.")
            if term.is_conservative and self._is_uniform(factor):
                term = dataclasses.replace(term, inner=factor * term.inner)
            else:
                term = dataclasses.replace(term, outer=factor)
            if term.is_conservative and not term.axes and term.potential in row and self._is_uniform(term.inner):
                row[term.potential] += term.inner
            elif term.inner != 0 and term.outer != 0:
                terms.append(term)
        return tuple(row.values()), tuple(terms), reaction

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
        if any(term and term.kind == "spread" for term in value):
            raise InputError(
                "a third or fourth derivative, as in laplace(laplace(u)), is outside the equations that fe_rd solves, "
                "which are of second order."
            )
        scalar = _plain(value, "laplace(…) and grad(…) cannot hold derivatives. For ∂²u/∂x², use a matrix in div(…).")
        if scalar.has(mean):
            raise InputError("mean(…) can stand in reactions only, not in diffusion or drift.")
        landscape, potential = self._landscape_and_rest(scalar)
        if has_jumps(landscape, POSITION):
            gradient = Vector({Arrow(landscape, ()): ONE})
        else:  # a formula's own gradient is right across a periodic seam too, and outflow needs it
            gradient = Vector(
                {Arrow(None, (d,)): landscape.diff(x) for d, x in enumerate(POSITION) if landscape.has(x)}
            )
        if is_linear(potential, self._species) and not potential.has(*POSITION):
            return Vector(gradient | {Arrow(u, ()): potential.diff(u) for u in self._species if potential.has(u)})
        return Vector(gradient | {Arrow(potential, ()): ONE})

    def _landscape_and_rest(self, scalar: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """The terms without a species, and the others, however they are bracketed."""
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
        if not all(isinstance(item, Vector) and all(arrow.potential is None for arrow in item) for item in items):
            message = "a vector's entries are plain expressions, as in [1, 0], and a matrix is [[a, b], [b, c]]."
            return Vector({Arrow(None, (d,)): _plain(item, message) for d, item in enumerate(items)})
        rows: Any = items
        entries = [[row.get(Arrow(None, (e,)), ZERO) for e in range(len(items))] for row in rows]
        if any(not _is_zero(entries[d][e] - entries[e][d]) for d in range(len(items)) for e in range(d)):
            raise InputError("a matrix of diffusion is symmetric. Write [[a, b], [b, c]], with the same b twice.")
        return Tensor({(d, e): entries[d][e] for d in range(len(items)) for e in range(d, len(items))})


def _folded(operation: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    return lambda *values: functools.reduce(operation, values)


def _is_zero(difference: sympy.Expr) -> bool:
    """Only a short one is multiplied out, and never its powers, which could take for ever."""
    return difference == 0 or (difference.count_ops() < 25 and difference.expand(multinomial=False) == 0)


def _plain(value: Value, otherwise: str) -> sympy.Expr:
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
    """A plain 0 serves for any kind."""
    kinds = {type(value) for value in (first, second) if not isinstance(value, Scalar) or any(value.values())}
    if len(kinds) > 1:
        raise InputError(f"a number, a vector and a matrix cannot be added. {_WHAT_IS_A_VECTOR}")
    return kinds.pop() if kinds else type(first)


def _sum(first: Value, second: Value) -> Value:
    return _collected(_common_kind(first, second), (pair for pair in (*first.items(), *second.items()) if pair[1] != 0))


def _chosen(condition: Value, then: Any, otherwise: Any) -> Value:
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
    """The axis to which E turns the given one."""
    return axis if not axes else sum(axes) - axis if axis in axes else None


def _applied(tensor: Tensor, value: Vector) -> Vector:
    pairs = []
    for arrow, coefficient in value.items():
        if arrow.potential is not None and arrow.axes:
            raise InputError("a gradient can be multiplied by one matrix only. Multiply the two out.")
        for axes, entry in tensor.items():
            if arrow.potential is not None:
                pairs.append((Arrow(arrow.potential, axes), entry * coefficient))
            elif (axis := _across(axes, arrow.axes[0])) is not None:
                pairs.append((Arrow(None, (axis,)), entry * coefficient))
    return _collected(Vector, pairs)


def _divergence(value: Value) -> Scalar:
    if not isinstance(value, Vector):
        raise InputError("div(…) takes a vector, as in div(D*grad(u)) or div([1, 0]*u).")
    terms = (
        Term("carry", axes, inner) if potential is None else Term("spread", axes, inner, potential)
        for (potential, axes), inner in value.items()
        if inner != 0
    )
    return Scalar(dict.fromkeys(terms, ONE))


def _dot(first: Value, second: Value) -> Value:
    if {type(first), type(second)} == {Tensor, Vector}:
        return _product(first, second)
    if not isinstance(first, Vector) or not isinstance(second, Vector):
        raise InputError("dot(…, …) takes two vectors, as in dot([1, 0], grad(u)).")
    pairs: list[tuple[Term | None, sympy.Expr]] = []
    for left, a in first.items():
        for right, b in second.items():
            one, other = (right, left) if right.potential is None else (left, right)
            if other.potential is None:
                pairs += [(None, a * b)] * (one.axes == other.axes)
            elif one.potential is None:
                if (axis := _across(other.axes, one.axes[0])) is not None:
                    pairs.append((Term("slope", (axis,), potential=other.potential), a * b))
            elif one.axes and other.axes:
                raise InputError("dot(…, …) of two gradients can hold one matrix only. Multiply the two out.")
            else:
                pairs.append((Term("product", one.axes or other.axes, one.potential, other.potential), a * b))
    return _collected(Scalar, (pair for pair in pairs if pair[1] != 0))


def is_linear(expression: sympy.Expr, unknowns: Sequence[sympy.Symbol]) -> bool:
    """Judged by structure, since a step function of an unknown has a derivative of zero too."""
    holders = [argument for argument in expression.args if argument.has(*unknowns)]
    is_allowed = (
        not holders
        or expression.is_Add
        or (expression.is_Mul and len(holders) == 1)
        or (expression.func is where and not expression.args[0].has(*unknowns))
    )
    return is_allowed and all(is_linear(holder, unknowns) for holder in holders)


def has_operators(expression: sympy.Expr) -> bool:
    return bool(expression.has(*_OPERATORS, mean))
