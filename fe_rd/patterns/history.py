"""A run's past at a few nodes: every recent step, and ever fewer of the older ones."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

_SAMPLED_NODES = 400
_DENSE = 256  # steps that are all kept; of twice as many before them, every second; and so on


def sampled_nodes(total: int) -> np.ndarray:
    """Node numbers that are spread evenly, yet in step with no grid."""
    if total <= _SAMPLED_NODES:
        return np.arange(total)
    places = np.arange(_SAMPLED_NODES)
    return np.unique(((places + np.random.default_rng(0).random(_SAMPLED_NODES)) * total / _SAMPLED_NODES).astype(int))


@dataclass(frozen=True, eq=False)
class Past:
    """One species. `values` is times × nodes; the size and the deviation are those of the whole field."""

    times: np.ndarray
    values: np.ndarray
    sizes: np.ndarray
    deviations: np.ndarray

    def in_units_of(self, unit: float) -> "Past":
        return Past(self.times, self.values / unit, self.sizes / unit, self.deviations / unit)


class PatternHistory:
    """Its rows grow as the logarithm of the steps: 1,800 for a million."""

    def __init__(self) -> None:
        self._count = 0
        self._rows: list[tuple[int, float, np.ndarray, np.ndarray]] = []

    def add(self, time: float, values: np.ndarray, sizes: np.ndarray, deviations: np.ndarray) -> None:
        """`values` is species × nodes, and is not copied."""
        self._rows.append((self._count, time, values, np.array([sizes, deviations])))
        self._count += 1
        if self._count % _DENSE == 0:
            # n & -n is the highest power of two that divides n.
            self._rows = [row for row in self._rows if not (n := row[0]) or self._count - n <= _DENSE * (n & -n)]

    def snapshot(self) -> dict[str, np.ndarray]:
        columns = map(np.array, zip(*self._rows, strict=True))
        return dict(zip(("steps", "times", "values", "statistics"), columns, strict=True))

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        steps, times = snapshot["steps"].tolist(), snapshot["times"].tolist()
        self._rows = list(zip(steps, times, snapshot["values"], snapshot["statistics"], strict=True))
        self._count = steps[-1] + 1


def past_of(snapshot: Mapping[str, np.ndarray], species: int) -> Past:
    return Past(snapshot["times"], snapshot["values"][:, species], *snapshot["statistics"][:, :, species].T)
