"""Auxiliary fields: parts of an equation that are worked out from the species, and then stand in its terms as symbols.

They are inner expressions, delayed species and convolutions. None of them is saved or needs a start.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy

from ...expressions.numeric import Values, evaluate
from .term import Scaling, Species, Term

if TYPE_CHECKING:
    from .convolution import Convolution


class Lag(NamedTuple):
    species: sympy.Symbol
    delay: sympy.Expr

    def at(self, constants: Values) -> Any:
        return evaluate(self.delay, constants)


@dataclass(frozen=True)
class Auxiliary(ABC):
    """A field with the `symbol`, which is a function of the species and of earlier auxiliaries.

    A subclass says how it is worked out in one of three ways: `summands`, `lag` or `on_lattice`.
    """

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

    @property
    def summands(self) -> Sequence[Term]:
        """The terms of which it is the sum, if it is a local function of the state."""
        return ()

    @property
    def lag(self) -> Lag | None:
        """The species that it trails, and by how long, if it is read from the past."""
        return None

    def on_lattice(self) -> Convolution | None:
        """Write it as a convolution, which is worked out on a lattice."""
        return None

    @property
    def order(self) -> int:
        """The highest derivative that it takes of its parts: 0, 1 or 2."""
        return 0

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

    def check(self, constants: Values) -> None:
        """Refuse values of the parameters at which it has no meaning."""
        return
