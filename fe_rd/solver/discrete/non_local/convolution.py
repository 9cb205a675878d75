"""Convolution on any flat mesh in O(n log n), by the particle-mesh method (Hockney and Eastwood 1988).

    K ∗ g = P F⁻¹ (K̂ / B̂²) F Pᵀ M g

Cubic B-splines P spread each node's share M g onto a lattice, an FFT F applies the kernel there, and the same splines
read the result. Dividing by their own transform B̂ makes that of fourth order. The operator is symmetric, so dispersal
keeps totals. Each rank spreads its own nodes, and transforms the whole lattice.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from scipy import fft

from ....errors import InputError
from ....expressions.numeric import Values
from ....problem.domain.shapes import Block
from ....problem.terms.kernels import Kernel
from ..nodes import Nodes
from .splines import MARGIN, GridSplines, ScatteredSplines

_MOST_SITES = 2**27
_FADING = 24  # sites over which the filter's own response falls to about 1e-9
_NEGLIGIBLE = 1e-5  # of a kernel's transform
_ROUNDING = 1e-14  # of the largest value
# tests/terms/test_kernels.py holds it: the least radius that holds half of a kernel, in units of the nodes' spacing.
LEAST_WIDTH = 0.6


def spacing_for(kernel: Kernel, constants: Values) -> float:
    """Return a spacing of the lattice that loses nothing of a smooth kernel, or 0 for one with an edge or a cusp."""
    width = kernel.quadrature(constants).width
    k = np.geomspace(0.1, 60, 120) / width
    sizes = np.abs(kernel.transform(k, constants))
    last = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max())[-1]
    return 2.0 ** math.floor(math.log2(0.3 / k[last])) if k[last] * width < 30 else 0.0


class Lattice:
    """A lattice as coarse as the widest gap between nodes, so that none of its sites falls between them unseen.

    It is coarser still if `least_spacing` allows.
    """

    def __init__(self, nodes: Nodes, bounds: Block, periodic: Sequence[int], least_spacing: float = 0.0) -> None:
        if nodes.dimension != nodes.points.shape[1]:
            raise InputError("[equations]: a kernel needs a flat domain. On a curved surface it is not supported.")
        self.nodes = nodes
        self.periodic = periodic
        lines = [_lines_of(axis, nodes) for axis in nodes.points.T]
        is_grid = math.prod(map(len, lines)) == nodes.total
        widest = nodes.widest_gap()
        gaps = [np.diff(each).max(initial=0) for each in lines] if is_grid else [widest] * len(lines)
        self.gap = max(gaps)
        self.spacings = []
        intervals = []
        for axis, (line, gap) in enumerate(zip(lines, gaps, strict=True)):
            size = bounds.size[axis] if axis in periodic else line[-1] - line[0]
            intervals.append(max(round(size / max(gap or size, min(least_spacing, size / 16))), 1))
            self.spacings.append(size / intervals[-1])
        self.shape = [count if axis in periodic else count + MARGIN for axis, count in enumerate(intervals)]
        places = (nodes.points - [line[0] for line in lines]) / self.spacings
        self._splines: GridSplines | ScatteredSplines
        if is_grid:
            lines = [(line - line[0]) / spacing for line, spacing in zip(lines, self.spacings, strict=True)]
            self._splines = GridSplines(places, lines, self.shape)
        else:
            self._splines = ScatteredSplines(places, intervals, periodic, nodes.comm)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return Pᵀ M values, with x along the last axis. This is collective."""
        sites = np.ascontiguousarray(self._splines.spread(values * self.nodes.mass))
        if self.nodes.comm.size > 1:
            self.nodes.comm.Allreduce(MPI.IN_PLACE, sites)
        return sites

    def read(self, sites: np.ndarray) -> np.ndarray:
        return self._splines.read(sites)


class LatticeConvolution:
    """One kernel on a lattice. Making it and calling it are collective."""

    def __init__(self, lattice: Lattice, kernel: Kernel, constants: Values, is_average: bool) -> None:
        self._lattice = lattice
        self.width = width = kernel.quadrature(constants).width
        if width < LEAST_WIDTH * lattice.gap:
            raise InputError(
                f"[domain]: the mesh cannot resolve the kernel {kernel.text}. Half of it lies within {width:.3g}, and "
                f"the nodes are up to {lattice.gap:.3g} apart. Make h at least {LEAST_WIDTH * lattice.gap / width:.2g} "
                "times smaller, or leave it out for fe_rd to choose."
            )
        self._symbol, self._shape = _symbol_of(lattice, kernel, constants)
        self._divisors = self._diagonal = None
        # What it makes of a field that is 1, if that is the same everywhere.
        self._of_one: float | None = None
        of_one = self(np.ones(lattice.nodes.count))
        if is_average:
            if lattice.nodes.largest(of_one <= 0):
                raise InputError(f"[equations]: at some places the kernel {kernel.text} has no weight in the domain.")
            self._divisors = of_one
            self._of_one = 1.0
        elif len(lattice.periodic) == lattice.nodes.dimension:  # this takes out the error of the nodes' quadrature
            self._of_one = float(kernel.transform(np.zeros(1), constants)[0])
            self._diagonal = self._of_one - of_one

    def __call__(self, values: np.ndarray) -> np.ndarray:
        lattice = self._lattice
        ends = lattice.nodes.comm.allgather((values.min(initial=np.inf), values.max(initial=-np.inf)))
        low, high = min(each[0] for each in ends), max(each[1] for each in ends)
        largest = max(abs(low), abs(high))
        # So a uniform field has no rounding errors, from which a pattern could grow.
        level = high if self._of_one is not None and high - low < largest / 2 else 0.0
        values = values - level if level else values
        waves = fft.rfftn(lattice.spread(values), self._shape)
        waves *= self._symbol
        sites = fft.irfftn(waves, self._shape, overwrite_x=True)
        result = lattice.read(sites[tuple(map(slice, lattice.shape[::-1]))])
        if self._divisors is not None:
            result /= self._divisors
        if self._diagonal is not None:
            result += self._diagonal * values
        if level and self._of_one is not None:
            return result + self._of_one * level
        # A transform spreads its rounding everywhere, where it would seed the empty land ahead of a front.
        gain = 1.0 if self._divisors is not None else self._gain
        if low <= 1e-6 * largest and high >= -1e-6 * largest:
            result[np.abs(result) < _ROUNDING * gain * largest] = 0
        return result

    @functools.cached_property
    def _gain(self) -> float:
        return float(np.abs(self._symbol).max()) * math.prod(self._lattice.spacings)


def _symbol_of(lattice: Lattice, kernel: Kernel, constants: Values) -> tuple[np.ndarray, list[int]]:
    """Return K̂ / B̂² and the shape of the transform, in which nothing wraps round but at a periodic side."""
    spacings, counts = lattice.spacings[::-1], lattice.shape[::-1]
    is_walled = [axis not in lattice.periodic for axis in reversed(range(len(counts)))]
    reach = kernel.quadrature(constants).reach
    limit = 1.5 * math.hypot(*np.multiply(spacings, counts)) if all(is_walled) else math.inf
    if not all(is_walled):  # what a fat tail holds beyond this does not count
        reach = min(reach, 100 * kernel.quadrature(constants).width)
    pads = [(math.ceil(min(reach, limit) / h) + _FADING) * wall for h, wall in zip(spacings, is_walled, strict=True)]
    if math.prod(count + pad for count, pad in zip(counts, pads, strict=True)) > _MOST_SITES:
        raise InputError(f"[equations]: the kernel {kernel.text} would need too large a lattice on this mesh.")
    shape = [fft.next_fast_len(n + pad, True) if pad else n for n, pad in zip(counts, pads, strict=True)]
    phases = [2 * math.pi * fft.fftfreq(n) for n in shape[:-1]] + [2 * math.pi * fft.rfftfreq(shape[-1])]
    k = np.sqrt(functools.reduce(np.add.outer, [(phase / h) ** 2 for phase, h in zip(phases, spacings, strict=True)]))
    # The filter takes out what the nodes' quadrature cannot tell from its own pattern.
    factors = [np.exp(-36 * (phase / math.pi) ** 12) / np.sinc(phase / (2 * math.pi)) ** 8 for phase in phases]
    symbol = kernel.transform(k, constants, limit if limit < reach else math.inf)
    symbol = symbol * functools.reduce(np.multiply.outer, factors) / math.prod(spacings)
    # Twice the lattice holds every distance that occurs, however wide the kernel is.
    least = [min(fft.next_fast_len(2 * count, True), n) for count, n in zip(counts, shape, strict=True)]
    offsets = [np.rint(fft.fftfreq(n) * n).astype(int) for n in least]
    # Beyond its reach it is made 0. A trace of it there, or round a wall, would seed empty land.
    ends = [pad or kernel.quadrature(constants).reach / h + _FADING for pad, h in zip(pads, spacings, strict=True)]
    is_reached = functools.reduce(np.multiply.outer, map(np.less_equal, map(np.abs, offsets), ends))
    return fft.rfftn(fft.irfftn(symbol, shape)[np.ix_(*offsets)] * is_reached).real, least


def _lines_of(coordinates: np.ndarray, nodes: Nodes) -> np.ndarray:
    """List the distinct coordinates of all ranks."""
    values = np.sort(np.concatenate(nodes.comm.allgather(np.unique(coordinates))))
    return values[np.diff(values, prepend=-np.inf) > 1e-9 * (values[-1] - values[0])]
