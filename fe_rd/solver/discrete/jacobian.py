"""The matrix of every implicit step."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..engines.compiled.means import Coupling


@dataclass(frozen=True, eq=False)
class Links:
    """The Jacobian  x → blocks x_a + Σ_b values_ab (x_b - x_a)  of any transport, with that of the reactions."""

    values: np.ndarray  # slots × pairs of species × lanes, as in SlicedLaplacian
    sums: np.ndarray  # pairs × nodes: of the values
    blocks: np.ndarray  # species × species × nodes
    drift: np.ndarray  # species × nodes: the rate at which drift empties a node, about speed / spacing


@dataclass(frozen=True, eq=False)
class Shifted:
    """shift - diffusion·Δ - jacobian, where the reactions' Jacobian is species × species × nodes, or absent.

    With `links` it is shift - links, and `diffusion` is only typical. A `coupling` is subtracted as well.
    """

    shift: float
    diffusion: np.ndarray
    jacobian: np.ndarray | None = None
    # How each prescribed value depends on each species, if any does. It comes only with a Jacobian.
    value_slopes: np.ndarray | None = None
    links: Links | None = None
    coupling: Coupling | None = None

    @property
    def blocks(self) -> np.ndarray | None:
        """What acts on a node's own values."""
        return self.jacobian if self.links is None else self.links.blocks

    def repeats(self, other: Shifted | None) -> bool:
        """Whether what was prepared for `other` serves as it is. A Jacobian's array is reused, so it never does."""
        return (
            other is not None
            and self.jacobian is None
            and other.jacobian is None
            and self.shift == other.shift
            and np.array_equal(self.diffusion, other.diffusion)
        )
