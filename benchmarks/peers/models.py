"""The models, written out again for the peers. The reactions take NumPy arrays or UFL expressions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    diffusion: np.ndarray
    reactions: Callable[[Any, Any], tuple[Any, Any]]
    equilibrium: tuple[float, float]
    # Φ in ΔΦ, if diffusion is not linear. The matrix is then the part of it that ETDRK4 integrates exactly.
    potentials: Callable[[Any, Any], tuple[Any, Any]] | None = None


YANG = Model(
    "yang-2013",
    np.diag([0.025, 1]),
    lambda u, v: (u * (4 - u) / (4 + 0.8 * u) - u * v / (u + 0.4 * v), v * (1 - 0.7 * v / u)),
    (4 / 19, 40 / 133),
)
WANG = Model(
    "wang-2012",
    np.array([[1, 0.152], [0.8, 1]]),
    lambda N, P: (N * (1 - N) - 0.8 * N * P / (N + 0.1), 0.0882 * P * (1 - P / N)),
    (0.3701562119, 0.3701562119),
)
SKT = Model(
    "shigesada-kawasaki-teramoto",
    np.array([[0.8, 4.875], [0, 0.01]]),
    lambda u, v: ((5 - 3 * u - v) * u, (2 - u - 3 * v) * v),
    (13 / 8, 1 / 8),
    lambda u, v: ((0.01 + 3 * v) * u, 0.01 * v),
)


@dataclass(frozen=True)
class Start:
    """The equilibrium plus each species' terms (a, j, k, …), which stand for a·cos(jπx/side)·cos(kπy/side)…"""

    equilibrium: tuple[float, float]
    side: float
    terms: tuple[list[tuple[float, ...]], list[tuple[float, ...]]]

    def __call__(self, *axes: np.ndarray) -> np.ndarray:
        state = np.array([np.full(axes[0].shape, value) for value in self.equilibrium])
        for field, terms in zip(state, self.terms, strict=True):
            for amplitude, *modes in terms:
                waves = [np.cos(mode * np.pi / self.side * axis) for mode, axis in zip(modes, axes, strict=False)]
                field += amplitude * np.prod(waves, axis=0)
        return state

    def as_text(self, species: str) -> dict[str, str]:
        """For fe_rd, whose species have these one-letter names."""

        def term(amplitude: float, *modes: float) -> str:
            waves = (f"*cos({mode}*pi*{axis}/{self.side})" for mode, axis in zip(modes, "xyz", strict=False))
            return f"+{amplitude}{''.join(waves)}"

        return {
            name: f"{value}{''.join(term(*each) for each in terms)}"
            for name, value, terms in zip(species, self.equilibrium, self.terms, strict=True)
        }


WANG_START = Start(WANG.equilibrium, 100, ([(0.05, 13, 9), (0.03, 4, 15)], [(0.02, 3)]))
