"""What surrounds a step's linear solve: how far it must go, and the parts of its solution that must be exact."""

import math
from dataclasses import dataclass

import numpy as np

from ..discrete.jacobian import Shifted
from .compiled.vectors import Algebra, Statistics


@dataclass(frozen=True, eq=False)
class Accuracy:
    """A solve stops when its error, in units of `scales`, is below `absolute` and `relative` of the solution."""

    scales: np.ndarray
    relative: float
    absolute: float = math.inf

    def residual_and_target(self, rhs: Statistics, shift: float, near: Statistics) -> tuple[float, float]:
        """Root mean squares, in units of the scales. `near` is like the state that is corrected."""
        species = list(zip(rhs.by_species, near.by_species, self.scales.tolist(), strict=True))
        residual = math.hypot(*(math.hypot(rate.mean, rate.std) / scale for rate, _, scale in species))
        residual /= math.sqrt(len(species))
        # The residual over the shift bounds the error. Below the state's last digit there is nothing to gain.
        rounding = 1e-17 * shift * min(u.size / scale for _, u, scale in species)
        return residual, max(min(self.relative * residual, self.absolute * shift), rounding, 1e-14 * residual)


def even_species(near: Statistics, rhs: Statistics, has_values: np.ndarray) -> np.ndarray | None:
    """Marks those whose uniform change can be split off, if that is the larger part for any of them.

    Only species that are present everywhere: a constant would seed the empty land ahead of a front.
    """
    is_even = [
        u.max - u.min <= 0.1 * u.size and (u.size > 0 or rate.max == rate.min) and not is_prescribed
        for u, rate, is_prescribed in zip(near.by_species, rhs.by_species, has_values.tolist(), strict=True)
    ]
    pays = any(is_split and rate.std < abs(rate.mean) for is_split, rate in zip(is_even, rhs.by_species, strict=True))
    return np.array(is_even) if pays else None


def split_off_uniform(
    algebra: Algebra, operator: Shifted, rhs: np.ndarray, mean: np.ndarray, is_even: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The uniform part of the solution for the species marked, and the right side that is left.

    An iteration's error in a large uniform change would swamp a small perturbation, or seed one.
    """
    uniform = mean * is_even / operator.shift
    if operator.blocks is None:
        return uniform[:, None], rhs - (mean * is_even)[:, None]
    blocks = operator.blocks + operator.coupling.on_uniform(algebra) if operator.coupling else operator.blocks
    matrix = np.eye(len(mean)) - algebra.means(blocks) / operator.shift
    block = matrix[np.ix_(is_even, is_even)]
    uniform[is_even] = np.linalg.solve(block, uniform[is_even]) if np.linalg.det(block) > 1e-6 else 0
    left = rhs - operator.shift * uniform[:, None]
    for column, value in enumerate(uniform):
        left += blocks[:, column] * value
    return uniform[:, None], left


def restore_totals(algebra: Algebra, totals: np.ndarray, correction: np.ndarray, exact_means: np.ndarray) -> None:
    """Give back what an inexact solve lost of the conserved totals.

    It goes where the correction is, in proportion: a constant would seed the empty land ahead of a front.
    """
    shape = np.abs(correction)
    lost = totals @ (exact_means - algebra.means(correction))
    capacity = totals * algebra.means(shape) @ totals.T
    factors = totals.T @ np.linalg.lstsq(capacity, lost, rcond=1e-14)[0]
    correction += np.clip(factors, -1, 1)[:, None] * shape
