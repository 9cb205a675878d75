"""Auxiliary fields: parts of an equation that are worked out from the species, and then stand in its terms as symbols.

An inner expression makes a derivative of high order two of low order, as in a mixed method (Ciarlet and Raviart 1974).
A delayed species and a convolution are no local functions of the state. None of them is saved or needs a start.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ...errors import InputError
from ...expressions.calculus import gradient
from ...expressions.functions import maximum
from ...expressions.names import TIME
from ...expressions.numeric import Values, evaluate
from ...expressions.text import as_text
from ..extensions import Extension
from .kernels import Kernel
from .reaction import Reaction
from .term import Scaling, Species, Term


@dataclass(frozen=True)
class Auxiliary(ABC):
    """A field with the `symbol`, which is a function of the species and of earlier auxiliaries."""

    symbol: sympy.Symbol

    @property
    @abstractmethod
    def name(self) -> str:
        """What messages call it."""

    @property
    @abstractmethod
    def parts(self) -> tuple[sympy.Expr, ...]:
        """The expressions that it holds."""

    @property
    @abstractmethod
    def uniform(self) -> sympy.Expr:
        """Its value in a state that is uniform and steady."""

    def scaled(self, scaling: Scaling) -> Auxiliary:
        """Rewrite it for a domain that grows, on which the species are amounts."""
        return self

    def dilations(self, of_species: Mapping[sympy.Symbol, sympy.Expr]) -> dict[sympy.Symbol, sympy.Expr]:
        """Give its symbol a J, if it is an amount there too."""
        return {}

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Auxiliary:
        """Return the field with the expressions of any terms changed."""
        return self

    def residual_terms(self, equation: int) -> Sequence[Term]:
        """Return the terms of a constraint that determines it, if an engine can work it out."""
        return ()

    def wave_slopes(self, unknowns: Species) -> Sequence[sympy.Expr] | None:
        """Return its derivative by each unknown, but for the `wave_factor`. None leaves that to its terms."""
        return None

    def wave_factor(self, k: np.ndarray, constants: Values) -> Any:
        """Return its response to waves of these lengths |k|, which run along a new last axis of the constants."""
        return 1.0

    def lag(self, constants: Values) -> Any:
        """Return the time by which it trails the state."""
        return 0.0

    def check(self, constants: Values) -> None:
        """Refuse values of the parameters at which it has no meaning."""
        return


@dataclass(frozen=True)
class InnerExpression(Auxiliary):
    """The sum of some terms, with zero flux at a wall."""

    terms: tuple[Term, ...]

    @property
    def is_gradient(self) -> bool:
        """Whether it holds first derivatives only."""
        return not any(each.takes_two_derivatives for term in self.terms for each in term.on_edges())

    @property
    def name(self) -> str:
        return Extension.GRADIENT_FUNCTION if self.is_gradient else Extension.HIGHER_DERIVATIVE

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        pieces = (each for term in self.terms for each in term.on_edges() or (term,))
        return tuple(part for each in pieces for part in each.parts)

    @property
    def uniform(self) -> sympy.Expr:
        return sympy.Add(*(term.pointwise for term in self.terms if term.pointwise is not None))

    def scaled(self, scaling: Scaling) -> Auxiliary:
        return replace(self, terms=tuple(each for term in self.terms for each in term.scaled(scaling, sympy.S.One)))

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Auxiliary:
        return replace(self, terms=tuple(term.mapped(change) for term in self.terms))

    def residual_terms(self, equation: int) -> Sequence[Term]:
        return [replace(term, equation=equation) for term in (*self.terms, Reaction(-self.symbol))]


@dataclass(frozen=True)
class Delayed(Auxiliary):
    """u(t - delay)"""

    species: sympy.Symbol
    delay: sympy.Expr

    @property
    def name(self) -> str:
        return Extension.DELAY

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return self.species, self.delay

    @property
    def uniform(self) -> sympy.Expr:
        return self.species

    def wave_slopes(self, unknowns: Species) -> Sequence[sympy.Expr]:
        return gradient(self.species, unknowns)

    def lag(self, constants: Values) -> Any:
        return evaluate(self.delay, constants)

    def check(self, constants: Values) -> None:
        if not 0 <= (delay := self.lag(constants)) < np.inf:
            raise InputError(
                f"the delay of {self.species}, {as_text(self.delay)}, is {delay:g}. It must be 0 or more, "
                f"as in {self.species}(t - 2): an equation cannot look into the future."
            )

    def dilations(self, of_species: Mapping[sympy.Symbol, sympy.Expr]) -> dict[sympy.Symbol, sympy.Expr]:
        """Before t = 0 the domain has its first size."""
        return {self.symbol: of_species[self.species].xreplace({TIME: maximum(TIME - self.delay, 0)})}


@dataclass(frozen=True)
class Convolution(Auxiliary):
    """∫ K(|x - y|) integrand(y) dy over the domain. An average is divided by ∫ K(|x - y|) dy."""

    integrand: sympy.Expr
    kernel: Kernel
    is_average: bool
    # The constant that is the kernel's integral in free space.
    total: sympy.Expr = sympy.S.One

    @property
    def name(self) -> str:
        return Extension.KERNEL

    @property
    def parts(self) -> tuple[sympy.Expr, ...]:
        return self.integrand, *self.kernel.parameters

    @property
    def uniform(self) -> sympy.Expr:
        return self.integrand if self.is_average else self.total * self.integrand

    def wave_slopes(self, unknowns: Species) -> Sequence[sympy.Expr]:
        return gradient(self.integrand, unknowns)

    def wave_factor(self, k: np.ndarray, constants: Values) -> Any:
        transform = self.kernel.transform(k, constants)
        return transform / self.kernel.transform(np.zeros(1), constants) if self.is_average else transform

    def check(self, constants: Values) -> None:
        self.kernel.check(constants, is_average=self.is_average)
