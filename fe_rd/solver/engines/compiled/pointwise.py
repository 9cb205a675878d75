"""Expressions as compiled loops over the nodes.

Whatever does not depend on the species is computed outside and passed in: as a scalar if it is the same
at all nodes, as a field if it is the same at all times. So the code does not change with a parameter.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from ....expressions.c_code import to_c
from ....expressions.functions import both, define, floor, less, where
from ....expressions.names import POSITION, TIME
from ....expressions.numeric import Values, evaluate_all
from ....problem.equations import Equations
from ...space.coefficients import Places

_reciprocal = define("reciprocal_of", lambda value: 1 / value, c="(1.0 / {})")


def least_diffusing(species: sympy.Symbol) -> sympy.Symbol:
    """The least value of it that a degenerate diffusion coefficient sees."""
    return sympy.Symbol(f"least diffusing {species}")


def _in_place_of_negative(species: sympy.Symbol) -> sympy.Symbol:
    """What then stands under a fractional power."""
    return sympy.Symbol(f"in place of negative {species}")


def undershoot_constants(pde: Equations, are_densities: np.ndarray | bool) -> dict[sympy.Symbol, float]:
    """A density dips just below zero ahead of a front, where u^1.5 and the diffusivity u are then taken as 0."""
    constants = {}
    for u, is_density in zip(pde.species, np.broadcast_to(are_densities, len(pde.species)), strict=True):
        constants[_in_place_of_negative(u)], constants[least_diffusing(u)] = (
            (0.0, 0.0) if is_density else (np.nan, -np.inf)
        )
    return constants


def with_guarded_powers(expression: sympy.Expr, pde: Equations) -> sympy.Expr:
    def is_at_risk(part: sympy.Expr) -> bool:
        return part.is_Pow and not part.exp.is_Integer and any(u in sympy.Mul.make_args(part.base) for u in pde.species)

    def guarded(power: sympy.Expr) -> sympy.Expr:
        is_undefined = both(less(power.base, 0), less(floor(power.exp), power.exp))
        instead = sympy.Add(*(_in_place_of_negative(u) for u in sympy.Mul.make_args(power.base) if u in pde.species))
        return where(is_undefined, instead, power.base) ** power.exp

    return expression.replace(is_at_risk, guarded)


class Inputs:
    """The species, scalars and fields that a loop reads. No name of the user's is among their symbols."""

    def __init__(self, pde: Equations) -> None:
        self.species = {u: sympy.Symbol(f"u{i}") for i, u in enumerate(pde.species)}
        self.scalars: dict[sympy.Expr, sympy.Symbol] = {}
        self._fields: dict[sympy.Expr, sympy.Symbol] = {}
        self._changing = (TIME, *undershoot_constants(pde, True), *pde.means)

    def hoisted(self, expression: sympy.Expr) -> sympy.Expr:
        if expression.is_Number or expression in self.species:
            return self.species.get(expression, expression)
        if not expression.has(*self.species):
            if not expression.has(*POSITION):
                return self.scalars.setdefault(expression, sympy.Symbol(f"c{len(self.scalars)}"))
            if not expression.has(*self._changing):
                return self._fields.setdefault(expression, sympy.Symbol(f"g{len(self._fields)}"))
        return expression.func(*map(self.hoisted, expression.args))

    def loop_body(self, statements: Sequence[tuple[str, sympy.Expr]]) -> str:
        """For node `a` of `n`."""
        elements = (
            {u: f"u[{i} * n + a]" for i, u in enumerate(self.species.values())}
            | {c: f"scalars[{i}]" for i, c in enumerate(self.scalars.values())}
            | {g: f"fields[{i} * n + a]" for i, g in enumerate(self._fields.values())}
        )
        return c_block("double", elements, statements)

    def bind(self, pde: Equations, places: Places, are_densities: np.ndarray | bool) -> None:
        """Take the values of the form's constants."""
        self._constants = {**pde.constants, **undershoot_constants(pde, are_densities)}
        self._vary = any(scalar.has(TIME, *pde.means) for scalar in self.scalars)
        self._values: np.ndarray | None = None
        fields = evaluate_all(list(self._fields), pde.values(np.zeros(len(pde.species)), places))
        self.fields = np.ascontiguousarray(fields.T)

    def scalars_at(self, moment: Values) -> np.ndarray:
        """`moment` has the time, and any means."""
        if self._vary or self._values is None:
            self._values = evaluate_all(list(self.scalars), {**self._constants, **moment})
        return self._values


def _with_one_division(expression: sympy.Expr) -> sympy.Expr:
    """1/u and 1/u² then share it."""
    return expression.replace(
        lambda part: part.is_Pow and part.exp.is_Integer and part.exp < 0,
        lambda part: _reciprocal(part.base) ** -part.exp,
    )


def c_block(kind: str, elements: Mapping[sympy.Symbol, str], statements: Sequence[tuple[str, sympy.Expr]]) -> str:
    """Each statement is C with a {} for its expression. `elements` says where the symbols are read from."""
    expressions = [_with_one_division(expression) for _, expression in statements]
    shared, results = sympy.cse(expressions, symbols=sympy.numbered_symbols("s"))
    names = {symbol: symbol.name for symbol in (*elements, *dict(shared))}
    lines = [f"const {kind} {symbol} = {element};" for symbol, element in elements.items()]
    lines += [f"const {kind} {symbol} = {to_c(value, names)};" for symbol, value in shared]
    lines += [text.format(to_c(result, names)) for (text, _), result in zip(statements, results, strict=True)]
    return "\n        ".join(lines)
