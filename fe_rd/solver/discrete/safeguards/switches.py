"""Switches in the state, such as where(u > 0.6, …), as ramps.

A switch can hold the solution on its threshold, where no step is short enough: a sliding mode (Filippov 1988). With
the step function of its margin g replaced by  tanh(max(0, g / width + offset)),  the solution slides within a few
widths of the threshold. An offset of ln 2 centres the ramp. With 0 it keeps the value that was typed for g = 0.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from ....expressions import functions as f
from ....expressions.names import PI
from ....problem.equations import Equations
from ....problem.terms.term import Term

_STAIRS = (f.floor, f.ceil, f.mod)


class Ramp(NamedTuple):
    width: float
    offset: float


def switches_of(pde: Equations) -> list[sympy.Expr]:
    """List the calls that jump with the state, in the reactions and in the boundary fluxes that the user typed."""
    calls = (each.atoms(f.less, f.at_most, f.sign, *_STAIRS) for term in _open_terms(pde) for each in term.parts)
    found = (call for call in set().union(*calls) if call.has(*pde.species, *pde.means))
    return sorted(found, key=sympy.default_sort_key)


def sides_of(switch: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the two values that a switch compares. Stairs count as having a margin of 1, with a threshold of 0."""
    if switch.func in _STAIRS:
        return sympy.S.One, sympy.S.Zero
    return (*switch.args, sympy.S.Zero)[:2]


def with_ramps(pde: Equations, ramps: Sequence[Ramp]) -> Equations:
    """Give each of `switches_of` its ramp, whose two numbers become constants."""
    symbols = {
        switch: (sympy.Symbol(f"width of ramp {k}"), sympy.Symbol(f"offset of ramp {k}"))
        for k, switch in enumerate(switches_of(pde))
    }
    constants = dict(pde.constants)
    for pair, ramp in zip(symbols.values(), ramps, strict=True):
        constants |= dict(zip(pair, ramp, strict=True))

    @functools.cache
    def ramped(part: sympy.Expr) -> sympy.Expr:
        if not part.has(*symbols):
            return part
        arguments = [ramped(argument) for argument in part.args]
        if part in symbols:
            return _ramped_switch(part.func, arguments, *symbols[part])
        if part.func is f.where and part.args[0].func in f.CONDITIONS and part.args[0].has(*symbols):
            return _blend(*arguments)
        return _LOGIC.get(part.func, part.func)(*arguments)

    open_terms = _open_terms(pde)
    terms = tuple(term.mapped(ramped) if term in open_terms else term for term in pde.terms)
    return replace(pde, terms=terms, constants=constants)


def _open_terms(pde: Equations) -> list[Term]:
    """List the terms without derivatives. An outflow, which has symbols of its own, is continuous and left out."""
    known = {*pde.values(np.zeros(len(pde.species)), ()), *pde.means, PI}
    return [
        term for term in pde.terms if not term.on_edges() and all(each.free_symbols <= known for each in term.parts)
    ]


_LOGIC: dict[type, Callable[..., sympy.Expr]] = {
    f.both: lambda a, b: a * b,
    f.either: lambda a, b: a + b - a * b,
    f.negation: lambda a: 1 - a,
}


def _ramped_switch(kind: type, arguments: list[sympy.Expr], width: sympy.Symbol, offset: sympy.Symbol) -> sympy.Expr:
    def step(margin: sympy.Expr) -> sympy.Expr:
        return f.tanh(f.maximum(margin / width + offset, 0))

    def stairs(value: sympy.Expr) -> sympy.Expr:
        return f.floor(value) + 1 - step(f.floor(value) + 1 - value)

    meanings: dict[type, Callable[..., sympy.Expr]] = {
        f.less: lambda a, b: step(b - a),
        f.at_most: lambda a, b: 1 - step(a - b),
        f.sign: lambda a: step(a) - step(-a),
        f.floor: stairs,
        f.ceil: lambda a: -stairs(-a),
        f.mod: lambda a, b: a - b * stairs(a / b),
    }
    return meanings[kind](*arguments)


def _blend(share: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
    """Mix the branches of a `where`. One that is not defined beyond its threshold gives way to the other."""
    mixed = share * then + (1 - share) * otherwise
    defined = f.where(f.less(f.absolute(then), sympy.Float(1e300)), then, otherwise)
    return f.where(f.less(f.absolute(mixed), sympy.Float(1e300)), mixed, defined)
