"""What counts as a small error in an adaptive step. docs/methods.md gives the reasons."""

from dataclasses import dataclass

import numpy as np

from .algebra import Statistics

_ROUNDING = 1e-13
_WORST_NODE = 30.0  # times the mean-square bound
SHARE_OF_VALUE = 0.03  # the most that a step may err by at a node, of a small density there


@dataclass(frozen=True, eq=False)
class Bounds:
    """The errors allowed in one step, by species."""

    deviation: np.ndarray  # of the error's part that varies in space
    mean: np.ndarray  # of its mean
    node: np.ndarray  # at any one node
    floor: np.ndarray  # at a node, however small the value there

    def ratio(self, error: Statistics) -> float:
        """Above 1, the error is too large."""
        ratios = np.array((error.std / self.deviation, abs(error.mean) / self.mean, error.size / self.node))
        return float(ratios.max())


def least_errors(start: Statistics) -> np.ndarray:
    """What is negligible for good. A species that starts at 0 has no size of its own to go by."""
    return np.where(start.size > 0, 1e-60 * start.size, 1e-22 * start.size[start.size > 0].min(initial=1)) + 1e-140


def error_bounds(
    tolerance: float, state: Statistics, recent_means: np.ndarray, least: np.ndarray, are_densities: np.ndarray
) -> Bounds:
    """Errors are measured against what the solution is doing, not against its size.

    Against its size, a perturbation of 1e-8 would be invisible, and long steps would misstate its growth.
    """
    rounding = _ROUNDING * state.size + least
    deviation = tolerance * state.std + rounding
    motion = np.minimum(np.ptp(recent_means, axis=0), np.maximum(state.size, np.abs(recent_means[0] - recent_means[1])))
    mean = np.maximum(deviation, tolerance * motion)
    node = _WORST_NODE * np.maximum(mean, tolerance * (state.max - state.min) / 4)
    is_density = are_densities & (state.min > -node)
    return Bounds(deviation, mean, node, np.where(is_density, mean, np.inf))
