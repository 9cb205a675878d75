"""The period of a species' history, by the YIN estimator (de Cheveigné and Kawahara 2002).

The mismatch at a lag τ is d(τ) = mean of |u(t) - u(t - τ)|² over a window. The period is the first dip of d that lies
well below its mean over the shorter lags. tests/patterns/test_motion.py holds the constants.
"""

import dataclasses

import numpy as np

from .history import Past
from .motion import SAMPLES, resampled

_DEEP_DIP = 0.15  # of the mean mismatch over the shorter lags
# After a period doubling, a cycle closes only after several unequal turns.
_MOST_TURNS = 8
_SAMPLES_IN_A_TURN = 64
_EQUAL_TURNS = 1e-4  # the mismatch of turns that count as equal, as a share of the variance
_CLOSED_CYCLE = 2e-3  # that of a whole cycle
_LEAST_GAIN = 20  # of a longer cycle's mismatch over a shorter one's


def period_of(past: Past, least_amplitude: float) -> float | None:
    """Find the shortest lag after which the latest states repeat, in ever longer stretches of the history."""
    # Looking back, the distance from the present state must first rise and then fall.
    distances = ((past.values[::-1] - past.values[-1]) ** 2).mean(axis=1)
    farthest = np.maximum.accumulate(distances)
    returns = np.flatnonzero((distances < 0.6 * farthest) & (farthest > least_amplitude**2))
    if len(past.times) < 12 or not len(returns):
        return None
    span = float(past.times[-1] - past.times[max(-max(24, returns[0]), -len(past.times))])
    while True:
        values = resampled(past, span)
        lag = _repeating_lag(values) if values.var(axis=0).mean() > least_amplitude**2 else None
        if lag is not None:
            period = _refined(past, lag * span / (SAMPLES - 1))
            if resampled(past, period, 32).var(axis=0).mean() <= least_amplitude**2:
                return None
            return _whole_cycle(past, period, least_amplitude)
        if span >= past.duration:
            return None
        span = min(2 * span, past.duration)


def _mismatches(values: np.ndarray, window: int) -> np.ndarray:
    """Return for each lag the mean squared distance of the last `window` rows from those that lag before them."""
    centred = values - values[-window:].mean(axis=0)
    squares = (centred**2).sum(axis=1)
    rows = np.arange(len(values) - window, len(values))
    distances = squares[rows, None] + squares - 2 * centred[rows] @ centred.T
    earlier = rows[:, None] - np.arange(len(values) - window + 1)
    return np.take_along_axis(distances, earlier, axis=1).mean(axis=0)


def _repeating_lag(values: np.ndarray) -> int | None:
    """Return the lag of the first deep dip, in rows, unless it is too short to be resolved."""
    mismatches = _mismatches(values, SAMPLES // 4)
    means = mismatches.cumsum() / np.arange(1, len(mismatches) + 1)
    is_dip = (mismatches[1:-1] < mismatches[:-2]) & (mismatches[1:-1] <= mismatches[2:])
    lags = 1 + np.flatnonzero(is_dip & (mismatches[1:-1] < _DEEP_DIP * means[1:-1]))
    return int(lags[0]) if len(lags) and lags[0] >= 6 else None


def _whole_cycle(past: Past, turn: float, least_amplitude: float) -> float:
    """Return the length of the whole cycle: one turn, or several if together they repeat far more closely."""
    step = turn / _SAMPLES_IN_A_TURN
    slack = _SAMPLES_IN_A_TURN // 4
    count = min(int(past.duration / step), (2 * _MOST_TURNS + 1) * _SAMPLES_IN_A_TURN)
    few_nodes = dataclasses.replace(past, values=past.values[:, :: past.values.shape[1] // 100 + 1])
    values = resampled(few_nodes, count * step, count + 1)[::-1]
    variance = values[:_SAMPLES_IN_A_TURN].var(axis=0).mean()
    cycle = lag = _SAMPLES_IN_A_TURN
    for _ in range(_MOST_TURNS - 1):
        window = lag + _SAMPLES_IN_A_TURN
        if 2 * window + slack >= count:
            break
        _, cycle_mismatch = _nearest_dip(values, cycle, slack // 4, window)
        if cycle_mismatch < max(_EQUAL_TURNS * variance, least_amplitude**2):
            lag = window
            continue
        lag, mismatch = _nearest_dip(values, window, slack, window)
        if mismatch < min(_CLOSED_CYCLE * variance, cycle_mismatch / _LEAST_GAIN):
            cycle = lag
    return turn if cycle == _SAMPLES_IN_A_TURN else _refined(past, cycle * step, SAMPLES * cycle // _SAMPLES_IN_A_TURN)


def _nearest_dip(values: np.ndarray, lag: int, reach: int, window: int) -> tuple[int, float]:
    """Return the best lag within `reach` of this one, and the least mismatch of a parabola through its neighbours."""
    lags = range(lag - reach - 1, lag + reach + 2)
    mismatches = np.array([np.mean((values[:window] - values[each : each + window]) ** 2) for each in lags])
    best = 1 + int(mismatches[1:-1].argmin())
    before, at, after = mismatches[best - 1 : best + 2]
    gain = (before - after) ** 2 / (8 * (before - 2 * at + after)) if at < min(before, after) else 0
    return lags[best], abs(at - gain)


def _refined(past: Past, rough: float, samples: int = SAMPLES) -> float:
    """Refine a rough period by parabolic interpolation, over the last whole period if the run is long enough."""
    span = min(2.2 * rough, past.duration)
    step = span / (2 * samples - 1)
    reach = 0.12 * SAMPLES / samples
    lags = np.arange(int((1 - reach) * rough / step), int((1 + reach) * rough / step) + 2)
    mismatches = _mismatches(resampled(past, span, 2 * samples), 2 * samples - lags[-1] - 1)
    best = lags[1 + mismatches[lags[1:-1]].argmin()]
    before, at, after = mismatches[best - 1 : best + 2]
    return float(step * (best + (0.5 * (before - after) / (before - 2 * at + after) if at < min(before, after) else 0)))
