"""Collecting a model's auxiliary fields while its equations are read."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy

from ..errors import InputError
from ..expressions.functions import DISTANCE, KERNELS, define
from ..expressions.names import PI
from ..expressions.text import as_text
from .terms.advection import Derivative
from .terms.auxiliary import Auxiliary
from .terms.convolution import Convolution
from .terms.delay import Delayed
from .terms.inner_expression import InnerExpression
from .terms.kernels import Kernel
from .terms.term import Term

_UNNAMED = sympy.Symbol("auxiliary")
_MOST = 50


class Auxiliaries:
    """Each comes after those that it uses, and a repeat gets the first one's symbol.

    `totals` has the constants that stand for kernels' integrals, each with the expression that works it out.
    """

    def __init__(
        self, species: Iterable[sympy.Symbol], constants: Mapping[sympy.Symbol, Any], dimension: int | None
    ) -> None:
        self._species = tuple(species)
        self._constants = constants
        self._dimension = dimension
        self._found: dict[Auxiliary, Auxiliary] = {}
        self._total_of: dict[Kernel, sympy.Symbol] = {}
        self.totals: dict[sympy.Symbol, sympy.Expr] = {}

    @property
    def symbols(self) -> list[sympy.Symbol]:
        return [each.symbol for each in self._found.values()]

    @property
    def inner_symbols(self) -> list[sympy.Symbol]:
        return [each.symbol for each in self._found.values() if each.order]

    def slopes_along(self, axes: tuple[int, ...]) -> dict[sympy.Symbol, sympy.Expr]:
        """Return those that are just ∂ψ/∂x_d, each with its ψ."""
        pairs = ((each.symbol, each.summands[0]) for each in self._found.values() if len(each.summands) == 1)
        return {s: t.potential for s, t in pairs if isinstance(t, Derivative) and t.axes == axes and t.outer == 1}

    def inner(self, terms: Iterable[Term]) -> sympy.Symbol:
        return self._symbol_of(InnerExpression(_UNNAMED, tuple(terms)))

    def delayed(self, species: sympy.Symbol, delay: sympy.Expr) -> sympy.Expr:
        if varying := self._varying_in(delay):
            raise InputError(
                f"the delay of {species} depends on {varying}. Only constant delays are solved: "
                f"write {species}(t - tau), where tau is a number or a parameter that is one."
            )
        auxiliary = Delayed(_UNNAMED, species, delay)
        auxiliary.check(self._constants)
        return self._symbol_of(auxiliary) if delay != 0 else species

    def convolved(self, integrand: sympy.Expr, typed: sympy.Expr, is_average: bool) -> sympy.Expr:
        is_named = typed.func in KERNELS
        kernel = Kernel(typed.func.__name__ if is_named else "", typed.args[0] if is_named else typed, self._dimension)
        if kernel.expression.has(*KERNELS) or kernel.expression.has(DISTANCE) == is_named:
            raise InputError(
                "a kernel is one of tophat(R), gaussian(sigma) and exponential(length), or else an expression in "
                "distance, such as exp(-distance^2). For a sum or a multiple of named ones, write each by itself."
            )
        if varying := self._varying_in(kernel.expression.xreplace({DISTANCE: PI})):
            raise InputError(f"the kernel {kernel.text} depends on {varying}. It may use distance and constants only.")
        auxiliary = Convolution(_UNNAMED, integrand, kernel, is_average)
        if is_named or self._dimension:
            auxiliary.check(self._constants)
        return self._symbol_of(auxiliary if is_named or is_average else replace(auxiliary, total=self._total(kernel)))

    def used_by(self, expressions: Iterable[sympy.Expr]) -> tuple[Auxiliary, ...]:
        """List those that the expressions need."""
        needed = set().union(*(each.free_symbols for each in expressions))
        for each in reversed(self._found.values()):
            if each.symbol in needed:
                needed = needed.union(*(part.free_symbols for part in each.parts))
        return tuple(each for each in self._found.values() if each.symbol in needed)

    def _varying_in(self, expression: sympy.Expr) -> str:
        varying = expression.free_symbols - {*self._constants, PI}
        return "the state" if varying & {*self._species} else ", ".join(sorted(map(as_text, varying)))

    def _total(self, kernel: Kernel) -> sympy.Symbol:
        if kernel not in self._total_of:
            symbol = self._total_of[kernel] = sympy.Symbol(f"integral of kernel {len(self.totals)}")
            count = len(kernel.parameters)
            function = define(symbol.name, lambda *values: kernel.total(*values[:count]), arity=count + 1)
            self.totals[symbol] = function(*kernel.parameters, PI)
        return self._total_of[kernel]

    def _symbol_of(self, unnamed: Auxiliary) -> sympy.Symbol:
        if len(self._found) >= _MOST:
            raise InputError(f"the most is {_MOST} delays, kernels and inner expressions with derivatives.")
        named = replace(unnamed, symbol=sympy.Symbol(f"auxiliary {len(self._found)}"))
        return self._found.setdefault(unnamed, named).symbol
