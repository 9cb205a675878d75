"""The edges in sliced ELLPACK storage, SELL (Kreutzer, Hager, Wellein, Fehske and Bishop 2014), for vector loads."""

import numpy as np

from ...discrete.edges import Edges
from ...discrete.halo import HaloExchange
from ...jit.native import load_functions
from .shared_weights import shared_rows
from .templates import source_from

LANES = 16
ROWS_AT_A_TIME = 512 * LANES  # in set-up, so that what it needs on the way is small


class SlicedEdges:
    """The rows in slices of 16, each a list of slots that hold one weight for every row.

    In a band slot the 16 columns are consecutive, as on a grid, and are read by one vector load. The other slots list
    their columns, which may lie in a short window. Columns refer to a padded array: 16 zeros, own nodes, halo, 16
    zeros. Slots with the same weights share a row of `weights`, unless it `is_rearranged`, which keeps each edge's
    place for `arranged` and `by_edge`.
    """

    def __init__(self, edges: Edges, is_rearranged: bool = False) -> None:
        self._halo = edges.halo
        self._nodes = len(edges.row_sums)
        self.slices = -(-self._nodes // LANES)
        self._halo_start = LANES * (self.slices + 1)
        self.stride = LANES * (self.slices + 3 + self._halo.size // LANES)
        slices, lanes = np.divmod(edges.rows, LANES)
        is_own = edges.columns < self._nodes
        # The most slices that an edge spans, and one more, since a band's load can reach beyond its edges.
        self.reach = int(np.abs(slices - edges.columns // LANES).max(where=is_own, initial=0)) + 1
        columns = np.where(is_own, edges.columns + LANES, edges.columns + (self._halo_start - self._nodes))
        starts, slots, self.first_columns, lists = self._slots(edges.rows, columns)

        weights = aligned_zeros((len(self.first_columns), LANES), np.float64)
        weights[slots, lanes] = edges.weights
        self._places = (slots, slice(None), lanes) if is_rearranged else ()
        self.weights = weights
        # Each slot's row of `weights`, and the rows that hold places in a window.
        rows = self.windowed_rows = np.arange(0)
        if not is_rearranged:
            windows = self.first_columns[starts[-1, 0] :]
            windowed = starts[-1, 0] + np.flatnonzero(windows >= 0)
            table, rows = shared_rows(weights, windowed, (lists - windows[:, None])[windows >= 0])
            self.weights = aligned_zeros(table.shape, np.float64)
            self.weights[:] = table
            self.windowed_rows = np.flatnonzero(np.bincount(rows[windowed]))
        # The leading arguments of every kernel in c/diffusion.c.
        self.layout = (self._nodes, self.stride, starts, np.append(self.first_columns, rows).astype(np.int32), lists)

    def _slots(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return each slice's first band and list, each edge's slot, each slot's first column, and the lists."""
        kernels = load_functions(source_from("slices.c"), self._halo.comm)
        row_starts = np.searchsorted(rows, np.arange(LANES * self.slices + 1, dtype=rows.dtype))
        starts = np.zeros((self.slices + 1, 2), np.int64)
        slots = np.empty(len(rows), np.int32)
        runs = np.zeros(self.stride, np.int32)
        has_windows = np.empty(self.slices, np.int32)
        kernels["place_edges"](self.slices, row_starts, columns, runs, slots, starts, has_windows)
        unset = np.iinfo(np.int32).max
        firsts = np.full(starts[-1].sum(), unset, np.int32)
        lists = np.full((starts[-1, 1], LANES), unset, np.int32)
        kernels["fill_slots"](self.slices, row_starts, columns, starts, has_windows, slots, firsts, lists)
        return starts, slots, firsts, lists

    @property
    def slot_counts(self) -> np.ndarray:
        """The numbers of bands, of lists with a window, and of other lists."""
        bands, lists = self.layout[2][-1]
        scattered = np.count_nonzero(self.first_columns < 0)
        return np.array([bands, lists - scattered, scattered])

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """Store rows that have a value for each edge as slots × rows × lanes."""
        arranged = aligned_zeros((len(self.weights), len(values), LANES), np.float64)
        arranged[self._places] = values.T
        return arranged

    def by_edge(self, arranged: np.ndarray) -> np.ndarray:
        """Undo `arranged`."""
        return arranged[self._places].T

    def padded(self, species: int, dtype: type) -> np.ndarray:
        return aligned_zeros((species, self.stride), dtype)

    def own(self, padded: np.ndarray) -> np.ndarray:
        return padded[:, LANES : LANES + self._nodes]

    def exchange(self, padded: np.ndarray) -> HaloExchange:
        """Prepare the fetch that fills the halo of this array, or of any like it."""
        rows = self.stride * np.arange(len(padded))
        return HaloExchange(self._halo, rows + LANES, rows + self._halo_start, padded.dtype)


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Make an array that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(shape)
