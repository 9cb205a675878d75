"""The discrete Laplacian, -M⁻¹K, and its storage for vector instructions.

    (Δu)_a = Σ_b coupling_ab (u_b - u_a)

Written with differences, it needs no diagonal and is exactly 0 on a constant.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...discrete.halo import Exchange, Halo
from .windows import WINDOW, list_places, window_starts

LANES = 16
_FEWEST_IN_BAND = 8 if WINDOW else 4
ROWS_AT_A_TIME = 512 * LANES  # in set-up, so that what it needs on the way is small


@dataclass(frozen=True, eq=False)
class Laplacian:
    """The couplings, sorted by row. Columns past this rank's own nodes are those of the halo."""

    rows: np.ndarray
    columns: np.ndarray
    couplings: np.ndarray
    row_sums: np.ndarray
    halo: Halo
    # The couplings again, and then those of any other matrices on the same links.
    stencils: np.ndarray

    @classmethod
    def of(
        cls,
        rows: np.ndarray,
        columns: np.ndarray,
        stiffness: list[np.ndarray],
        weights: np.ndarray,
        places: np.ndarray,
        first: int,
        comm: MPI.Intracomm,
    ) -> "Laplacian":
        """The columns are DOLFINx's global numbers less this rank's `first`. `places` has the rows of its own.

        `stiffness` has the entries of each matrix, the Laplacian's first.
        """
        is_own, nodes = (columns >= 0) & (columns < len(places)), len(weights)
        ghosts, ghost_places = np.unique(columns[~is_own], return_inverse=True)
        local = np.empty(len(columns), dtype=np.int32)
        local[is_own], local[~is_own] = places[columns[is_own]], nodes + ghost_places
        # Periodic copies can make a node its own neighbour, and two entries of one, which SciPy adds.
        kept = slice(None) if (rows != local).all() else rows != local
        shape = (nodes, nodes + len(ghosts))
        matrices = [sparse.csr_array((each[kept], (rows[kept], local[kept])), shape) for each in stiffness]
        lengths, columns = np.diff(matrices[0].indptr), matrices[0].indices.astype(np.int32, copy=False)
        rows, stencils = np.repeat(np.arange(nodes, dtype=np.int32), lengths), np.array([m.data for m in matrices])
        del matrices, local
        stencils /= np.repeat(-weights, lengths)
        row_sums = np.bincount(rows, stencils[0], nodes).astype(float)
        return cls(rows, columns, stencils[0], row_sums, Halo(ghosts + first, places, comm), stencils)

    def with_halo(self, values: np.ndarray) -> np.ndarray:
        """A value for each column, from one for each row."""
        extended = np.concatenate([values, np.empty(self.halo.size, values.dtype)])
        self.halo.fetch(values[None], extended[None, len(values) :])
        return extended

    def global_numbers(self, comm: MPI.Intracomm) -> np.ndarray:
        """Each column's place when the ranks' nodes follow one another, as in a PETSc matrix."""
        return self.with_halo((comm.exscan(len(self.row_sums)) or 0) + np.arange(len(self.row_sums)))

    def as_matrix(self, diagonal: np.ndarray, links: np.ndarray, comm: MPI.Intracomm) -> PETSc.Mat:
        """A symmetric matrix with these entries."""
        numbers, nodes = self.global_numbers(comm), len(diagonal)
        matrix = PETSc.Mat().createAIJ(((nodes, None),) * 2, comm=comm)
        indices = (np.concatenate([numbers[:nodes], numbers[index]]) for index in (self.rows, self.columns))
        matrix.setPreallocationCOO(*(index.astype(PETSc.IntType) for index in indices))
        matrix.setValuesCOO(np.concatenate([diagonal, links]))
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix


class SlicedLaplacian:
    """The rows in slices of 16, each a list of slots that hold one coupling for every row.

    In a band slot the 16 columns are consecutive, as on a grid, and are read by one vector load. The other
    slots list their columns. Columns refer to a padded array: 16 zeros, own nodes, halo, 16 zeros.
    """

    def __init__(self, laplacian: Laplacian, is_rearranged: bool = False) -> None:
        """`is_rearranged` keeps each link's place, for `arranged` and `by_link`."""
        self._halo, self._nodes = laplacian.halo, len(laplacian.row_sums)
        self.slices = -(-self._nodes // LANES)
        self._halo_start = LANES * (self.slices + 1)
        self.stride = LANES * (self.slices + 3 + self._halo.size // LANES)
        rows, columns = laplacian.rows, laplacian.columns
        slices, lanes = np.divmod(rows, LANES)
        columns = np.where(columns < self._nodes, columns + LANES, columns + (self._halo_start - self._nodes))

        bands, slots = _bands(rows, columns, self.stride)
        band_slices, band_columns = np.divmod(bands, self.stride)

        listed = np.flatnonzero(slots < 0)
        places = list_places(rows[listed], columns[listed], LANES)
        widths = np.zeros(self.slices, dtype=np.int64)
        np.maximum.at(widths, slices[listed], places + 1)
        list_starts = np.concatenate([[0], np.cumsum(widths)])
        list_slots = list_starts[slices[listed]] + places
        slots[listed] = len(band_columns) + list_slots
        list_columns = np.full((list_starts[-1], LANES), -1, dtype=np.int32)
        list_columns[list_slots, lanes[listed]] = columns[listed]
        first_columns = np.concatenate([band_columns, window_starts(list_columns, self.stride)])

        self.couplings = aligned_zeros((len(band_columns) + len(list_columns), LANES), np.float64)
        self.couplings[slots, lanes] = laplacian.couplings
        self._places = (slots, slice(None), lanes) if is_rearranged else ()
        band_starts = np.searchsorted(band_slices, np.arange(self.slices + 1))
        starts = np.column_stack([band_starts, list_starts]).astype(np.int64)
        # The leading arguments of every kernel in c/diffusion.c.
        self.layout = (self._nodes, self.stride, starts, first_columns.astype(np.int32), list_columns)

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """Rows of a value for each link, as slots × rows × lanes."""
        arranged = aligned_zeros((len(self.couplings), len(values), LANES), np.float64)
        arranged[self._places] = values.T
        return arranged

    def by_link(self, arranged: np.ndarray) -> np.ndarray:
        return arranged[self._places].T

    def padded(self, species: int, dtype: type) -> np.ndarray:
        return aligned_zeros((species, self.stride), dtype)

    def own(self, padded: np.ndarray) -> np.ndarray:
        return padded[:, LANES : LANES + self._nodes]

    def exchange(self, padded: np.ndarray) -> Exchange:
        """What fills the halo of this array, or of any like it."""
        rows = self.stride * np.arange(len(padded))
        return Exchange(self._halo, rows + LANES, rows + self._halo_start, padded.dtype)


def _bands(rows: np.ndarray, columns: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """The band slots, each as slice · stride + first column; and each link's slot, or -1."""
    bands, slots, count = [np.empty(0, np.int64)], np.empty(len(rows), np.int32), 0
    firsts = np.arange(0, rows.max(initial=0) + ROWS_AT_A_TIME + 1, ROWS_AT_A_TIME, dtype=rows.dtype)
    for span in itertools.starmap(slice, itertools.pairwise(np.searchsorted(rows, firsts))):
        slices, lanes = np.divmod(rows[span], LANES)
        keys = slices * np.int64(stride) + columns[span] - lanes
        runs, run_of, lengths = np.unique(keys, return_inverse=True, return_counts=True)
        is_band = lengths >= _FEWEST_IN_BAND
        slots[span] = np.where(is_band, count + np.cumsum(is_band) - 1, -1)[run_of]
        bands.append(runs[is_band])
        count += len(bands[-1])
    return np.concatenate(bands), slots


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Starting on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(shape)
