"""Cubic B-splines, which spread values from the nodes onto a lattice and read it there.

A place is in units of the lattice's spacings, from 0 to the `intervals` of its axis. It touches four sites, from its
integer part on. Arrays of sites have x along the last axis.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ...jit.native import load_functions

MARGIN = 4  # sites beyond the last interval of an axis. On a periodic one, they are the first sites again


class ScatteredSplines:
    """For nodes at any places. The weights are found anew each time, which is quicker than reading them."""

    def __init__(
        self, places: np.ndarray, intervals: Sequence[int], periodic: Sequence[int], comm: MPI.Intracomm
    ) -> None:
        dimension = len(intervals)
        source = Path(__file__).with_suffix(".c").read_text(encoding="utf-8")
        self._kernels = load_functions(f"#define DIMENSION {dimension}\n{source}", comm)
        self._padded = [count + MARGIN for count in reversed(intervals)]
        strides = np.array([math.prod(self._padded[::-1][:axis]) for axis in range(3)], np.int64)
        self._layout = len(places), np.ascontiguousarray(np.clip(places, 0, intervals)), strides
        self._periods = {dimension - 1 - axis: intervals[axis] for axis in periodic}

    def spread(self, values: np.ndarray) -> np.ndarray:
        sites = np.zeros(self._padded)
        self._kernels["spread"](*self._layout, values, sites)
        for axis, period in self._periods.items():
            along = np.moveaxis(sites, axis, 0)
            for site in range(period, period + MARGIN):
                along[site % period] += along[site]
            sites = np.moveaxis(along[:period], 0, axis)
        return sites

    def read(self, sites: np.ndarray) -> np.ndarray:
        if self._periods:
            sites = np.pad(sites, [(0, MARGIN * (axis in self._periods)) for axis in range(sites.ndim)], "wrap")
        values = np.empty(self._layout[0])
        self._kernels["gather"](*self._layout, np.ascontiguousarray(sites), values)
        return values


class GridSplines:
    """For nodes where the `lines` of a grid cross, on which one small matrix serves for each axis.

    `shape` counts the sites along each axis.
    """

    def __init__(self, places: np.ndarray, lines: Sequence[np.ndarray], shape: Sequence[int]) -> None:
        indices = [np.searchsorted((a[1:] + a[:-1]) / 2, x) for a, x in zip(lines, places.T, strict=True)]
        self._grid_shape = tuple(map(len, lines))[::-1]
        on_grid = np.ravel_multi_index(indices[::-1], self._grid_shape)
        is_in_order = np.array_equal(on_grid, np.arange(math.prod(self._grid_shape)))
        self._on_grid = slice(None) if is_in_order else on_grid
        self._readers = [_reader(*each) for each in zip(lines, shape, strict=True)][::-1]
        self._spreaders = [each.T.tocsr() for each in self._readers]

    def spread(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self._on_grid, slice):
            return _along_axes(self._spreaders, values.reshape(self._grid_shape))
        grid = np.zeros(self._grid_shape)
        grid.ravel()[self._on_grid] = values
        return _along_axes(self._spreaders, grid)

    def read(self, sites: np.ndarray) -> np.ndarray:
        return _along_axes(self._readers, sites).ravel()[self._on_grid]


def _reader(places: np.ndarray, count: int) -> sparse.csr_array:
    """Return the matrix that reads an axis of `count` sites at the places."""
    before = np.floor(places)
    s = places - before
    weights = np.column_stack([(1 - s) ** 3, 4 - 6 * s**2 + 3 * s**3, 1 + 3 * s * (1 + s - s**2), s**3]) / 6
    sites = (before.astype(int)[:, None] + np.arange(4)) % count
    return sparse.csr_array((weights.ravel(), sites.ravel(), 4 * np.arange(len(places) + 1)), (len(places), count))


def _along_axes(matrices: Sequence[sparse.csr_array], array: np.ndarray) -> np.ndarray:
    """Apply each matrix along its own axis."""
    for matrix in matrices:
        product = matrix @ array.reshape(len(array), -1)
        array = np.moveaxis(product.reshape(len(product), *array.shape[1:]), 0, -1)
    return array
