"""What counts as a small error in an adaptive step. docs/methods/time.md gives the reasons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..discrete.problem import DiscreteProblem
from ..discrete.statistics import Measures, Statistics

_ROUNDING = 1e-13
_WORST_NODE = 30.0  # times the mean-square bound
_SHARE_OF_CHANGE = 0.2  # tests/solver/stepping/test_switches.py holds it
SHARE_OF_VALUE = 0.03  # the most that a step may err by at a node, of a small density there


@dataclass(frozen=True, eq=False)
class Bounds:
    """The errors allowed in one step, by species."""

    deviation: tuple[float, ...]  # of the error's part that varies in space
    mean: tuple[float, ...]  # of its mean
    node: tuple[float, ...]  # at any one node
    floor: tuple[float, ...]  # at a node, however small the value there

    def times(self, factor: float, species: Sequence[int], floors_too: bool = False) -> "Bounds":
        """Multiply these species' bounds. `floors_too` lifts the rule for small densities, which is kept otherwise."""

        def scaled(bounds: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(bound * factor if i in species else bound for i, bound in enumerate(bounds))

        floors = tuple(math.inf if floors_too and i in species else floor for i, floor in enumerate(self.floor))
        return Bounds(scaled(self.deviation), scaled(self.mean), scaled(self.node), floors)

    def by_change(self, tolerance: float, changes: np.ndarray, species: Sequence[int]) -> "Bounds":
        """Let these species err by a share of how much they have changed, however uniform they are.

        A kink in time at one node would otherwise have to be resolved against the little that it has itself made.
        """
        least = [_SHARE_OF_CHANGE * tolerance * each * (i in species) for i, each in enumerate(changes.tolist())]
        deviation, mean, floor = (tuple(map(max, each, least)) for each in (self.deviation, self.mean, self.floor))
        return Bounds(deviation, mean, tuple(map(max, self.node, (_WORST_NODE * each for each in least))), floor)

    def by_size(self, share: float, state: Statistics) -> "Bounds":
        """Let each species' mean err by a share of its size, however little it moves."""
        mean = tuple(max(bound, share * each.size) for bound, each in zip(self.mean, state.by_species, strict=True))
        return Bounds(self.deviation, mean, tuple(map(max, self.node, mean)), self.floor)

    def by_neighbours(self, state: Statistics, problem: DiscreteProblem) -> "Bounds":
        """Let a species' deviation err as its mean may, times the largest relative deviation of any species.

        A membrane can be uniform beside a bulk that is not, and then inherits the unevenness of that one's errors.
        The sides of a jump are one species, and share their bounds.
        """
        unevenness = max((each.std / each.size for each in state.by_species if each.size), default=0)
        deviation = tuple(max(own, unevenness * mean) for own, mean in zip(self.deviation, self.mean, strict=True))
        deviation, mean, node = (
            tuple(problem.largest_of_sides(each).tolist()) for each in (deviation, self.mean, self.node)
        )
        return Bounds(deviation, mean, node, tuple(map(max, self.floor, mean)))

    def ratio(self, error: Statistics) -> float:
        """Return an error as a share of what is allowed."""
        return max(
            max(each.std / deviation, abs(each.mean) / mean, each.size / node)
            for each, deviation, mean, node in zip(error.by_species, self.deviation, self.mean, self.node, strict=True)
        )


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
