"""The one form that every model takes, and that solver and analysis both read:

    ∂u_i/∂t = Σ_j D_ij(t) Δu_j + Σ terms_i(u, x, t) + f_i(u, means, x, t)

D is the diffusion that is the same everywhere, which costs least. terms.py describes all other transport.
"""

import functools
import graphlib
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ..errors import InputError, located
from ..expressions.calculus import jacobian
from ..expressions.functions import mean
from ..expressions.names import EQUILIBRIUM_SUFFIX, PI, POSITION, TIME
from ..expressions.numeric import evaluate, evaluate_all
from ..expressions.parser import parse
from ..expressions.substitution import substituted
from .coefficients.varying import GEOGRAPHIC, Layer, is_flow, meaning_of
from .operators import Reader, has_operators
from .terms.term import Axes, Matrix, Term, linearised

VARIABLES = {"x": "coordinate", "y": "coordinate", "z": "coordinate", "t": "variable"}


@dataclass(frozen=True, eq=False)
class Equations:
    species: tuple[sympy.Symbol, ...]
    diffusion: tuple[tuple[sympy.Expr, ...], ...]
    terms: tuple[tuple[Term, ...], ...]
    # The reactions of a uniform state, in which each mean is its integrand.
    reaction: tuple[sympy.Expr, ...]
    # The reactions with a symbol for each mean, and those symbols' integrands.
    local_reaction: tuple[sympy.Expr, ...]
    means: Mapping[sympy.Symbol, sympy.Expr]
    # The length of the vectors, if any is written.
    dimension: int | None
    # Constant parameters stay symbols, so that compiled code does not depend on their values.
    constants: Mapping[sympy.Symbol, Any]
    # The other parameters are written out in D and f.
    definitions: Mapping[sympy.Symbol, sympy.Expr]
    # The constants that follow from others, in the order in which they can be worked out.
    derived: Mapping[sympy.Symbol, sympy.Expr]
    # The parameters whose values come from the domain's regions and fields.
    layers: tuple[Layer, ...]
    # The expressions of a run's boundary conditions, which can vary in time as the rest can.
    boundary_terms: tuple[sympy.Expr, ...] = ()

    @functools.cached_property
    def place(self) -> tuple[sympy.Symbol, ...]:
        """All that varies from node to node."""
        return (*POSITION, *(layer.symbol for layer in (*GEOGRAPHIC.values(), *self.layers)))

    @property
    def flows(self) -> dict[sympy.Expr, Layer]:
        """By their potentials, the flows that the equations use."""
        return {
            layer.expression: layer for layer in self.layers if layer.kind == "flow" and layer.symbol in self.symbols
        }

    @property
    def entries(self) -> tuple[sympy.Expr, ...]:
        return (*self.local_reaction, *self.means.values(), *self.transport_entries, *self.boundary_terms)

    @property
    def transport_entries(self) -> tuple[sympy.Expr, ...]:
        return (*itertools.chain(*self.diffusion), *(part for term in self.all_terms for part in term.parts))

    @property
    def all_terms(self) -> tuple[Term, ...]:
        return tuple(itertools.chain(*self.terms))

    @property
    def transport(self) -> Mapping[Axes, Matrix]:
        """Diffusion and drift, linearised about a uniform state."""
        return _linearised(self.terms, self.diffusion, self.species)

    @property
    def directions(self) -> int:
        """The number of axes along which the model differs; 0 if it is the same in all directions."""
        axes = [axis for term in self.all_terms for axis in term.axes]
        return max(max(axes) + 1, self.dimension or 0) if axes else 0

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(symbol.name for symbol in self.species)

    @property
    def vocabulary(self) -> dict[str, str]:
        """The names that an expression about this model may use, with their kinds."""
        parameters = {symbol.name: "parameter" for symbol in (*self.constants, *self.definitions)}
        return dict.fromkeys(self.names, "species") | parameters | VARIABLES

    @property
    def equilibrium_symbols(self) -> tuple[sympy.Symbol, ...]:
        """u_eq, for each species u."""
        return tuple(sympy.Symbol(name + EQUILIBRIUM_SUFFIX) for name in self.names)

    @property
    def run_vocabulary(self) -> dict[str, str]:
        """With the equilibrium, which a run's starts, boundary conditions and integrals may use."""
        return self.vocabulary | {symbol.name: "name" for symbol in self.equilibrium_symbols}

    @property
    def jacobian(self) -> list[list[sympy.Expr]]:
        return _jacobian(self.reaction, self.species)

    @property
    def wave_jacobian(self) -> list[list[sympy.Expr]]:
        """That which a wave feels, since it changes no mean."""
        return [[entry.xreplace(self.means) for entry in row] for row in _jacobian(self.local_reaction, self.species)]

    @functools.cached_property
    def symbols(self) -> set[sympy.Symbol]:
        return set().union(*(entry.free_symbols for entry in self.entries))

    @property
    def depends_on_time(self) -> bool:
        return TIME in self.symbols

    @functools.cached_property
    def diffusion_varies(self) -> bool:
        return any(entry.has(TIME) for row in self.diffusion for entry in row)

    def with_constants(self, changes: Mapping[str, Any]) -> "Equations":
        """The form at other values of constant parameters. They may be arrays, for many models at once."""
        constants = {**self.constants, **{sympy.Symbol(name): value for name, value in changes.items()}}
        for symbol, expression in self.derived.items():
            if symbol.name not in changes:
                constants[symbol] = evaluate(expression, constants)
        return replace(self, constants=constants)

    def diffusion_at(self, time: Any) -> np.ndarray:
        return evaluate_all(self.diffusion, {**self.constants, TIME: time})

    def written_out(self, expression: sympy.Expr) -> sympy.Expr:
        """With the parameters that vary replaced by their meanings, for use outside the equations."""
        for symbol in sorted(expression.free_symbols & self.definitions.keys(), key=str):
            if has_operators(self.definitions[symbol]):
                raise InputError(f"{symbol} holds a vector, a derivative or a mean, so can stand in [equations] only.")
        return substituted(expression, self.definitions)

    def values(self, state: np.ndarray, point: Iterable[Any], time: Any = 0.0) -> dict[sympy.Symbol, Any]:
        """What expressions are evaluated with. The species run along the last axis of `state`."""
        return {
            **self.constants,
            **{u: state[..., i][()] for i, u in enumerate(self.species)},
            **dict(itertools.zip_longest(self.place, point, fillvalue=0.0)),
            TIME: time,
        }


_jacobian = functools.lru_cache(maxsize=64)(jacobian)
_linearised = functools.lru_cache(maxsize=64)(linearised)


def parse_equations(equations: Mapping[str, str], parameters: Mapping[str, Any]) -> Equations:
    names = dict.fromkeys(equations, "species") | dict.fromkeys(parameters, "parameter") | VARIABLES
    # lon and lat are ordinary names too, for those who define them.
    tabled = {sympy.Symbol(name): layer.expression for name, layer in GEOGRAPHIC.items() if name not in names}
    names, layers = {symbol.name: "coordinate" for symbol in tabled} | names, []
    constants, expressions = {}, {}
    for name, value in parameters.items():
        symbol = sympy.Symbol(name)
        with located(f"[parameters] {name}"):
            if isinstance(value, Mapping):
                expressions[symbol], layer = meaning_of(name, value)
                layers += [layer] if layer else []
                if is_flow(value):
                    expressions[symbol] *= parse(str(value["discharge"]), names)
            elif isinstance(value, str):
                expressions[symbol] = parse(value, names, operators=True)
            else:
                constants[symbol] = value
    definitions, derived = _resolved(expressions, constants, tabled, parameters)
    species = tuple(sympy.Symbol(name) for name in equations)
    reader, parts = Reader(species), []
    for name, text in equations.items():
        with located(f"[equations] {name}"):
            right_side = substituted(parse(text, names, operators=True), definitions)
            parts.append(reader.split(right_side))
            _check_powers(right_side, constants)
    diffusion, terms, reactions = zip(*parts, strict=True)
    calls = sorted(set().union(*(reaction.atoms(mean) for reaction in reactions)), key=sympy.default_sort_key)
    symbols = {call: sympy.Symbol(f"mean {number}") for number, call in enumerate(calls)}
    means = {symbol: call.args[0] for call, symbol in symbols.items()}
    local = tuple(reaction.xreplace(symbols) for reaction in reactions)
    uniform = tuple(reaction.xreplace(means) for reaction in local)
    return Equations(
        species, diffusion, terms, uniform, local, means, reader.dimension, constants, definitions, derived, (*layers,)
    )


def _check_powers(expression: sympy.Expr, constants: Mapping[sympy.Symbol, Any]) -> None:
    """Against overflow only: a division by a parameter that is 0 may stand in a branch that is never taken."""
    for power in sorted(expression.atoms(sympy.Pow), key=sympy.default_sort_key):
        if power.free_symbols <= {*constants, PI} and not has_operators(power):
            base, value = evaluate(power.base, constants), evaluate(power, constants)
            if math.isinf(value) and 0 < abs(base) < math.inf:
                raise InputError(f"{str(power)[:60].replace('**', '^')} is not a finite number with these parameters.")


def check_dimension(pde: Equations, dimension: int) -> None:
    """`dimension` counts the domain's coordinates, which are three for a curved surface."""
    if pde.dimension not in (None, dimension) or pde.directions > dimension:
        axes = ", ".join("xyz"[:dimension])
        raise InputError(f"[equations]: on this domain, vectors and matrices have one entry for each of {axes}.")


def in_order_of_need(expressions: Mapping[sympy.Symbol, sympy.Expr]) -> list[sympy.Symbol]:
    """The symbols, each after those that its expression uses."""
    needs = {symbol: sorted(value.free_symbols & expressions.keys(), key=str) for symbol, value in expressions.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " → ".join(map(str, reversed(error.args[1])))
        raise InputError(f"the definitions go round in a circle: {circle}.") from None


def _resolved(
    expressions: Mapping[sympy.Symbol, sympy.Expr],
    constants: dict[sympy.Symbol, float],
    tabled: Mapping[sympy.Symbol, sympy.Expr],
    typed: Mapping[str, Any],
) -> tuple[dict[sympy.Symbol, sympy.Expr], dict[sympy.Symbol, sympy.Expr]]:
    """The `definitions` and `derived` of a canonical form. The derived are added to the constants."""
    with located("[parameters]"):
        order = in_order_of_need(expressions)
    definitions = dict(tabled)
    for symbol in order:
        with located(f"[parameters] {symbol}"):
            expression = substituted(expressions[symbol], definitions)
        if has_operators(expression) or not expression.free_symbols <= {*constants, PI}:
            definitions[symbol] = expression
            continue
        constants[symbol] = float(evaluate(expression, constants))
        if not math.isfinite(constants[symbol]):
            raise InputError(f'[parameters] {symbol}: "{typed[symbol.name]}" is not a finite number.')
    return definitions, {symbol: expressions[symbol] for symbol in order if symbol in constants}
