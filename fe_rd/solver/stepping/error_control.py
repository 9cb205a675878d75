"""What counts as a small error in an adaptive step. docs/methods.md gives the reasons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..discrete.statistics import Measures, Statistics

_ROUNDING = 1e-13
_WORST_NODE = 30.0  # times the mean-square bound
SHARE_OF_VALUE = 0.03  # the most that a step may err by at a node, of a small density there


@dataclass(frozen=True, eq=False)
class Bounds:
    """The errors allowed in one step, by species."""

    deviation: tuple[float, ...]  # of the error's part that varies in space
    mean: tuple[float, ...]  # of its mean
    node: tuple[float, ...]  # at any one node
    floor: tuple[float, ...]  # at a node, however small the value there

    def ratio(self, error: Statistics) -> float:
        """Return an error as a share of what is allowed."""
        return max(
            max(each.std / deviation, abs(each.mean) / mean, each.size / node)
            for each, deviation, mean, node in zip(error.by_species, self.deviation, self.mean, self.node, strict=True)
        )


def least_errors(start: Statistics) -> np.ndarray:
    """Return the errors that are always negligible. A species that starts at 0 has no size of its own to go by."""
    return np.where(start.size > 0, 1e-60 * start.size, 1e-22 * start.size[start.size > 0].min(initial=1)) + 1e-140


def error_bounds(
    tolerance: float, state: Statistics, recent_means: list[list[float]], least: np.ndarray, are_densities: np.ndarray
) -> Bounds:
    """Measure errors against what the solution is doing, not against its size.

    Against its size, a perturbation of 1e-8 would be invisible, and long steps would misstate its growth.
    """
    by_species = zip(
        state.by_species, zip(*recent_means, strict=True), least.tolist(), are_densities.tolist(), strict=True
    )
    return Bounds(*zip(*(_of_species(tolerance, *each) for each in by_species), strict=True))


def _of_species(
    tolerance: float, state: Measures, means: Sequence[float], least: float, is_density: bool
) -> tuple[float, float, float, float]:
    """Return one species' entries of `Bounds`."""
    deviation = tolerance * state.std + (_ROUNDING * state.size + least)
    motion = min(max(means) - min(means), max(state.size, abs(means[0] - means[1])))
    mean = max(deviation, tolerance * motion)
    node = _WORST_NODE * max(mean, tolerance * (state.max - state.min) / 4)
    return deviation, mean, node, mean if is_density and state.min > -node else math.inf
