"""A typical size for each species, so that no result depends on the units, even of a species that starts at 0."""

from collections.abc import Mapping

import numpy as np

from ..discrete.statistics import Statistics
from ..discrete.system import System

# The errors that are always negligible, as shares of a size at the start, and of one that is only foreseen.
_OF_START = 1e-60
_OF_FORESEEN = 1e-20
_TIMES = np.array([0, 1e-4, 0.0137, 0.173, 0.519, 0.971])  # at which sources are sought, as shares of the run


class Units:
    """`sizes` and `least` are by species. One that nothing has yet been seen to feed has a stand-in."""

    def __init__(self, system: System, start: Statistics) -> None:
        self._system = system
        self._starts = start.size.copy()
        self._known = start.size.copy()
        self._has_foreseen = False
        self._update()

    def foresee(self, time: float, state: np.ndarray, horizon: float) -> None:
        """Look ahead, once, for what will feed the species that are absent."""
        if not self._has_foreseen and not self.is_complete:
            self._has_foreseen = True
            self._estimate(time + _TIMES * (horizon - time), state, horizon - time)

    def are_set_by_rate(self, time: float, state: np.ndarray, rate: np.ndarray, dt: float) -> bool:
        """Estimate the size of a species whose source was not foreseen, such as a short pulse. Tell if there is one."""
        if self.is_complete or not self._system.problem.nodes.largest(np.abs(rate[self._known == 0])) > 0:
            return False
        before = np.count_nonzero(self._known)
        self._estimate(np.array([time]), state, dt)
        return bool(np.count_nonzero(self._known) > before)

    def are_set_by(self, trial: Statistics) -> bool:
        """Take the size of a species that has appeared all the same. Tell whether any has."""
        if self.is_complete or not (is_new := (self._known == 0) & (trial.size > 0) & (trial.size < np.inf)).any():
            return False
        self._known[is_new] = trial.size[is_new]
        self._update()
        return True

    def changes(self, state: Statistics) -> np.ndarray:
        """Measure how much each species varies, in space and since the start, but by no more than its size."""
        return np.minimum(state.size, np.abs(state.size - self._starts) + state.max - state.min)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"units": np.array([self._starts, self._known]), "has_foreseen": np.array(self._has_foreseen)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._starts, self._known = snapshot["units"].copy()
        self._has_foreseen = bool(snapshot["has_foreseen"])
        self._update()

    def _estimate(self, times: np.ndarray, state: np.ndarray, duration: float) -> None:
        """Take each absent species' source at these times, multiplied by the time for which it can build up."""
        system = self._system
        probe = state.copy()
        with np.errstate(all="ignore"):
            local = system.jacobian(float(times[0]), probe).node_local()
            spans = 1 / (system.problem.means(np.abs(np.diagonal(local).T)) + 1 / duration)
            # Each round reaches the species that those of the last one feed.
            while not self._known.all() and self._feed(probe, spans, times):
                pass
        self._update()

    def _feed(self, probe: np.ndarray, spans: np.ndarray, times: np.ndarray) -> bool:
        """Give the probe what each absent species would gain. Tell whether any gains."""
        system = self._system
        gains = np.zeros_like(probe)
        for time in times.tolist():
            state = system.dirichlet.impose(time, probe.copy())
            gain = np.abs(state) + spans[:, None] * np.abs(system.rate(time, state))
            gains = np.maximum(gains, np.nan_to_num(gain, posinf=0))
        sizes = system.vectors.statistics(gains).size
        is_fed = (self._known == 0) & (sizes > 0)
        probe[is_fed] = gains[is_fed]
        self._known[is_fed] = sizes[is_fed]
        return bool(is_fed.any())

    def _update(self) -> None:
        known = self._known
        self.is_complete = bool(known.all())
        self.sizes = np.where(known > 0, known, known[known > 0].min(initial=np.inf) if known.any() else 1.0)
        self.least = np.where(self._starts > 0, _OF_START, _OF_FORESEEN) * self.sizes + 1e-140
