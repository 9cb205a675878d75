"""The times at which a model's coefficients change, so that a long time step cannot jump over a pulse."""

import math

import numpy as np
import sympy

from ...expressions.functions import CONDITIONS, Call
from ...expressions.names import PI, TIME
from ...expressions.numeric import evaluate
from ...problem.equations import Equations

_TIME_SAMPLES = 100_001
_LEVELS = 4


def forcing_events(pde: Equations, end: float) -> list[np.ndarray]:
    """Find when each function of time alone moves to another quarter of its range.

    Each array has two rows: the sampled times just before the moves, and those just after them.
    """
    calls = set().union(*(entry.atoms(Call, sympy.Pow) for entry in pde.entries))
    signals = [call for call in calls if call.has(TIME) and call.free_symbols <= {*pde.constants, TIME, PI}]
    if not signals:
        return []
    times = np.linspace(0, end, _TIME_SAMPLES)
    moves = [np.diff(_levels(evaluate(signal, {**pde.constants, TIME: times}))) != 0 for signal in signals]
    # "t > 50" and "t < 51" each switch once; it is the two together that make a pulse.
    switches = [moved for moved, signal in zip(moves, signals, strict=True) if isinstance(signal, CONDITIONS)]
    moves.append(np.any(switches, axis=0))
    return [np.array([times[:-1][moved], times[1:][moved]]) for moved in moves if moved.sum() > 1]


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
