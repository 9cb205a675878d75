"""The cell size that a model needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .verdicts import Linearisation

# Nodes to the fastest wavelength, and to the shortest unstable one, which tells how sharp the pattern gets.
_ENOUGH_NODES = (13, 7)
_TOO_FEW_NODES = (7, 3.5)
_MORE_NODES_BY_DEGREE = {1: 1.8, 2: 1.15, 3: 1.1, 4: 1.0}
# Nodes along the longest side, by dimension: the fewest; and, with no wavelength to go by, the usual and the most.
_FEWEST_NODES = {1: 200, 2: 48, 3: 16}
_PLAIN_NODES = {1: 800, 2: 128, 3: 32}
_MOST_PLAIN_NODES = {1: 20_000, 2: 512, 3: 64}


@dataclass(frozen=True)
class Scales:
    """The lengths that linear theory predicts. Each is infinite if there is none."""

    fastest: float = math.inf
    shortest: float = math.inf
    # How far the slowest species diffuses in the reactions' time: about the width of a front.
    front: float = math.inf

    @classmethod
    def of(cls, equilibria: Sequence[Linearisation]) -> "Scales":
        patterned = [each for each in equilibria if each.forms_patterns and each.bands[-1][1] < math.inf]
        return cls(
            min((each.fastest.wavelength for each in patterned), default=math.inf),
            min((2 * math.pi / math.sqrt(each.bands[-1][1]) for each in patterned), default=math.inf),
            min(map(_front_width, equilibria), default=math.inf),
        )

    def spacing(self, nodes: tuple[float, float]) -> float:
        return min(self.fastest / nodes[0], self.shortest / nodes[1])

    def needed_size(self, degree: int) -> float:
        return degree * self.spacing(_ENOUGH_NODES) / _MORE_NODES_BY_DEGREE[degree]

    def cell_size(self, size: tuple[float, ...], degree: int, largest: float = math.inf) -> tuple[float, str]:
        """A size that reads well in a case file, and the sentence that says how it was chosen."""
        longest, dimension = degree * max(size), len(size)
        if self.shortest < math.inf:
            h = min(self.needed_size(degree), longest / _FEWEST_NODES[dimension])
            reason = f"for a predicted wavelength of {self.fastest if self.fastest < math.inf else self.shortest:.3g}."
        else:
            for_fronts = max(
                0.7 * degree * self.front / _MORE_NODES_BY_DEGREE[degree], longest / _MOST_PLAIN_NODES[dimension]
            )
            h = min(for_fronts, longest / _PLAIN_NODES[dimension])
            basis = f"fronts about {self.front:.2g} wide" if h == for_fronts else "the domain's size"
            reason = f"from {basis}, with no wavelength to predict it from. Try a smaller h to check it."
        if largest < h:
            h, reason = largest, "to follow the shore."
        return float(f"{h:.3g}"), f"Chose h = {h:.3g} {reason}"

    def coarseness_warning(self, h: float, degree: int) -> str | None:
        if h / degree <= self.spacing(_TOO_FEW_NODES):
            return None
        return (
            f"The mesh is too coarse for the unstable band: its nodes lie {h / degree:.3g} apart, and waves down to a "
            f"length of {self.shortest:.3g} grow. The pattern may be the grid's. "
            f"Use h = {self.needed_size(degree):.3g} or less."
        )


def _front_width(equilibrium: Linearisation) -> float:
    dispersion = equilibrium.dispersion
    spreads = np.abs(np.linalg.eigvals(dispersion.diffusion))
    spreads = spreads[spreads > 1e-14 * spreads.max()]
    return math.sqrt(spreads.min() / dispersion.rate) if len(spreads) and dispersion.rate else math.inf
