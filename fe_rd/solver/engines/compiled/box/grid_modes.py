"""The transforms of fields into the eigenvectors of the Laplacian on a box, and back."""

import functools
import math
from typing import Protocol

import numpy as np
from scipy import fft

from ....discrete.grid import Grid


class GridModes(Protocol):
    """Fields and modes are arrays of rows, in single or double precision. `k2` has each mode's eigenvalue."""

    k2: np.ndarray

    def forward(self, fields: np.ndarray) -> np.ndarray: ...

    def backward(self, modes: np.ndarray) -> np.ndarray: ...


def modes_of(grid: Grid) -> GridModes:
    """Take the FFT where each node has the same neighbours, as with degree 1 on a periodic box."""
    matrices = [operator.toarray() for operator in grid.operators]
    if all(np.allclose(each, np.roll(each, 1, (0, 1)), rtol=1e-9, atol=0) for each in matrices):
        return _FourierModes(matrices)
    return _DenseModes(grid.masses, matrices)


class _FourierModes:
    def __init__(self, matrices: list[np.ndarray]) -> None:
        self._shape = tuple(map(len, matrices))
        self._axes = tuple(range(1, len(matrices) + 1))
        eigenvalues = [np.append(0, fft.fft(each[0]).real[1:]) for each in matrices]
        eigenvalues[-1] = eigenvalues[-1][: self._shape[-1] // 2 + 1]
        self._halved = tuple(map(len, eigenvalues))
        self.k2 = functools.reduce(np.add.outer, eigenvalues).ravel()

    def forward(self, fields: np.ndarray) -> np.ndarray:
        return fft.rfftn(fields.reshape(-1, *self._shape), axes=self._axes).reshape(len(fields), len(self.k2))

    def backward(self, modes: np.ndarray) -> np.ndarray:
        fields = fft.irfftn(modes.reshape(-1, *self._halved), self._shape, self._axes, overwrite_x=True)
        return fields.reshape(len(modes), math.prod(self._shape))


class _DenseModes:
    def __init__(self, masses: list[np.ndarray], matrices: list[np.ndarray]) -> None:
        self._shape = tuple(map(len, matrices))
        forward, backward, eigenvalues = [], [], []
        for mass, matrix in zip(masses, matrices, strict=True):
            roots = np.sqrt(mass / mass.mean())[:, None]
            values, vectors = np.linalg.eigh(roots * matrix / roots.T)
            eigenvalues.append(np.append(0, values[1:]))
            forward.append(vectors * roots)
            backward.append((vectors / roots).T)
        self.k2 = functools.reduce(np.add.outer, eigenvalues).ravel()
        self._forward, self._backward = (
            {kind: [np.ascontiguousarray(each, kind) for each in way] for kind in (np.float32, np.float64)}
            for way in (forward, backward)
        )

    def forward(self, fields: np.ndarray) -> np.ndarray:
        return self._along_axes(self._forward[fields.dtype.type], fields)

    def backward(self, modes: np.ndarray) -> np.ndarray:
        return self._along_axes(self._backward[modes.dtype.type], modes)

    def _along_axes(self, matrices: list[np.ndarray], fields: np.ndarray) -> np.ndarray:
        shape = self._shape
        count = len(fields)
        for axis, matrix in enumerate(matrices[:-1]):
            before, after = count * math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
            fields = matrix.T @ fields.reshape(before, shape[axis], after)
        return (fields.reshape(-1, shape[-1]) @ matrices[-1]).reshape(count, len(self.k2))
