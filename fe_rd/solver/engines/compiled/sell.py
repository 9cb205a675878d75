"""The edges in sliced ELLPACK storage, SELL (Kreutzer, Hager, Wellein, Fehske and Bishop 2014), for vector loads."""

import itertools

import numpy as np

from ...discrete.edges import Edges
from ...discrete.halo import Exchange
from .windows import WINDOW, list_places, window_starts

LANES = 16
_FEWEST_IN_BAND = 8 if WINDOW else 4
ROWS_AT_A_TIME = 512 * LANES  # in set-up, so that what it needs on the way is small


class SlicedEdges:
    """The rows in slices of 16, each a list of slots that hold one weight for every row.

    In a band slot the 16 columns are consecutive, as on a grid, and are read by one vector load. The other
    slots list their columns. Columns refer to a padded array: 16 zeros, own nodes, halo, 16 zeros.
    `is_rearranged` keeps each edge's place, for `arranged` and `by_edge`.
    """

    def __init__(self, edges: Edges, is_rearranged: bool = False) -> None:
        self._halo = edges.halo
        self._nodes = len(edges.row_sums)
        self.slices = -(-self._nodes // LANES)
        self._halo_start = LANES * (self.slices + 1)
        self.stride = LANES * (self.slices + 3 + self._halo.size // LANES)
        rows = edges.rows
        slices, lanes = np.divmod(rows, LANES)
        is_own = edges.columns < self._nodes
        # The most slices that an edge spans, and one more, since a band's load can reach beyond its edges.
        self.reach = int(np.abs(slices - edges.columns // LANES).max(where=is_own, initial=0)) + 1
        columns = np.where(is_own, edges.columns + LANES, edges.columns + (self._halo_start - self._nodes))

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

        self.weights = aligned_zeros((len(band_columns) + len(list_columns), LANES), np.float64)
        self.weights[slots, lanes] = edges.weights
        self._places = (slots, slice(None), lanes) if is_rearranged else ()
        band_starts = np.searchsorted(band_slices, np.arange(self.slices + 1))
        starts = np.column_stack([band_starts, list_starts]).astype(np.int64)
        # The leading arguments of every kernel in c/diffusion.c.
        self.layout = (self._nodes, self.stride, starts, first_columns.astype(np.int32), list_columns)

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

    def exchange(self, padded: np.ndarray) -> Exchange:
        """Prepare the fetch that fills the halo of this array, or of any like it."""
        rows = self.stride * np.arange(len(padded))
        return Exchange(self._halo, rows + LANES, rows + self._halo_start, padded.dtype)


def _bands(rows: np.ndarray, columns: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the band slots, each as slice · stride + first column, and each edge's slot or else -1."""
    bands = [np.empty(0, np.int64)]
    slots = np.empty(len(rows), np.int32)
    count = 0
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
    """Make an array that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(shape)
