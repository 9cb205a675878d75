"""The observer that keeps each step's statistics, so that a cycle can be measured over its period."""

import numpy as np

from ...solver.stepping.step import Step
from .observer import Events, Observer

_SAMPLES = 2000  # in a period


class Moments(Observer):
    """It keeps a few numbers for each step and species."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._rows: list[list[tuple[float, ...]]] = []

    def start(self, step: Step) -> Events:
        return self.after_step(step)

    def after_step(self, step: Step) -> Events:
        self._times.append(step.time)
        self._rows.append(list(step.statistics.by_species))
        return ()

    def over_last(self, period: float, species: int) -> dict[str, float]:
        """Return a species' mean and spatial deviation averaged over the last period, and its extremes within that."""
        times = self._times[-1] - period * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        mean, std, low, high, _ = (np.interp(times, self._times, each) for each in np.array(self._rows)[:, species].T)
        return {"mean": float(mean.mean()), "std": float(std.mean()), "min": float(low.min()), "max": float(high.max())}
