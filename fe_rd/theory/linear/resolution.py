"""The choice of the cell size h from the lengths that linear theory predicts.

The nodes lie h/degree apart, or h/3 in tetrahedra of degree 2. They have to resolve the fastest wavelength and the
shortest unstable one or, if no wave grows, the width √(D/rate) of a front.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...problem.domain.recipe import spacings_per_edge
from .verdicts import Linearisation

# Nodes to the fastest wavelength, and to the shortest unstable one, which tells how sharp the pattern gets.
# tests/api/test_advice.py checks the meshes and the warnings that follow from these.
_ENOUGH_NODES = (13, 7)
_TOO_FEW_NODES = (7, 3.5)
_NODES_IN_A_FEATURE = 2
_MORE_NODES_BY_DEGREE = {1: 1.8, 2: 1.15, 3: 1.1, 4: 1.0}
_MORE_NODES_IN_TETRAHEDRA = 1.3  # of degree 2, to be as accurate as degree 1; benchmarks/tetrahedra.py holds it
# Nodes along the longest side, by dimension: the fewest; and, with no wavelength to go by, the usual and the most.
_FEWEST_NODES = {1: 200, 2: 48, 3: 16}
_PLAIN_NODES = {1: 800, 2: 128, 3: 32}
_MOST_PLAIN_NODES = {1: 20_000, 2: 192, 3: 48}


@dataclass(frozen=True)
class Scales:
    """The lengths that linear theory predicts. Each is infinite if there is none."""

    fastest: float = math.inf  # the wavelength that grows fastest
    shortest: float = math.inf  # the shortest wavelength that grows
    # How far the slowest species diffuses in the reactions' time: about the width of a front.
    front: float = math.inf
    # The least width of a kernel, or correlation length of noise.
    feature: float = math.inf
    # Whether there is white noise, whose variance converges at first order only.
    is_rough: bool = False
    # The fastest rate of the reactions or of a growing wave, or 0.
    rate: float = 0.0
    # The factor by which the lengths have been divided, since the domain will grow by it.
    stretch: float = 1.0

    @classmethod
    def of(cls, equilibria: Sequence[Linearisation]) -> "Scales":
        """Take the least of each length over these equilibria."""
        patterned = [each for each in equilibria if each.forms_patterns and not has_endless_bands(each)]
        return cls(
            min((each.fastest.wavelength for each in patterned), default=math.inf),
            min((2 * math.pi / math.sqrt(each.bands[-1][1]) for each in patterned), default=math.inf),
            min(map(_front_width, equilibria), default=math.inf),
            rate=max(map(_rate_of, equilibria), default=0.0),
        )

    def before_growth(self, stretch: float) -> "Scales":
        """Return the lengths on a domain that has yet to grow by this factor."""
        lengths = {name: getattr(self, name) / stretch for name in ("fastest", "shortest", "front", "feature")}
        return replace(self, **lengths, stretch=stretch)

    def _spacing(self, nodes: tuple[float, float]) -> float:
        """Return the distance between nodes that puts so many in the fastest and in the shortest wavelength."""
        return min(self.fastest / nodes[0], self.shortest / nodes[1])

    def needed_size(self, degree: int, cell_type: str) -> float:
        """Return the largest h at which elements of this degree resolve the wavelengths."""
        return _size_for(self._spacing(_ENOUGH_NODES), degree, cell_type)

    def cell_size(
        self, size: tuple[float, ...], degree: int, cell_type: str, largest: float = math.inf
    ) -> tuple[float, str]:
        """Choose h for a domain with these sides. Return it to three digits, with a sentence on how it was chosen."""
        longest = spacings_per_edge(cell_type, degree) * max(size)
        dimension = len(size)
        if self.shortest < math.inf:
            h = min(self.needed_size(degree, cell_type), longest / _FEWEST_NODES[dimension])
            reason = f"for a predicted wavelength of {self.fastest if self.fastest < math.inf else self.shortest:.3g}."
        else:
            finest = longest / _MOST_PLAIN_NODES[dimension]
            for_fronts = max(_size_for(0.7 * self.front, degree, cell_type), finest)
            h = min(for_fronts, longest / _PLAIN_NODES[dimension])
            basis = f"fronts about {self.front:.2g} wide" if h == for_fronts else "the domain's size"
            reason = f"from {basis}, with no wavelength to predict it from."
        if (for_features := _size_for(self.feature / _NODES_IN_A_FEATURE, degree, cell_type)) < h:
            h = for_features
            reason = f"for a kernel or a noise, to resolve a length of {self.feature:.3g}."
        if self.is_rough and dimension == 1 and (for_noise := _size_for(self.front / 16, degree, cell_type)) < h:
            h = max(for_noise, min(h, longest / _MOST_PLAIN_NODES[1]))
            reason = f"for white noise that is smoothed over about {self.front:.2g}."
        if largest < h:
            h = largest
            reason = "to follow the shore."
        return float(f"{h:.3g}"), f"Chose h = {h:.3g} {reason}{self._on_growth}"

    @property
    def _on_growth(self) -> str:
        return f" That is before lengths grow {self.stretch:.3g} times." if self.stretch > 1.005 else ""

    def coarseness_warning(self, h: float, degree: int, cell_type: str) -> str | None:
        """Return a warning if a mesh of this h and degree cannot resolve the unstable band."""
        spacing = h / spacings_per_edge(cell_type, degree)
        if spacing <= self._spacing(_TOO_FEW_NODES):
            return None
        return (
            f"The mesh is too coarse for the unstable band: its nodes lie {spacing:.3g} apart, and waves down to a "
            f"length of {self.shortest:.3g} grow. The pattern may be the grid's. "
            f"Use h = {self.needed_size(degree, cell_type):.3g} or less.{self._on_growth}"
        )


def has_endless_bands(equilibrium: Linearisation) -> bool:
    """Tell whether waves grow however short they are. The ripples of a kernel end only where their samples do."""
    last = equilibrium.bands[-1][1]
    return last == math.inf or (not equilibrium.dispersion.is_classical and last > 1e8 * equilibrium.fastest.k2 > 0)


def _size_for(spacing: float, degree: int, cell_type: str) -> float:
    """Return the h at which an element is as accurate as degree 4 is with nodes so far apart."""
    more = _MORE_NODES_IN_TETRAHEDRA if (cell_type, degree) == ("tetrahedron", 2) else _MORE_NODES_BY_DEGREE[degree]
    return spacings_per_edge(cell_type, degree) * spacing / more


def _rate_of(equilibrium: Linearisation) -> float:
    peak = equilibrium.fastest
    return max(float(equilibrium.dispersion.waves.fastest), math.hypot(peak.growth, peak.frequency) * (peak.growth > 0))


def _front_width(equilibrium: Linearisation) -> float:
    dispersion = equilibrium.dispersion
    if dispersion.front_width is not None:
        return dispersion.front_width
    own = dispersion.diffusion.diagonal()
    if dispersion.slowest < dispersion.rate and own.any():  # a slow species' fronts do not feel a fast one's rate
        rates = np.sqrt(np.abs(dispersion.jacobian * dispersion.jacobian.T)).max(axis=1)
        return math.sqrt(np.min(np.abs(own[own != 0]) / np.maximum(rates[own != 0], dispersion.slowest)))
    slowest = dispersion.diffusivities.min(initial=math.inf)
    return math.sqrt(slowest / dispersion.rate) if dispersion.rate else math.inf
