"""Measures of how a species has moved lately. tests/patterns/test_motion.py holds the constants."""

from dataclasses import dataclass

import numpy as np

from .history import Past

NEGLIGIBLE = 1e-3  # of a species' size: ten times the default tolerance
SAMPLES = 192  # in a stretch of time
_RECENT = 0.1  # of the run
# A pattern at rest may change by these shares of its deviation.
_RESTING_SHIFT = 0.1  # as if it moved by a sixtieth of a wave
_RESTING_GROWTH = 0.02
_LASTING = 0.7  # of the deviation a tenth of the run earlier
_ROUNDING = 1e-14  # of the largest size


@dataclass(frozen=True)
class Variances:
    """The two-way analysis of variance of values over time and space. The three parts add up to the whole."""

    spatial: float  # of the mean over time, as of a standing pattern
    temporal: float  # of the mean over space, as of a uniform oscillation
    residual: float  # the rest, as of waves

    @classmethod
    def of(cls, values: np.ndarray) -> "Variances":
        """Split the variance of values that are given as times × nodes."""
        spatial = values.mean(axis=0).var()
        temporal = values.mean(axis=1).var()
        return cls(spatial, temporal, max(values.var() - spatial - temporal, 0.0))


def resampled(past: Past, span: float, count: int = SAMPLES) -> np.ndarray:
    """Interpolate the values at evenly spaced times over the last `span`, by cubics through the four nearest rows."""
    times = past.times
    order = min(4, len(times))
    wanted = np.linspace(times[-1] - span, times[-1], count)
    rows = np.clip(np.searchsorted(times, wanted) - 2, 0, len(times) - order)[:, None] + np.arange(order)
    values = np.zeros((count, past.values.shape[1]))
    for own in range(order):
        others = times[np.delete(rows, own, axis=1)]
        weights = np.prod((wanted[:, None] - others) / (times[rows[:, [own]]] - others), axis=1)
        values += weights[:, None] * past.values[rows[:, own]]
    # After a very uneven step a cubic may overshoot.
    around = past.values[rows]
    margin = 0.2 * np.ptp(around, axis=1)
    return np.clip(values, around.min(axis=1) - margin, around.max(axis=1) + margin)


def is_changing(past: Past, is_uniform: bool, size: float) -> bool:
    """Tell whether the field changed in the last tenth of the run.

    A uniform state changes if its level does, or if a perturbation grows.
    """
    span = _RECENT * past.duration
    values = resampled(past, span, 32)
    change = np.sqrt(((values - values[-1]) ** 2).mean(axis=1).max())
    deviation = past.deviations[-1]
    if is_uniform:
        return bool(change > NEGLIGIBLE * size or deviation > max(_largest_deviation(past, 1) * 1.05, 1e-9 * size))
    earlier = np.interp(past.times[-1] - span, past.times, past.deviations)
    return bool(change > _RESTING_SHIFT * deviation or abs(deviation - earlier) > _RESTING_GROWTH * deviation)


def is_fading(past: Past) -> bool:
    """Tell whether the deviation was smaller in the last tenth of the run than in the tenth before."""
    return _largest_deviation(past, 0) < 0.95 * _largest_deviation(past, 1)


def reference_size(past: Past) -> float:
    """Return the size beside which a remnant is negligible: the largest of the run or, for a lasting one, of late."""
    whole = float(past.sizes.max())
    times = past.times[-1] - 2 * _RECENT * past.duration * np.linspace(0, 1, 128)
    recent = float(np.interp(times, past.times, past.sizes).max())
    lasts = _largest_deviation(past, 0) > max(_LASTING * _largest_deviation(past, 1), _ROUNDING * whole)
    return recent if lasts else whole


def _largest_deviation(past: Past, age: int) -> float:
    """Return the largest deviation in the tenth of the run that ended `age` tenths ago."""
    times = past.times[-1] - _RECENT * past.duration * (age + np.linspace(0, 1, 64))
    return float(np.interp(times, past.times, past.deviations).max())


def range_crossings(values: np.ndarray) -> float:
    """Count how often a typical node crosses its own range, as its total variation over that range."""
    ranges = np.ptp(values, axis=0)
    return float(np.abs(np.diff(values, axis=0)).sum(axis=0) @ ranges / max(ranges @ ranges, 1e-300))


def share_passed_by_fronts(values: np.ndarray) -> float:
    """Return the share of the nodes that went from the lowest to the highest quarter of a lasting range, or back."""
    low, high = values[-1].min(), values[-1].max()
    margin = (high - low) / 4
    if abs(values[0].min() - low) > margin or abs(values[0].max() - high) > margin:
        return 0.0
    return float(np.mean((values.min(axis=0) < low + margin) & (values.max(axis=0) > high - margin)))
