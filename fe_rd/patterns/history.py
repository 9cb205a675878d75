"""A run's history at a few nodes: every recent step, and ever fewer of the older ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

SAMPLED_NODES = 400
_DENSE = 256  # steps that are all kept; of twice as many before them, every second; and so on


def sampled_nodes(total: int) -> np.ndarray:
    """Choose node numbers by stratified sampling, which spreads them evenly and yet in step with no grid."""
    if total <= SAMPLED_NODES:
        return np.arange(total)
    strata = np.arange(SAMPLED_NODES) + np.random.default_rng(0).random(SAMPLED_NODES)
    return np.unique((strata * total / SAMPLED_NODES).astype(int))


@dataclass(frozen=True, eq=False)
class Past:
    """The history of one species."""

    times: np.ndarray
    values: np.ndarray  # times × sampled nodes
    sizes: np.ndarray  # the whole field's largest magnitude at each time
    deviations: np.ndarray  # its standard deviation

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    def in_units_of(self, unit: float) -> "Past":
        return Past(self.times, self.values / unit, self.sizes / unit, self.deviations / unit)


class _Row(NamedTuple):
    """What is kept of one step."""

    step: int
    time: float
    values: np.ndarray  # species × sampled nodes
    statistics: np.ndarray  # the species' sizes, and their deviations


class PatternHistory:
    """The history of all species. Its rows grow as the logarithm of the steps, to 1,800 for a million."""

    def __init__(self) -> None:
        self._count = 0
        self._rows: list[_Row] = []

    def add(self, time: float, values: np.ndarray, sizes: np.ndarray, deviations: np.ndarray) -> None:
        """Record a step, and now and then thin out the older ones. `values` is species × nodes, and is not copied."""
        self._rows.append(_Row(self._count, time, values, np.array([sizes, deviations])))
        self._count += 1
        if self._count % _DENSE == 0:
            # n & -n is the highest power of two that divides n.
            self._rows = [r for r in self._rows if not r.step or self._count - r.step <= _DENSE * (r.step & -r.step)]

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return the rows as arrays, for `past_of` and for a checkpoint."""
        columns = map(np.array, zip(*self._rows, strict=True))
        return dict(zip(("steps", "times", "values", "statistics"), columns, strict=True))

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Replace the rows by those of a snapshot."""
        steps = snapshot["steps"].tolist()
        self._rows = list(map(_Row, steps, snapshot["times"].tolist(), snapshot["values"], snapshot["statistics"]))
        self._count = steps[-1] + 1


def past_of(snapshot: Mapping[str, np.ndarray], species: int) -> Past:
    """Take one species' history from a snapshot."""
    return Past(snapshot["times"], snapshot["values"][:, species], *snapshot["statistics"][:, :, species].T)
