"""A domain that grows or deforms as prescribed: the point that starts at X is at x(X, t).

The species move with the material, and the equations are solved on the mesh of t = 0, for the amounts w = J u, where J
is the present length, area or volume over the first (Crampin, Gaffney and Maini 1999). Dilution then needs no term,
and every scheme keeps a total as it does on a fixed domain.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from ..errors import InputError, located
from ..expressions.calculus import jacobian
from ..expressions.names import PI, POSITION, TIME
from ..expressions.numeric import evaluate_all
from ..expressions.parser import parse
from .coefficients.varying import is_field

if TYPE_CHECKING:
    from .equations import Equations

Constants = Mapping[sympy.Symbol, Any]
_TIMES = 201


@dataclass(frozen=True)
class Motion:
    """`factors` are those along each axis, if it is a growth about the point 0. One factor serves all axes."""

    places: tuple[sympy.Expr, ...]
    factors: tuple[sympy.Expr, ...] = ()

    @classmethod
    def parsed(cls, pde: "Equations", growth: Sequence[str] | None, motion: Sequence[str] | None) -> "Motion":
        """Read [domain] growth or motion."""
        with located(f"[domain] {'growth' if growth else 'motion'}"):
            entries = tuple(pde.written_out(parse(text, pde.vocabulary)) for text in growth or motion or ())
            allowed = {*pde.constants, PI, TIME, *(() if growth else POSITION)}
            if any(not entry.free_symbols <= allowed for entry in entries):
                raise InputError(
                    "a factor may use t and constant parameters only. For a growth that differs from place to place, "
                    "give motion."
                    if growth
                    else "it is prescribed, so it may use x, y, z, t and constant parameters only."
                )
        if not growth:
            return cls(entries)
        each = entries * len(POSITION) if len(entries) == 1 else entries
        return cls(tuple(factor * x for factor, x in zip(each, POSITION, strict=False)), entries)

    @property
    def key(self) -> str:
        return "growth" if self.factors else "motion"

    @property
    def is_uniform(self) -> bool:
        return len(set(self.factors)) == 1

    @property
    def symbols(self) -> set[sympy.Symbol]:
        return set().union(*(each.free_symbols for each in self.places))

    def present(self, expression: sympy.Expr) -> sympy.Expr:
        """Put the present position in the place of x, y and z. The domain's own fields move with the material."""
        fields = {call: call for call in expression.atoms(sympy.Function) if is_field(call)}
        return expression.xreplace(fields | dict(zip(POSITION, self.places, strict=False)))

    def moved(self, points: np.ndarray, time: Any, constants: Constants) -> np.ndarray:
        """Return where points are at a time. Their coordinates run along the last axis."""
        return evaluate_all(self.places[: points.shape[-1]], _values(points, time, constants))

    def gradients(self, points: np.ndarray, time: Any, constants: Constants) -> np.ndarray:
        """Return the deformation gradient ∂x/∂X at each point."""
        count = points.shape[-1]
        return evaluate_all(jacobian(list(self.places[:count]), POSITION[:count]), _values(points, time, constants))

    def largest_stretch(self, points: np.ndarray, end: float, constants: Constants) -> float:
        """Return the most by which a length near these points grows up to a time."""
        gradients = self.gradients(points, np.linspace(0, end, _TIMES)[:, None], constants)
        return float(np.linalg.matrix_norm(np.nan_to_num(gradients, posinf=0, neginf=0), ord=2).max())

    def check(self, points: np.ndarray, constants: Constants) -> None:
        """Refuse another number of entries than the domain has axes, and a start that is not the domain as given."""
        count = points.shape[1]
        with located(f"[domain] {self.key}"):
            if len(self.factors) != 1 and len(self.places) != count:
                raise InputError(f"expected one entry for each of {', '.join('xyz'[:count])}, not {len(self.places)}.")
            gaps = np.abs(self.moved(points, 0.0, constants) - points)
            if not gaps.max() <= 1e-9 * np.abs(points).max():
                raise InputError(
                    'a factor must be 1 at t = 0, as "exp(0.5*t)" and "1 + t" are. The domain gives the first size.'
                    if self.factors
                    else 'at t = 0 it must leave each point in its place, as ["x*(1 + t*y)", "y"] does.'
                )


def _values(points: np.ndarray, time: Any, constants: Constants) -> dict[sympy.Symbol, Any]:
    return {**constants, **dict(zip(POSITION, np.moveaxis(points, -1, 0), strict=False)), TIME: time}
