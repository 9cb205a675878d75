"""Expressions as compiled loops over the nodes.

Whatever does not depend on the species is computed outside and passed in: as a scalar if it is the same
at all nodes, as a field if it is the same at all times. So the code does not change with a parameter.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from ....expressions.c_code import to_c
from ....expressions.functions import define
from ....expressions.names import POSITION, TIME
from ....expressions.numeric import Values, evaluate, evaluate_all
from ....problem.coefficients.tabulated import is_tabulated
from ....problem.coefficients.varying import is_field
from ....problem.equations import SWITCHES, Equations
from ...discrete.problem import DiscreteProblem
from ...discrete.safeguards.guards import guard_values

# A line of C with a {} in it, and the expression that goes there.
Statement = tuple[str, sympy.Expr]

_reciprocal = define("reciprocal_of", lambda value: 1 / value, c="(1.0 / {})")


class Inputs:
    """The species, scalars and fields that a loop reads. No name of the user's is among their symbols."""

    def __init__(self, pde: Equations) -> None:
        self.species = {u: sympy.Symbol(f"u{i}") for i, u in enumerate(pde.species)}
        self.scalars: dict[sympy.Expr, sympy.Symbol] = {}
        self._fields: dict[sympy.Expr, sympy.Symbol] = {}
        self._changing = (TIME, *guard_values(pde, True), *pde.means, *SWITCHES.values())

    def hoisted(self, expression: sympy.Expr) -> sympy.Expr:
        """Replace each largest part that holds no species by the symbol of a new scalar or field."""
        if expression.is_Number or expression in self.species:
            return self.species.get(expression, expression)
        if not expression.has(*self.species):
            if not expression.has(*POSITION):
                return self.scalars.setdefault(expression, sympy.Symbol(f"c{len(self.scalars)}"))
            if not expression.has(*self._changing) or is_tabulated(expression) or is_field(expression):
                return self._fields.setdefault(expression, sympy.Symbol(f"g{len(self._fields)}"))
        return expression.func(*map(self.hoisted, expression.args))

    def loop_body(self, statements: Sequence[Statement], stride: str = "n") -> str:
        """Write the C for node `a` of `n`, in a state whose rows are `stride` apart."""
        elements = (
            {u: f"u[{i} * {stride} + a]" for i, u in enumerate(self.species.values())}
            | {c: f"scalars[{i}]" for i, c in enumerate(self.scalars.values())}
            | {g: f"fields[{i} * n + a]" for i, g in enumerate(self._fields.values())}
        )
        return c_block("double", elements, statements)

    def bind(self, problem: DiscreteProblem) -> None:
        """Take the values of a problem's constants, and evaluate the fields."""
        self._constants = problem.constants
        self._moving_fields = problem.moving_fields
        self._vary = any(scalar.has(TIME, *problem.pde.means, *SWITCHES.values()) for scalar in self.scalars)
        self._values: np.ndarray | None = None
        self._at_nodes = problem.values(0.0, np.zeros(len(self.species)))
        self.fields = np.ascontiguousarray(evaluate_all(list(self._fields), self._at_nodes).T)
        self._moving = [(row, field) for row, field in enumerate(self._fields) if field.has(TIME)]
        self._time = 0.0

    @property
    def has_moving_fields(self) -> bool:
        """Whether a field comes from a file with a time axis, or from a shape that changes."""
        return bool(self._moving)

    def scalars_at(self, time: float, means: Values | None = None) -> np.ndarray:
        """Return the scalars, and bring those fields to this time."""
        if self._moving and time != self._time:
            self._time = time
            values = {**self._at_nodes, **self._moving_fields(time), TIME: time}
            for row, field in self._moving:
                self.fields[row] = evaluate(field, values)
        if self._vary or self._values is None:
            self._values = evaluate_all(list(self.scalars), {**self._constants, **(means or {}), TIME: time})
        return self._values


def _with_one_division(expression: sympy.Expr) -> sympy.Expr:
    """Write negative powers so that 1/u and 1/u² share one division."""
    return expression.replace(
        lambda part: part.is_Pow and part.exp.is_Integer and part.exp < 0,
        lambda part: _reciprocal(part.base) ** -part.exp,
    )


def c_block(kind: str, elements: Mapping[sympy.Symbol, str], statements: Sequence[Statement]) -> str:
    """Write statements with their common parts as variables of this C type. `elements` has the C for each symbol."""
    return _c_block(kind, tuple(elements.items()), tuple(statements))


@functools.lru_cache(maxsize=64)  # runs with other parameters have the same code
def _c_block(kind: str, pairs: tuple[tuple[sympy.Symbol, str], ...], statements: tuple[Statement, ...]) -> str:
    elements = dict(pairs)
    expressions = [_with_one_division(expression) for _, expression in statements]
    shared, results = sympy.cse(expressions, symbols=sympy.numbered_symbols("s"))
    names = {symbol: symbol.name for symbol in (*elements, *dict(shared))}
    lines = [f"const {kind} {symbol} = {element};" for symbol, element in elements.items()]
    lines += [f"const {kind} {symbol} = {to_c(value, names)};" for symbol, value in shared]
    lines += [text.format(to_c(result, names)) for (text, _), result in zip(statements, results, strict=True)]
    return "\n        ".join(lines)
