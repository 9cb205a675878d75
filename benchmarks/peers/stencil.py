"""The papers' method, tuned: the explicit five-point stencil in C, on a square."""

import math
from ctypes import c_double, c_int64

import numpy as np

from fe_rd.solver.engines.compiled.sell import aligned_zeros

from .models import WANG, YANG, Model
from .native import compiled

_PAD = 8  # as in stencil.c
_STEPS_BETWEEN_LOOKS = 2000


def grid(side: float, nodes: int) -> list[np.ndarray]:
    return np.meshgrid(*[np.linspace(0, side, nodes)] * 2, indexing="ij")


class Stencil:
    def __init__(self, model: Model, side: float) -> None:
        entries = (f"D{i + 1}{j + 1}={value}" for (i, j), value in np.ndenumerate(model.diffusion))
        self._advance = compiled("stencil.c", {YANG: "YANG", WANG: "WANG"}[model], *entries).advance
        self._model, self._side = model, side

    def diffusive_limit(self, nodes: int) -> float:
        """The longest stable step without reactions."""
        return (self._side / (nodes - 1)) ** 2 / (4 * np.linalg.eigvals(self._model.diffusion).real.max())

    def solve(self, start: np.ndarray, end: float, dt: float) -> np.ndarray:
        """species × nodes × nodes, by steps of at most `dt`. It stops early once the state is not finite."""
        nodes, steps = start.shape[1], math.ceil(end / dt - 1e-6)
        width = _PAD * (nodes // _PAD + 3)
        states = aligned_zeros((2, nodes, 2, width), np.float64)
        states[:] = 1
        states[0, :, :, _PAD - 1 : _PAD + nodes + 1] = np.pad(start, [(0, 0), (0, 0), (1, 1)], "reflect").swapaxes(0, 1)
        sizes = c_double(end / steps), c_double(self._side / (nodes - 1))
        for done in range(0, steps, _STEPS_BETWEEN_LOOKS):
            count = min(_STEPS_BETWEEN_LOOKS, steps - done)
            self._advance(*map(c_int64, (nodes, width, count)), *sizes, states[0].ctypes, states[1].ctypes)
            state = states[count % 2, :, :, _PAD : _PAD + nodes].swapaxes(0, 1)
            if not np.isfinite(state).all():
                break
        return state
