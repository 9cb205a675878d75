"""The meaning of laplace, div, grad, dot and vectors, which turns a right side, however it is written, into terms.

Each subexpression is read as a scalar, a vector or a symmetric matrix. All three are sums, held as dictionaries from
each summand to its coefficient. A derivative that stands where only a plain expression can becomes an auxiliary field.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy

from ..errors import InputError
from ..expressions import functions as f
from ..expressions.calculus import gradient
from ..expressions.functions import div, dot, dotted, grad, has_jumps, laplace, mean, vector, where
from ..expressions.names import POSITION
from .auxiliaries import Auxiliaries
from .terms.advection import AdvectiveFlux, Derivative
from .terms.diffusion import ConstantDiffusion, DiffusiveFlux
from .terms.edge_term import EdgeTerm
from .terms.gradient_product import GradientProduct
from .terms.reaction import Reaction
from .terms.term import Axes, Term
from .terms.white_noise import WhiteNoise, refuse_nonlinear

ZERO = sympy.S.Zero
ONE = sympy.S.One
_OPERATORS = (
    laplace,
    div,
    grad,
    dot,
    dotted,
    vector,
    f.integral,
    f.norm,
    f.partial,
    f.delayed,
    f.average,
    f.convolve,
    *f.KERNELS,
)
_NOT_LINEAR = "a vector cannot be put in a function or power. For its length, write norm(…), as in norm(grad(u))^2."
_MEAN_IN_TRANSPORT = "mean(…) and integral(…) can stand in reactions only, not in diffusion or drift."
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

    def __init__(self, species: Sequence[sympy.Symbol], auxiliaries: Auxiliaries) -> None:
        self._typed = species
        self._auxiliaries = auxiliaries
        # The length of the vectors and matrices read so far.
        self.dimension: int | None = None

    @property
    def _species(self) -> list[sympy.Symbol]:
        """All that depends on the state."""
        return [*self._typed, *self._auxiliaries.symbols]

    def without_noise(self, right_side: sympy.Expr, equation: int) -> tuple[sympy.Expr, list[WhiteNoise]]:
        """Return the drift, and the terms of noise."""
        calls = sorted(right_side.atoms(f.white_noise), key=sympy.default_sort_key)
        refuse_nonlinear(right_side)
        noises = []
        for call in calls:
            dummy = sympy.Dummy()
            strength = self.at_nodes(gradient(right_side.xreplace({call: dummy}), (dummy,))[0])
            if strength.has(mean):
                raise InputError("the strength of white_noise cannot hold mean(…) or integral(…).")
            sums = (each for each in sympy.preorder_traversal(right_side) if each.is_Add)
            is_repeated = any(sum(part.has(call) for part in each.args) > 1 for each in sums)
            noises.append(WhiteNoise(equation, strength, call.args[0], is_repeated))
        return right_side.xreplace(dict.fromkeys(calls, ZERO)), noises

    def at_nodes(self, expression: sympy.Expr) -> sympy.Expr:
        """Write an expression without operators, in the species and the auxiliary fields."""
        return self._flattened(self._value(expression), f"this is a vector or a matrix. {_WHAT_IS_A_VECTOR}")

    def split(self, right_side: sympy.Expr, equation: int) -> tuple[list[Term], sympy.Expr]:
        """Return the terms of transport, with constant diffusion first, and the reaction."""
        value = self._value(right_side)
        if not isinstance(value, Scalar):
            raise InputError(f"the right side is a vector or a matrix. {_WHAT_IS_A_VECTOR}")
        return self._terms_of(value, equation)

    def _terms_of(self, value: Scalar, equation: int) -> tuple[list[Term], sympy.Expr]:
        reaction = value.pop(None, ZERO)
        diffusion = dict.fromkeys(self._species, ZERO)
        others = []
        for term, factor in value.items():
            assert term is not None
            if any(part.has(mean) for part in (factor, *term.parts)):
                raise InputError(_MEAN_IN_TRANSPORT)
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
        if expression.func in f.KERNELS:
            raise InputError(f"{expression.func}(…) is a kernel, as in average(u, {expression.func}(1)).")
        if expression.func is f.integral:
            own = self._mean(self._value(expression.args[0]))[None]
            return Scalar({None: f.MEASURE * (mean(*own.args, 1) if own.func is mean else own)})
        if expression.func is f.delayed:
            return Scalar({None: self._auxiliaries.delayed(*expression.args)})
        if expression.func in (f.average, f.convolve):
            return self._convolved(expression)
        if expression.func is f.partial:
            return self._partial(self._value(expression.args[0]), int(expression.args[1]))
        values = [self._value(argument) for argument in expression.args]
        meanings: dict[Any, Callable[..., Value]] = {
            sympy.Add: _folded(_sum),
            sympy.Mul: _folded(self._product),
            grad: self._gradient,
            div: self._divergence,
            laplace: lambda value: self._divergence(self._gradient(value)),
            f.norm: self._norm,
            dot: _dot,
            dotted: lambda first, second: (_dot if isinstance(first, Vector) else self._product)(first, second),
            vector: self._listed,
            where: lambda test, *branches: _chosen(self._flattened(test, _NOT_LINEAR), *branches),
            mean: self._mean,
        }
        if expression.func in meanings:
            return meanings[expression.func](*values)
        return Scalar({None: expression.func(*(self._flattened(value, _NOT_LINEAR) for value in values))})

    def _flattened(self, value: Value, otherwise: str) -> sympy.Expr:
        """Give each first derivative in a scalar an auxiliary field, and the other derivatives one together."""
        if not isinstance(value, Scalar):
            raise InputError(otherwise)
        value = self._pointwise(value)
        slopes = {term: factor for term, factor in value.items() if isinstance(term, Derivative)}
        others = Scalar({term: factor for term, factor in value.items() if term is not None and term not in slopes})
        parts = (factor * self._auxiliaries.inner([term]) for term, factor in slopes.items())
        return sympy.Add(value.get(None, ZERO), *parts, self._inner_expression(others))

    def _pointwise(self, value: Scalar) -> Scalar:
        """Take each ∂s/∂x_d as a slope. As a divergence it would have zero flux, and so hold s to 0 at a wall."""
        pairs: list[tuple[Any, sympy.Expr]] = []
        for term, factor in value.items():
            if isinstance(term, AdvectiveFlux):
                slope = _dot(Vector({Direction(None, term.axes): factor}), self._gradient(Scalar({None: term.inner})))
                pairs += slope.items()
            else:
                pairs.append((term, factor))
        return _collected(Scalar, pairs)

    def _inner_expression(self, value: Scalar) -> sympy.Expr:
        """Make one auxiliary field of a whole scalar, if it holds a derivative."""
        terms, rest = self._terms_of(self._pointwise(value), 0)
        if terms and rest.has(mean):
            raise InputError(_MEAN_IN_TRANSPORT)
        return self._auxiliaries.inner([*terms, Reaction(rest)] if rest != 0 else terms) if terms else rest

    def _product(self, first: Value, second: Value) -> Value:
        """Multiply. Of two factors with derivatives, the one of lower order becomes a coefficient."""
        scalars = [each for each in (first, second) if isinstance(each, Scalar)]
        if scalars and not any(map(_is_plain, scalars)):
            lower = min(scalars, key=lambda each: any(term and term.takes_two_derivatives for term in each))
            return _product(Scalar({None: self._flattened(lower, "")}), second if lower is first else first)
        return _product(first, second)

    def _norm(self, value: Value) -> Scalar:
        if not isinstance(value, Vector):
            raise InputError("norm(…) takes a vector, as in norm(grad(u)). For a number, write abs(…).")
        # Above degree 1, a square can come out just below 0.
        return Scalar({None: sympy.sqrt(f.maximum(self._flattened(_dot(value, value), ""), 0))})

    def _partial(self, value: Value, axis: int) -> Value:
        """Differentiate along an axis. The derivative of a derivative is a divergence, with zero flux at a wall."""
        scalar = self._flattened(value, "d_dx(…), d_dy(…) and d_dz(…) take a number at each place, not a vector.")
        unit = Direction(None, (axis,))
        if scalar.has(*self._auxiliaries.inner_symbols):
            return self._divergence(Vector({unit: scalar}))
        return _dot(Vector({unit: ONE}), self._gradient(Scalar({None: scalar})))

    def _divergence(self, value: Value) -> Scalar:
        """Take a flux s ∂ψ/∂x_d along that same axis as diffusion, whose stencil damps the shortest waves."""
        if not isinstance(value, Vector):
            raise InputError("div(…) takes a vector, as in div(D*grad(u)) or div([1, 0]*u).")
        pairs = []
        for direction, flux in value.items():
            slopes = self._auxiliaries.slopes_along(direction.axes) if direction.potential is None else {}
            for part in sympy.Add.make_args(flux) if flux.has(*slopes) else [flux]:
                powers = part.as_powers_dict() if part.has(*slopes) else {}
                slope = next((each for each in slopes if sympy.S(powers.get(each, 0)).is_positive), None)
                pairs.append(
                    (Direction(slopes[slope], 2 * direction.axes), part / slope) if slope else (direction, part)
                )
        return _divergence(_collected(Vector, pairs))

    def _convolved(self, call: sympy.Expr) -> Value:
        """Apply a kernel to a number, or to each entry of a plain vector."""
        value = self._value(call.args[0])
        if isinstance(value, Scalar):
            value = Scalar({None: self._flattened(value, "")})
        elif isinstance(value, Tensor) or any(each.potential is not None for each in value):
            raise InputError(f"{call.func}(…) takes no gradient or matrix. Write grad({call.func}(u, …)), or use d_dx.")
        if any(each.has(mean, f.DISTANCE) for each in value.values()):
            raise InputError(f"the first argument of {call.func}(…) cannot hold mean(…), integral(…) or distance.")
        is_average = call.func is f.average
        pairs = [(key, self._auxiliaries.convolved(g, call.args[1], is_average)) for key, g in value.items()]
        return _collected(type(value), pairs)

    def _mean(self, value: Value) -> Scalar:
        integrand = self._flattened(value, "mean(…) and integral(…) take a number at each place, not a vector.")
        if integrand.has(mean):
            raise InputError("mean(…) cannot hold another mean. Multiply it out, as in mean(u^2) - mean(u)^2.")
        return Scalar({None: integrand if self._is_uniform(integrand) else mean(integrand)})

    def _gradient(self, value: Value) -> Vector:
        if not isinstance(value, Scalar):
            raise InputError("laplace(…) and grad(…) take a number at each place, not a vector or a matrix.")
        scalar = self._inner_expression(value)
        if scalar.has(mean):
            raise InputError(_MEAN_IN_TRANSPORT)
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
            return Vector({Direction(None, (d,)): self._flattened(item, message) for d, item in enumerate(items)})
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


def _chosen(test: sympy.Expr, then: Any, otherwise: Any) -> Value:
    """Apply `where` to each coefficient."""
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


def _divergence(value: Vector) -> Scalar:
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
    """Tell whether an expression holds a derivative, a vector, a mean, a delay, a kernel or noise."""
    return bool(expression.has(*_OPERATORS, mean, f.white_noise))
