"""The coordinates at which typed data jump, so that a block can have a grid line there."""

from collections.abc import Iterable

import numpy as np
import sympy

from ...expressions.functions import Call
from ...expressions.intervals import Enclosure, enclose
from ...expressions.names import POSITION
from ...problem.coefficients.formulas import COORDINATES, is_formula
from ...problem.conditions import Conditions
from ...problem.domain.shapes import Block
from ...problem.equations import Equations
from ...theory.thresholds.continuation import Axis

_JUMPING = ("less", "at_most", "sign", "floor", "ceil", "mod")
_MOST_JUMPS = 400  # of one function
# As shares of a side: the least distance between two lines, and that of a window's edge from the side's end, since
# a condition such as x < 0.01 only selects a side.
_APART = 1e-9
_SELECTS_A_SIDE = 0.015


def jumps_along_axes(
    pde: Equations, typed: Iterable[sympy.Expr], conditions: Conditions, bounds: Block, over: Axis | None
) -> list[np.ndarray]:
    """Find them in expressions and conditions. Jumps that move with the parameter `over` a range are left out."""
    constants = dict(pde.constants)
    if over:
        moved = pde.with_constants({over.name: over.value(0.317)}).constants
        constants = {symbol: value for symbol, value in constants.items() if moved[symbol] == value}
    windows = [selection for selection in conditions.parts.values() if selection is not None]
    groups = ((_APART, [*typed, *(entry.expression for entry in conditions.entries)]), (_SELECTS_A_SIDE, windows))
    found = []
    for axis, low, high in zip(POSITION, *bounds.corners, strict=False):
        places = [np.empty(0)]
        for margin, expressions in groups:
            for call in set().union(*(expression.atoms(Call) for expression in expressions)):
                is_along_axis = call.free_symbols & COORDINATES == {axis} and is_formula(call, constants.keys())
                if is_along_axis and type(call).__name__ in _JUMPING:
                    jumps = _jumps_of(call, axis, constants, low, high)
                    places.append(jumps[np.minimum(jumps - low, high - jumps) > margin * (high - low)])
        ordered = np.sort(np.concatenate(places))
        found.append(ordered[np.diff(ordered, prepend=-np.inf) > _APART * (high - low)])
    return found


def _jumps_of(call: sympy.Expr, axis: sympy.Symbol, constants: dict, low: float, high: float) -> np.ndarray:
    """Narrow them down by interval arithmetic, to fourteen digits."""
    starts = np.array([low])
    width = high - low
    for _ in range(13):
        width /= 16
        starts = (starts[:, None] + width * np.arange(16)).ravel()
        boxes = Enclosure(starts, starts + width, starts + width / 2)
        starts = starts[np.broadcast_to(enclose(call, {**constants, axis: boxes}).has_jump, starts.shape)]
        if len(starts) > 4 * _MOST_JUMPS:
            return np.empty(0)
    return starts.round(14 - int(np.ceil(np.log10(max(abs(low), abs(high))))))
