"""Typed expressions as UFL.

What is the same everywhere becomes a Constant, so a changed parameter compiles nothing. What UFL cannot say, such as a
raster or the mean over a cut cell, becomes a Function with the values at the nodes.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
import ufl
from dolfinx import fem

from ....expressions.functions import Call, floor, has_jumps
from ....expressions.names import PI, POSITION, TIME
from ....expressions.numeric import Values, domain_of, evaluate, to_float
from ....problem.terms.edge_term import Stencil
from ...discrete.non_local.means import DomainMeans
from ...discrete.problem import DiscreteProblem
from ...space import weak_form
from ...space.fields.cut_cells import CutCells
from ...space.stencils import is_rough_diffusivity, stencil_coefficients

# A part of the boundary with a species' index, or None for the whole domain.
Place = tuple[str, int] | None
_LONGEST_PRODUCT = 8


def _indicator(condition: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: ufl.conditional(condition(*values), 1.0, 0.0)


# The functions of expressions/functions.py, by name. Any other is taken at the nodes, and has no derivative.
CALLS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ufl, name) for name in ("exp", "sin", "cos", "tan", "asin", "acos", "atan", "atan2")},
    **{name: getattr(ufl, name) for name in ("sinh", "cosh", "erf", "sign")},
    # UFL differentiates its own through cosh, which overflows in a ramp. Beyond these limits it is ±1 to all digits.
    "tanh": lambda a: ufl.tanh(ufl.max_value(ufl.min_value(a, 40.0), -40.0)),
    "log": ufl.ln,
    "abs": abs,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "asinh": lambda a: ufl.conditional(a < 0, -ufl.ln(ufl.sqrt(a * a + 1) - a), ufl.ln(ufl.sqrt(a * a + 1) + a)),
    "acosh": lambda a: ufl.ln(a + ufl.sqrt(a * a - 1)),
    "atanh": lambda a: ufl.ln((1 + a) / (1 - a)) / 2,
    "where": lambda condition, then, otherwise: ufl.conditional(ufl.ne(condition, 0), then, otherwise),
    "less": _indicator(ufl.lt),
    "at_most": _indicator(ufl.le),
    "equal": _indicator(ufl.eq),
    "both": _indicator(lambda a, b: ufl.And(ufl.ne(a, 0), ufl.ne(b, 0))),
    "either": _indicator(lambda a, b: ufl.Or(ufl.ne(a, 0), ufl.ne(b, 0))),
    "negation": _indicator(lambda a: ufl.eq(a, 0)),
}


class Translation:
    """Translates expressions, and keeps the Constants and Functions that it made for them up to date."""

    def __init__(self, problem: DiscreteProblem, cut: CutCells, species: Sequence[fem.Function]) -> None:
        self._cut = cut
        self._space = cut.space
        self._problem = problem
        self._species = species
        pde = problem.pde
        self._changing = (TIME, *pde.species, *pde.means)
        self._uniform = {*problem.constants, *pde.means, TIME, PI}
        self._known: dict[sympy.Expr, Any] = dict(zip(pde.species, species, strict=True))
        self._known |= dict(zip(POSITION, self._coordinates(), strict=False))
        self._constants: dict[sympy.Expr, fem.Constant] = {}
        self._nodal: dict[tuple[sympy.Expr, Place], fem.Function] = {}
        self._shares: dict[tuple[str, int], fem.Function] = {}
        self._stencils: dict[Stencil, fem.Function] = {}
        self._edges: object = None  # those for which the stencils' coefficients were last evaluated
        self.domain_means = DomainMeans(problem)
        self.means: Values = {}

    @property
    def changing(self) -> set[Any]:
        """The Constants and Functions that change with the time or the state, but for the species themselves."""
        pairs = [*self._constants.items(), *((expression, each) for (expression, _), each in self._nodal.items())]
        return {each for expression, each in pairs if expression.has(*self._changing)}

    def translated(self, expression: sympy.Expr, place: Place = None) -> Any:
        if expression.is_Number:
            return to_float(expression)
        if expression in self._known:
            return self._known[expression]
        if expression.free_symbols <= self._uniform:
            if expression not in self._constants:
                self._constants[expression] = fem.Constant(self._space.mesh, np.float64(0))
            return self._constants[expression]
        if self._is_taken_at_nodes(expression, place):
            if (expression, place) not in self._nodal:
                self._nodal[expression, place] = fem.Function(self._space.space)
            return self._nodal[expression, place]
        name = expression.func.__name__
        if name == "mod":
            value, period = expression.args
            return self.translated(value - period * floor(value / period), place)
        parts = [self.translated(argument, place) for argument in expression.args]
        if expression.is_Pow:
            return _power(parts[0], expression.exp, parts[1])
        if expression.is_Add or expression.is_Mul:
            return functools.reduce(operator.add if expression.is_Add else operator.mul, parts)
        return CALLS[name](*map(ufl.as_ufl, parts))

    def symbol_of(self, stencil: Stencil) -> sympy.Expr:
        """Return a diffusivity's factor of position. One that may jump is given by cell, at the quadrature points."""
        coefficient = stencil.coefficient
        if not (is_rough_diffusivity(stencil, self._problem.pde) or coefficient.atoms(Call)):
            return coefficient
        if stencil not in self._stencils:
            self._stencils[stencil] = self._space.at_quadrature_points(())
        symbol = sympy.Symbol(f"diffusivity {list(self._stencils).index(stencil)}")
        self._known[symbol] = self._stencils[stencil]
        return symbol

    def share_of(self, place: tuple[str, int]) -> fem.Function:
        """Return the share of the boundary round each node that lies in a part."""
        if place not in self._shares:
            self._shares[place] = fem.Function(self._space.space)
        return self._shares[place]

    def bind(self, problem: DiscreteProblem) -> None:
        """Take the values of a problem with the same terms."""
        space = self._space
        self._problem = problem
        self._values = problem.constants
        self.domain_means.bind(problem)
        self._evaluate(0.0, np.zeros((len(self._species), space.nodes.count)), are_changing=False)
        for place, function in self._shares.items():
            patch = problem.patch(*place)
            share = np.zeros(space.nodes.count)
            share[patch.nodes] = patch.density * space.nodes.mass[patch.nodes] / self._boundary_mass[patch.nodes]
            space.fill(function, share)
        if self._stencils and problem.edges is not self._edges:
            self._edges = problem.edges
            all_values = stencil_coefficients(list(self._stencils), problem.pde, self._cut)
            for function, values in zip(self._stencils.values(), all_values, strict=True):
                function.x.array[function.function_space.dofmap.list[: space.cells].ravel()] = values

    def update(self, time: float, state: np.ndarray) -> None:
        """Bring the species, and all that changes with them, to a time and a state."""
        for function, values in zip(self._species, state, strict=True):
            self._space.fill(function, values)
        self.means = self.domain_means.values(time, state)
        self._evaluate(time, state, are_changing=True)

    def _evaluate(self, time: float, state: np.ndarray, are_changing: bool) -> None:
        problem = self._problem
        uniform = {**self._values, **self.means, TIME: time}
        for expression, constant in self._constants.items():
            if expression.free_symbols.isdisjoint(self._changing) != are_changing:
                constant.value = evaluate(expression, uniform)
        for (expression, place), function in self._nodal.items():
            if expression.free_symbols.isdisjoint(self._changing) != are_changing:
                values = np.zeros(problem.nodes.count)
                if place:
                    values[problem.patch(*place).nodes] = problem.on_patch(*place, expression, time, state)[0]
                else:
                    values[:] = evaluate(expression, {**problem.values(time, state), **uniform})
                self._space.fill(function, values)

    def _is_taken_at_nodes(self, expression: sympy.Expr, place: Place) -> bool:
        if isinstance(expression, Call) and expression.func.__name__ not in (*CALLS, "mod"):
            return True
        if not expression.free_symbols.isdisjoint(self._known.keys() - POSITION):
            return False
        # UFL would differentiate across a jump, and a root has no value where rounding passes the boundary.
        return bool(place or domain_of(expression) or has_jumps(expression, POSITION))

    def _coordinates(self) -> list[Any]:
        """List them. Nodes on an axis at which a coefficient has a pole count as lying a little off it."""
        space = self._space
        coordinates = list(ufl.SpatialCoordinate(space.mesh))
        for axis, points in enumerate(space.nodes.points.T):
            if space.nodes.largest(np.abs(moved := self._problem.coefficients[axis] - points)):
                space.fill(shift := fem.Function(space.space), moved)
                coordinates[axis] += shift
        return coordinates

    @functools.cached_property
    def _boundary_mass(self) -> np.ndarray:
        return self._space.integrated(weak_form.load(self._space.space, self._space.element.nodal_ds))


def _power(base: Any, exponent: sympy.Expr, translated: Any) -> Any:
    """Write small whole powers as products, which are many times faster than pow."""
    if not (exponent.is_Integer and abs(exponent) <= _LONGEST_PRODUCT):
        return base**translated
    product = math.prod([base] * abs(int(exponent)))
    return product if exponent > 0 else 1 / product
