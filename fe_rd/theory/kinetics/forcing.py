"""The times at which a model's coefficients change, so that a long time step cannot jump over a pulse."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from ...expressions.functions import CONDITIONS, Call
from ...expressions.intervals import Enclosure, can_enclose, enclose
from ...expressions.names import PI, POSITION, TIME
from ...expressions.numeric import Values, evaluate
from ...problem.domain.shapes import Block
from ...problem.equations import Equations

_TIME_SAMPLES = 100_001
_BOUNDED_SAMPLES = 2001  # of what depends on position too, whose bounds cost more
_LEVELS = 4
_MOST_SPLITS = 8


def forcing_events(pde: Equations, end: float, bounds: Block | None = None) -> list[np.ndarray]:
    """Find when each function of time moves to another quarter of its range.

    One that depends on position too is judged by its least and its largest value within the bounds.

    Each array has two rows: the sampled times just before the moves, and those just after them.
    """
    calls = set().union(*(entry.atoms(Call, sympy.Pow) for entry in pde.entries))
    known = {*pde.constants, TIME, PI, *(POSITION if bounds else ())}
    signals = [call for call in calls if call.has(TIME) and call.free_symbols <= known]
    signals = [signal for signal in signals if can_enclose(signal) or not signal.has(*POSITION)]
    events: list[np.ndarray] = []
    for is_local in (False, True):
        if group := frozenset(signal for signal in signals if signal.has(*POSITION) == is_local):
            constants = frozenset(each for each in pde.constants.items() if any(call.has(each[0]) for call in group))
            events += _events_of(group, constants, end, bounds if is_local else None)
    return events


@functools.lru_cache(maxsize=8)
def _events_of(
    signals: frozenset[sympy.Expr], constants: frozenset[tuple[sympy.Symbol, Any]], end: float, bounds: Block | None
) -> list[np.ndarray]:
    values = dict(constants)
    if bounds:
        values |= dict.fromkeys(POSITION, 0.0)
        values |= dict(zip(POSITION, map(Enclosure, *bounds.corners, bounds.centre), strict=False))
    times = np.linspace(0, end, _BOUNDED_SAMPLES if bounds else _TIME_SAMPLES)
    for signal in sorted(filter(can_enclose, signals), key=sympy.default_sort_key):
        times = _with_hidden_pulses(signal, values, times)
    moves = [
        np.any([np.diff(_levels(each)) != 0 for each in _extremes(signal, values, times)], axis=0) for signal in signals
    ]
    # "t > 50" and "t < 51" each switch once; it is the two together that make a pulse.
    switches = [moved for moved, signal in zip(moves, signals, strict=True) if isinstance(signal, CONDITIONS)]
    moves.append(np.any(switches, axis=0))
    return [np.array([times[:-1][moved], times[1:][moved]]) for moved in moves if moved.sum() > 1]


def _extremes(signal: sympy.Expr, values: Values, times: np.ndarray) -> Sequence[np.ndarray]:
    """Return the least and the largest value at each time, or just the value."""
    if signal.has(*POSITION):
        return [np.broadcast_to(each, times.shape) for each in enclose(signal, {**values, TIME: times})[:2]]
    return [evaluate(signal, {**values, TIME: times})]


def _with_hidden_pulses(signal: sympy.Expr, values: Values, times: np.ndarray) -> np.ndarray:
    """Add times until the samples show all that interval arithmetic finds between them."""
    for _ in range(_MOST_SPLITS):
        with np.errstate(all="ignore"):
            sampled = _extremes(signal, values, times)
            low, high, _, _ = enclose(signal, {**values, TIME: Enclosure(times[:-1], times[1:], times[1:])})
            beyond = np.fmax(
                high - np.fmax(sampled[-1][:-1], sampled[-1][1:]), np.fmin(sampled[0][:-1], sampled[0][1:]) - low
            )
            is_hiding = beyond > (np.fmax.reduce(sampled[-1]) - np.fmin.reduce(sampled[0])) / _LEVELS
        gaps = np.flatnonzero(is_hiding & (np.diff(times) > 1e-12 * times[-1]))
        if not 0 < len(gaps) < _TIME_SAMPLES / 10:
            break
        times = np.union1d(times, np.linspace(times[gaps], times[gaps + 1], 9)[1:-1])
    return times


def _levels(values: np.ndarray) -> np.ndarray:
    """Number the quarter of their range in which each of the values lies."""
    values = np.clip(np.nan_to_num(values), -1e300, 1e300)
    extent = np.ptp(values)
    if extent <= 1e-12 * np.abs(values).max():
        return np.zeros(len(values))
    return np.minimum(np.floor((values - values.min()) / extent * _LEVELS), _LEVELS - 1)


def latest_safe_time(events: list[np.ndarray], time: float) -> float:
    """Return how far a step from `time` may go: past the next change, but not past the one after it."""
    upcoming = (before[np.searchsorted(after, time, side="right") :] for before, after in events)
    return min((float(times[1]) for times in upcoming if len(times) > 1), default=math.inf)
