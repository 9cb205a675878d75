"""What a species has been doing lately: standing, drifting, repeating itself, or never settling."""

from dataclasses import dataclass

import numpy as np

from .history import Past

NEGLIGIBLE = 1e-3  # of a species' size: ten times the default tolerance
_RECENT = 0.1  # of the run
# Of a pattern's deviation: how far it may move, as by a sixtieth of a wave, and how much it may grow or fade.
_STILL, _STILL_DEVIATION = 0.1, 0.02
# How far a state may miss the one a period before, in squares, as a share of its mean distance from those between.
_MISMATCH = 0.15
_SAMPLES = 192
# A cycle may close only after several unequal turns. Turns that miss each other by less than the first share of the
# variance are equal. A whole cycle misses the one before by less than the second, and 20 times less than its turns do.
_EQUAL, _CLOSED, _CLOSER = 1e-4, 2e-3, 20
_MOST_TURNS, _SAMPLES_IN_A_TURN = 8, 64


@dataclass(frozen=True)
class Swing:
    """A stretch of time, as three variances that add up to that of all its values."""

    standing: float  # in space, of the mean over time
    together: float  # in time, of the mean over space
    moving: float  # the rest

    @classmethod
    def of(cls, values: np.ndarray) -> "Swing":
        standing, together = values.mean(axis=0).var(), values.mean(axis=1).var()
        return cls(standing, together, max(values.var() - standing - together, 0.0))


def resampled(past: Past, span: float, count: int = _SAMPLES) -> np.ndarray:
    """At even times over the last `span`, by cubics through the four nearest rows."""
    times, order = past.times, min(4, len(past.times))
    wanted = np.linspace(times[-1] - span, times[-1], count)
    rows = np.clip(np.searchsorted(times, wanted) - 2, 0, len(times) - order)[:, None] + np.arange(order)
    values = np.zeros((count, past.values.shape[1]))
    for own in range(order):
        others = times[np.delete(rows, own, axis=1)]
        weights = np.prod((wanted[:, None] - others) / (times[rows[:, [own]]] - others), axis=1)
        values += weights[:, None] * past.values[rows[:, own]]
    # After a very uneven step a cubic may swing wide.
    around = past.values[rows]
    low, high = around.min(axis=1), around.max(axis=1)
    return np.clip(values, low - 0.2 * (high - low), high + 0.2 * (high - low))


def duration(past: Past) -> float:
    return float(past.times[-1] - past.times[0])


def period_of(past: Past, least_amplitude: float) -> float | None:
    """The shortest lag after which the latest states repeat, looked for in ever longer stretches."""
    # Looking back, the distance from the present state must first rise and then fall.
    distances = ((past.values[::-1] - past.values[-1]) ** 2).mean(axis=1)
    farthest = np.maximum.accumulate(distances)
    returns = np.flatnonzero((distances < 0.6 * farthest) & (farthest > least_amplitude**2))
    if len(past.times) < 12 or not len(returns):
        return None
    span = float(past.times[-1] - past.times[max(-max(24, returns[0]), -len(past.times))])
    while True:
        values = resampled(past, span)
        if values.var(axis=0).mean() > least_amplitude**2 and (lag := _repeating_lag(values)):
            period = _refined(past, lag * span / (_SAMPLES - 1))
            if resampled(past, period, 32).var(axis=0).mean() <= least_amplitude**2:
                return None
            return _whole_cycle(past, period, least_amplitude)
        if span >= duration(past):
            return None
        span = min(2 * span, duration(past))


def _mismatches(values: np.ndarray, window: int) -> np.ndarray:
    """By lag, the squared distance of the last `window` rows from those before."""
    centred = values - values[-window:].mean(axis=0)
    squares, rows = (centred**2).sum(axis=1), np.arange(len(values) - window, len(values))
    distances = squares[rows, None] + squares - 2 * centred[rows] @ centred.T
    earlier = rows[:, None] - np.arange(len(values) - window + 1)
    return np.take_along_axis(distances, earlier, axis=1).mean(axis=0)


def _repeating_lag(values: np.ndarray) -> int | None:
    """By the normalised difference of de Cheveigné and Kawahara (2002)."""
    mismatches = _mismatches(values, _SAMPLES // 4)
    means = mismatches.cumsum() / np.arange(1, len(mismatches) + 1)
    is_dip = (mismatches[1:-1] < mismatches[:-2]) & (mismatches[1:-1] <= mismatches[2:])
    lags = 1 + np.flatnonzero(is_dip & (mismatches[1:-1] < _MISMATCH * means[1:-1]))
    return int(lags[0]) if len(lags) and lags[0] >= 6 else None


def _whole_cycle(past: Past, turn: float, least_amplitude: float) -> float:
    """After a period doubling, one turn nearly repeats the last, but only several together do so exactly."""
    step, slack = turn / _SAMPLES_IN_A_TURN, _SAMPLES_IN_A_TURN // 4
    count = min(int(duration(past) / step), (2 * _MOST_TURNS + 1) * _SAMPLES_IN_A_TURN)
    few = Past(past.times, past.values[:, :: past.values.shape[1] // 100 + 1], past.sizes, past.deviations)
    values = resampled(few, count * step, count + 1)[::-1]
    variance = values[:_SAMPLES_IN_A_TURN].var(axis=0).mean()
    equal = max(_EQUAL * variance, least_amplitude**2)

    def closest(lag: int, reach: int, window: int) -> tuple[int, float]:
        """The best lag nearby, and the mismatch at the bottom of its dip."""
        lags = range(lag - reach - 1, lag + reach + 2)
        misses = np.array([np.mean((values[:window] - values[each : each + window]) ** 2) for each in lags])
        best = 1 + int(misses[1:-1].argmin())
        before, at, after = misses[best - 1 : best + 2]
        gain = (before - after) ** 2 / (8 * (before - 2 * at + after)) if at < min(before, after) else 0
        return lags[best], abs(at - gain)

    cycle = lag = _SAMPLES_IN_A_TURN
    for _ in range(_MOST_TURNS - 1):
        window = lag + _SAMPLES_IN_A_TURN
        if 2 * window + slack >= count:
            break
        if (own := closest(cycle, slack // 4, window)[1]) < equal:
            lag = window
            continue
        lag, miss = closest(window, slack, window)
        if miss < min(_CLOSED * variance, own / _CLOSER):
            cycle = lag
    return turn if cycle == _SAMPLES_IN_A_TURN else _refined(past, cycle * step, _SAMPLES * cycle // _SAMPLES_IN_A_TURN)


def _refined(past: Past, rough: float, samples: int = _SAMPLES) -> float:
    """From the last whole period, if the run is long enough."""
    span = min(2.2 * rough, duration(past))
    step, reach = span / (2 * samples - 1), 0.12 * _SAMPLES / samples
    lags = np.arange(int((1 - reach) * rough / step), int((1 + reach) * rough / step) + 2)
    mismatches = _mismatches(resampled(past, span, 2 * samples), 2 * samples - lags[-1] - 1)
    best = lags[1 + mismatches[lags[1:-1]].argmin()]
    before, at, after = mismatches[best - 1 : best + 2]
    return float(step * (best + (0.5 * (before - after) / (before - 2 * at + after) if at < min(before, after) else 0)))


def is_changing(past: Past, is_uniform: bool, size: float) -> bool:
    """Over the last tenth of the run. A uniform state changes if its level does, or if a perturbation grows."""
    span = _RECENT * duration(past)
    values = resampled(past, span, 32)
    change = np.sqrt(((values - values[-1]) ** 2).mean(axis=1).max())
    earlier, deviation = np.interp(past.times[-1] - span, past.times, past.deviations), past.deviations[-1]
    if is_uniform:
        return bool(change > NEGLIGIBLE * size or deviation > max(_trend(past, 1) * 1.05, 1e-9 * size))
    return bool(change > _STILL * deviation or abs(deviation - earlier) > _STILL_DEVIATION * deviation)


def is_fading(past: Past) -> bool:
    return _trend(past, 0) < 0.95 * _trend(past, 1)


def _trend(past: Past, age: int) -> float:
    """The largest deviation in the last tenth of the run, or in a tenth before it."""
    times = past.times[-1] - _RECENT * duration(past) * (age + np.linspace(0, 1, 64))
    return float(np.interp(times, past.times, past.deviations).max())


def swings_of(values: np.ndarray) -> float:
    """How many times a typical node crosses its own range."""
    ranges = np.ptp(values, axis=0)
    return float(np.abs(np.diff(values, axis=0)).sum(axis=0) @ ranges / max(ranges @ ranges, 1e-300))


def swept_share(values: np.ndarray) -> float:
    """The share of the nodes that went from the lowest to the highest quarter of a lasting range, or back."""
    low, high = values[-1].min(), values[-1].max()
    margin = (high - low) / 4
    if abs(values[0].min() - low) > margin or abs(values[0].max() - high) > margin:
        return 0.0
    return float(np.mean((values.min(axis=0) < low + margin) & (values.max(axis=0) > high - margin)))
