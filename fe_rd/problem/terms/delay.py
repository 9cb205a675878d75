"""A species at an earlier time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ...errors import InputError
from ...expressions.calculus import gradient
from ...expressions.functions import maximum
from ...expressions.names import TIME
from ...expressions.numeric import Values
from ...expressions.text import as_text
from ..extensions import Extension
from .auxiliary import Auxiliary, Lag
from .term import Species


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

    @property
    def lag(self) -> Lag:
        return Lag(self.species, self.delay)

    def check(self, constants: Values) -> None:
        if not 0 <= (delay := self.lag.at(constants)) < np.inf:
            raise InputError(
                f"the delay of {self.species}, {as_text(self.delay)}, is {delay:g}. It must be 0 or more, "
                f"as in {self.species}(t - 2): an equation cannot look into the future."
            )

    def dilations(self, of_species: Mapping[sympy.Symbol, sympy.Expr]) -> dict[sympy.Symbol, sympy.Expr]:
        """Before t = 0 the domain has its first size."""
        return {self.symbol: of_species[self.species].xreplace({TIME: maximum(TIME - self.delay, 0)})}
