"""From the texts of equations and parameters to `Equations`."""

import graphlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from ..errors import InputError, located
from ..expressions.functions import MEASURE, mean
from ..expressions.names import PI
from ..expressions.numeric import evaluate
from ..expressions.parser import parse
from ..expressions.substitution import substituted
from .auxiliaries import Auxiliaries
from .coefficients.given import constant_expression, is_constant, is_given, is_ufl, numbers_of
from .coefficients.surroundings import Surroundings, date_text
from .coefficients.tabulated import DataFile
from .coefficients.varying import GEOGRAPHIC, is_flow, meaning_of, meaning_of_file, meaning_of_object
from .equations import VARIABLES, Equations
from .operators import Reader, has_operators
from .terms.term import Term
from .terms.white_noise import WhiteNoise

Definitions = dict[sympy.Symbol, sympy.Expr]


_MOST_GUESSES = 64


def parse_equations(
    equations: Mapping[str, str],
    constraints: Mapping[str, str],
    parameters: Mapping[str, Any],
    files: Mapping[str, DataFile],
    surroundings: Surroundings,
) -> Equations:
    """Read each species' right side as a sum of terms. `files` are those of the parameters, by name."""
    dates = [file.first_date for file in files.values() if file.first_date is not None]
    if dates and surroundings.start_date is None:
        surroundings = replace(surroundings, start_date=date_text(min(dates)))
    from_files = {}
    for name, file in files.items():
        with located(f"[parameters] {name}"):
            from_files[name] = meaning_of_file(file, surroundings)
    # Only the mesh knows which fields are vectors. Here they are the fewest that give the equations a meaning.
    fields = [name for name, value in parameters.items() if _may_be_vector(value)]
    lengths = [surroundings.dimension] if surroundings.dimension else [2, 3, 1]
    subsets = (names for count in range(1, len(fields) + 1) for names in itertools.combinations(fields, count))
    guesses = (dict.fromkeys(names, length) for names in subsets for length in lengths)
    errors = []
    for vectors in itertools.islice(itertools.chain([{}], guesses), _MOST_GUESSES):
        try:
            return _parsed(equations, constraints, parameters, from_files, vectors, surroundings)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _may_be_vector(parameter: object) -> bool:
    if isinstance(parameter, Mapping):
        return isinstance(parameter.get("field"), str)
    return is_given(parameter) and not is_ufl(parameter)


def _parsed(
    equations: Mapping[str, str],
    constraints: Mapping[str, str],
    parameters: Mapping[str, Any],
    from_files: Mapping[str, sympy.Expr],
    vectors: Mapping[str, int],
    surroundings: Surroundings,
) -> Equations:
    """Parse a model. `vectors` gives the length of each field that is one."""
    texts = {**equations, **constraints}
    names = dict.fromkeys(texts, "species") | dict.fromkeys(parameters, "parameter") | VARIABLES
    # lon and lat are ordinary names too, for those who define them.
    geographic = {sympy.Symbol(name): field.expression for name, field in GEOGRAPHIC.items() if name not in names}
    names = {symbol.name: "coordinate" for symbol in geographic} | names
    fields = []
    constants = {sympy.Symbol(name): value for name, value in numbers_of(parameters).items()}
    expressions = {}
    for name, value in parameters.items():
        symbol = sympy.Symbol(name)
        with located(f"[parameters] {name}"):
            if name in from_files:
                expressions[symbol] = from_files[name]
            elif isinstance(value, Mapping):
                expressions[symbol], own = meaning_of(name, value, vectors.get(name))
                fields += own
                if is_flow(value):
                    expressions[symbol] *= parse(str(value["discharge"]), names)
            elif is_constant(value):
                if value.ufl_shape:
                    expressions[symbol] = constant_expression(name, value)
            elif is_given(value):
                expressions[symbol], own = meaning_of_object(name, value, vectors.get(name))
                fields += own
            elif isinstance(value, str):
                expressions[symbol] = parse(value, names, operators=True)
            else:
                constants[symbol] = value
    definitions, derived = _resolved(expressions, constants, geographic, parameters)

    species = tuple(sympy.Symbol(name) for name in texts)
    auxiliaries = Auxiliaries(species, constants, surroundings.dimension)
    reader = Reader(species, auxiliaries)
    noises: list[WhiteNoise] = []
    terms: list[Term] = []
    reactions = []
    for index, (name, text) in enumerate(texts.items()):
        with located(f"[{'constraints' if name in constraints else 'equations'}] {name}"):
            right_side = substituted(parse(text, names, operators=True), definitions)
            right_side, own_noises = reader.without_noise(right_side, index)
            _check_noises(own_noises, constants, is_constraint=name in constraints)
            noises += own_noises
            transport, reaction = reader.split(right_side, index)
            _check_powers(right_side, constants)
        terms += transport
        reactions.append(reaction)
    calls = sorted(set().union(*(reaction.atoms(mean) for reaction in reactions)), key=sympy.default_sort_key)
    symbols = {call: sympy.Symbol(f"mean {number}") for number, call in enumerate(calls)}
    integrals = frozenset(symbol for call, symbol in symbols.items() if len(call.args) > 1)
    means = {symbol: call.args[0] for call, symbol in symbols.items()}
    pde = Equations(species, tuple(terms), means, reader.dimension, constants, definitions, derived, tuple(fields))
    pde = pde.with_reactions([reaction.xreplace(symbols) for reaction in reactions])
    pde = replace(pde, constrained=tuple(range(len(equations), len(texts))), noises=tuple(noises), integrals=integrals)
    if auxiliaries.symbols:
        potentials = (each.potential for term in terms for each in term.on_edges())
        totals = {symbol: evaluate(each, constants) for symbol, each in auxiliaries.totals.items()}
        used = auxiliaries.used_by([*pde.entries, *potentials])
        pde = replace(pde, auxiliaries=used, constants=constants | totals, derived=derived | auxiliaries.totals)
    if MEASURE in pde.symbols:
        pde = replace(pde, constants={**pde.constants, MEASURE: surroundings.measure or math.nan})
    _check_constraints(pde)
    return pde


def _check_noises(noises: list[WhiteNoise], constants: Mapping[sympy.Symbol, Any], is_constraint: bool) -> None:
    if noises and is_constraint:
        raise InputError("a constraint cannot hold white_noise, which has no value at an instant.")
    for noise in noises:
        if not noise.length.free_symbols <= {*constants, PI} or has_operators(noise.length):
            raise InputError("the length in white_noise(…) must be a constant, as in white_noise(0.5).")
        noise.length_at(constants)


def _check_constraints(pde: Equations) -> None:
    """Refuse a constraint whose unknown is not in it at the present time."""
    present = replace(
        pde, auxiliaries=tuple(each for each in pde.auxiliaries if not (each.lag and each.lag.at(pde.constants)))
    )
    for index in pde.constrained:
        name = pde.names[index]
        if pde.species[index] not in present.used_in(index):
            raise InputError(
                f"[constraints] {name}: this does not determine {name}, which is not in it. The text is what equals 0, "
                f'so for {name} = f write {name} = "f - {name}".'
            )


def in_order_of_need(expressions: Mapping[sympy.Symbol, sympy.Expr]) -> list[sympy.Symbol]:
    """Sort the symbols so that each comes after those that its expression uses."""
    needs = {symbol: sorted(value.free_symbols & expressions.keys(), key=str) for symbol, value in expressions.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " → ".join(map(str, reversed(error.args[1])))
        raise InputError(f"the definitions go round in a circle: {circle}.") from None


def _resolved(
    expressions: Definitions, constants: dict[sympy.Symbol, float], known: Definitions, typed: Mapping[str, Any]
) -> tuple[Definitions, Definitions]:
    """Return `Equations.definitions` and `Equations.derived`, and add the values of the derived to the constants."""
    with located("[parameters]"):
        order = in_order_of_need(expressions)
    definitions = dict(known)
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


def _check_powers(expression: sympy.Expr, constants: Mapping[sympy.Symbol, Any]) -> None:
    """Refuse overflow only: a division by a parameter that is 0 may stand in a branch that is never taken."""
    for power in sorted(expression.atoms(sympy.Pow), key=sympy.default_sort_key):
        if power.free_symbols <= {*constants, PI} and not has_operators(power):
            base = evaluate(power.base, constants)
            if math.isinf(evaluate(power, constants)) and 0 < abs(base) < math.inf:
                raise InputError(f"{str(power)[:60].replace('**', '^')} is not a finite number with these parameters.")
