"""Interval arithmetic (Moore 1966): bounds on an expression over boxes, which no narrow feature can slip through.

Beside its bounds, each box gets a middle value. That is the value at the box's centre, but a condition that switches
inside the box counts as the share of the box in which it holds. So a mean of middles varies smoothly with an edge.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from .functions import Call
from .numeric import evaluate


class Enclosure(NamedTuple):
    """An expression over many boxes. `has_jump` marks those in which it may be discontinuous."""

    low: Any
    high: Any
    middle: Any
    has_jump: Any = False


def enclose(expression: sympy.Expr, values: Mapping[sympy.Symbol, Any]) -> Enclosure:
    """Bound an expression whose symbols have enclosures or plain values. `can_enclose` must hold for it."""

    @functools.cache
    def visit(part: sympy.Expr) -> Enclosure:
        if part.is_Atom:
            value = values[part] if part in values else evaluate(part, {})
            return value if isinstance(value, Enclosure) else Enclosure(value, value, value)
        arguments = list(map(visit, part.args))
        if isinstance(part, Call) and type(part).__name__ in _INCREASING:
            result = _increasing(type(part).numeric, _INCREASING[type(part).__name__], *arguments)
        elif part.is_Add or part.is_Mul:
            result = functools.reduce(_sum if part.is_Add else _product, arguments)
        else:
            result = _RULES[type(part).__name__](*arguments)
        if type(part).__name__ == "where":
            return result
        has_jump = functools.reduce(np.logical_or, (each.has_jump for each in arguments), result.has_jump)
        return result._replace(has_jump=has_jump & (result.low != result.high))

    with np.errstate(all="ignore"):
        return visit(expression)


def can_enclose(expression: sympy.Expr) -> bool:
    """Tell whether all the expression's functions have a rule. A table of measurements has none."""
    return all(type(call).__name__ in _RULES | _INCREASING for call in expression.atoms(sympy.Function))


def _hull(middle: Any, *candidates: Any) -> Enclosure:
    """Enclose the candidates, of which any that is undefined does not count."""
    return Enclosure(functools.reduce(np.fmin, candidates), functools.reduce(np.fmax, candidates), middle)


def _sum(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.low + b.low, a.high + b.high, a.middle + b.middle)


def _negative(a: Enclosure) -> Enclosure:
    return Enclosure(-a.high, -a.low, -a.middle, a.has_jump)


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    return _hull(a.middle * b.middle, a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)


def _absolute(a: Enclosure) -> Enclosure:
    return Enclosure(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high), np.abs(a.middle))


def _power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    middle = np.float_power(base.middle, exponent.middle)
    if np.ndim(exponent.low) == 0 and exponent.low == exponent.high and exponent.low % 1 == 0:
        ends = _absolute(base) if exponent.low % 2 == 0 else base
        has_pole = (exponent.low < 0) & (ends.low < 0) & (ends.high >= 0)
        low, high = (np.float_power(end, exponent.low) for end in ends[:2])
        return _hull(middle, np.where(has_pole, -np.inf, low), np.where(has_pole, np.inf, high))
    bases = (np.maximum(base.low, 0), base.high)
    return _hull(middle, *(np.float_power(each, power) for each in bases for power in exponent[:2]))


def _increasing(function: Callable[[Any], Any], domain: tuple[float, float], a: Enclosure) -> Enclosure:
    return Enclosure(
        function(np.maximum(a.low, domain[0])), function(np.minimum(a.high, domain[1])), function(a.middle)
    )


def _holds_multiple(a: Enclosure, offset: float, period: float) -> Any:
    return np.floor((a.high - offset) / period) >= np.ceil((a.low - offset) / period)


def _wave(function: Callable[[Any], Any], crest: float, a: Enclosure) -> Enclosure:
    low, high, middle, _ = _hull(function(a.middle), function(a.low), function(a.high))
    has_crest, has_trough = (_holds_multiple(a, place, 2 * math.pi) for place in (crest, crest + math.pi))
    return Enclosure(np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high), middle)


def _tangent(a: Enclosure) -> Enclosure:
    has_pole = _holds_multiple(a, math.pi / 2, math.pi)
    low = np.where(has_pole, -np.inf, np.tan(a.low))
    return Enclosure(low, np.where(has_pole, np.inf, np.tan(a.high)), np.tan(a.middle))


def _angle(y: Enclosure, x: Enclosure) -> Enclosure:
    """Bound atan2. Its jump by a whole turn is not marked, since a sine or a cosine usually takes it away."""
    low, high, middle, _ = _hull(np.arctan2(y.middle, x.middle), *(np.arctan2(b, a) for b in y[:2] for a in x[:2]))
    wraps = (x.low < 0) & (y.low < 0) & (y.high >= 0)
    return Enclosure(np.where(wraps, -math.pi, low), np.where(wraps, math.pi, high), middle)


def _less(compare: Callable[[Any, Any], Any], a: Enclosure, b: Enclosure) -> Enclosure:
    gap = _sum(b, _negative(a))
    low = compare(0, gap.low) * 1.0
    high = compare(0, gap.high) * 1.0
    # The power gives the gap its middle for a mean, which in a simplex lies off the centre of the bounds.
    power = np.clip(np.nan_to_num(np.divide(gap.high - gap.middle, gap.middle - gap.low), nan=1), 1 / 4, 4)
    share = np.nan_to_num(np.divide(gap.high, gap.high - gap.low) ** power, nan=0.5)
    return Enclosure(low, high, np.where(low == high, low, share), low != high)


def _sign(a: Enclosure) -> Enclosure:
    low = np.sign(a.low)
    high = np.sign(a.high)
    return Enclosure(low, high, np.where(low == high, low, np.divide(a.high + a.low, a.high - a.low)), low != high)


def _floor(a: Enclosure) -> Enclosure:
    low = np.floor(a.low)
    high = np.floor(a.high)
    ramp = np.where(high == low + 1, low + np.divide(a.high - high, a.high - a.low), a.middle - 0.5)
    return Enclosure(low, high, np.where(low == high, low, ramp), low != high)


def _remainder(a: Enclosure, b: Enclosure) -> Enclosure:
    turns = _floor(_product(a, _power(b, Enclosure(-1, -1, -1))))
    plain = _sum(a, _negative(_product(b, turns)))
    low = np.where(turns.has_jump, np.minimum(b.low, 0), plain.low)
    return Enclosure(low, np.where(turns.has_jump, np.maximum(b.high, 0), plain.high), plain.middle, turns.has_jump)


def _where(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    """Choose between two branches. In a cut box, one that is undefined at the centre leaves the middle to the other."""
    share = condition.middle
    mixed = share * a.middle + (1 - share) * b.middle
    mixed = np.where(np.isfinite(mixed), mixed, np.where(np.isfinite(a.middle), a.middle, b.middle))
    both = _hull(mixed, a.low, a.high, b.low, b.high)._replace(has_jump=True)
    chosen = (
        np.where(condition.low == 1, x, np.where(condition.high == 0, y, z)) for x, y, z in zip(a, b, both, strict=True)
    )
    return Enclosure(*chosen)


def _each(function: Callable[..., Any]) -> Callable[..., Enclosure]:
    """Make the rule of a function that increases with each of its arguments."""
    return lambda *arguments: Enclosure(*(function(*(each[part] for each in arguments)) for part in range(3)))


# Each function's domain.
_INCREASING: dict[str, Any] = {
    **dict.fromkeys(("exp", "atan", "sinh", "tanh", "asinh", "erf"), (-math.inf, math.inf)),
    **dict.fromkeys(("asin", "atanh"), (-1, 1)),
    "log": (0, math.inf),
    "acosh": (1, math.inf),
}
_RULES: dict[str, Callable[..., Enclosure]] = {
    "Pow": _power,
    "abs": _absolute,
    "cosh": lambda a: _each(np.cosh)(_absolute(a)),
    "acos": lambda a: _increasing(lambda value: np.arccos(-value), (-1, 1), _negative(a)),
    "sin": functools.partial(_wave, np.sin, math.pi / 2),
    "cos": functools.partial(_wave, np.cos, 0.0),
    "tan": _tangent,
    "atan2": _angle,
    "min": _each(np.minimum),
    "max": _each(np.maximum),
    "sign": _sign,
    "floor": _floor,
    "ceil": lambda a: _negative(_floor(_negative(a))),
    "mod": _remainder,
    "less": functools.partial(_less, np.less),
    "at_most": functools.partial(_less, np.less_equal),
    "both": _each(np.multiply),
    "either": _each(lambda a, b: a + b - a * b),
    "negation": lambda a: Enclosure(1 - a.high, 1 - a.low, 1 - a.middle),
    "where": _where,
    "at_place": lambda value, place: value,
}
