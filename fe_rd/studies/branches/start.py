"""A point of a branch as the start of a run."""

import numpy as np

from ...meshing.geography import Projection
from ...results.result import Result
from ...run.prepare.initial.earlier_result import FrameStart
from ...solver.discrete.nodes import Nodes
from ...solver.discrete.stochastic.noise import noise


class PointStart(FrameStart):
    """A branch's pattern plus noise, without which an unstable state would wait for rounding errors to leave it."""

    def __init__(self, patterns: Result, point: int, level: float, seed: int) -> None:
        super().__init__(patterns._reader, point)
        self._level = level
        self._seed = seed
        sizes = {name: np.abs(patterns._statistics(name, [point])[1:]).max() for name in patterns.species}
        self._largest = max(sizes.values()) or 1.0
        self._absent = {name for name, size in sizes.items() if size <= 1e-13 * self._largest}

    def values(self, species: str, nodes: Nodes, projection: Projection | None) -> np.ndarray:
        """Return a species' noisy values at the nodes. An absent species gets a small positive amount."""
        values = super().values(species, nodes, projection)
        draw = self._level * noise(self._seed, self.reader.species.index(species), nodes.numbers)
        return values + self._largest * np.abs(draw) if species in self._absent else values * (1 + draw)
