"""py-pde as its manual advises for speed: a class with a right side compiled by Numba, and fixed Euler steps."""

import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pde

from .models import Model

_REPEATS = 9  # one takes under a second, and the machine varies
_WALLS = {"derivative": 0}


class _Equations(pde.PDEBase):
    """For a diagonal diffusion matrix."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        terms = zip(self._model.diffusion.diagonal(), state, self._model.reactions(*state), strict=True)
        return pde.FieldCollection([d * field.laplace(_WALLS) + reaction for d, field, reaction in terms])

    def make_evolution_rate(self, state: pde.FieldCollection, backend: Any) -> Callable:
        laplace = state.grid.make_operator("laplace", bc=_WALLS, backend=backend, dtype=state.dtype)
        reactions = numba.njit(self._model.reactions, fastmath=True, error_model="numpy", inline="always")
        d1, d2 = self._model.diffusion.diagonal()

        @numba.njit(fastmath=True, error_model="numpy")
        def combine(data: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
            rate = np.empty_like(data)
            for i in range(data.shape[1]):
                for j in range(data.shape[2]):
                    f, g = reactions(data[0, i, j], data[1, i, j])
                    rate[0, i, j], rate[1, i, j] = d1 * first[i, j] + f, d2 * second[i, j] + g
            return rate

        return lambda data, t=0: combine(data, laplace(data[0]), laplace(data[1]))


def solve(
    model: Model, start: Callable[..., np.ndarray], side: float, cells: int, dt: float, steps: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The cells' centres along an axis, the state, and the seconds of a step once all is compiled."""
    grid = pde.CartesianGrid([[0, side]] * 2, cells)
    state = pde.FieldCollection([pde.ScalarField(grid, field) for field in start(*grid.coordinate_arrays)])
    stepper = pde.EulerSolver(_Equations(model), backend="numba", adaptive=False).make_stepper(state, dt)
    stepper(state, 0.0, dt)
    first, seconds = state.copy(), []
    for _ in range(_REPEATS):
        state, began = first.copy(), time.perf_counter()
        stepper(state, dt, steps * dt)
        seconds.append(time.perf_counter() - began)
    return grid.axes_coords[0], state.data, float(np.median(seconds)) / (steps - 1)
