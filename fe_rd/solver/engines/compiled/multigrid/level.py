"""One level of the multigrid: a Laplacian with its arrays in single precision, as c/multigrid.c reads them."""

import ctypes

import numpy as np

from ..sell import LANES, Laplacian, SlicedLaplacian, aligned_zeros

MOST_SWEEPS = 41
_INDICES = ("starts", "pinned", "bands", "lists", "rows", "depths", "parents")
_VALUES = ("couplings", "row_sums", "D", "shares", "blocks", "inverse", "ballast", "source", "solution", "scratch")


class _Fields(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("n", "stride", "slices", "reach", "sweeps", "pinned_count")),
        *((name, ctypes.c_int64) for name in ("core_first", "core_last")),
        *((name, ctypes.c_double) for name in ("step", "spread")),
        *((name, ctypes.c_void_p) for name in _INDICES + _VALUES),
        ("has_ballast", ctypes.c_void_p),
        ("exchange", ctypes.c_void_p),
        ("coarser", ctypes.c_void_p),
    ]


class Level:
    def __init__(self, laplacian: Laplacian, sliced: SlicedLaplacian, species: int, pairs: int, unit: float) -> None:
        """With `pairs` of species, each has couplings of its own, which `take` brings.

        All are held in units of `unit`, so that no length scale overflows them.
        """
        self.laplacian, self.sliced, self.unit = laplacian, sliced, unit
        nodes, stride, starts, bands, lists = sliced.layout
        reach, depths = _reach_and_depths(laplacian, sliced.slices)
        self.fields = _Fields(n=nodes, stride=stride, slices=sliced.slices, reach=reach)
        # The longest run of slices that no halo reaches.
        reached = np.concatenate([[-1], np.flatnonzero(depths <= MOST_SWEEPS), [sliced.slices]])
        gap = np.diff(reached).argmax()
        self.fields.core_first, self.fields.core_last = reached[gap] + 1, reached[gap + 1]
        self.address = ctypes.addressof(self.fields)
        self.arrays: dict[str, np.ndarray] = {}
        distinct = rows = np.arange(len(sliced.couplings))
        if not pairs:
            distinct, rows = _distinct_rows((sliced.couplings / unit).astype(np.float32))
        self.hold(starts=starts, bands=bands, lists=lists, rows=rows.astype(np.int32), depths=depths)
        self.hold(has_ballast=np.zeros(species, dtype=np.int32))
        shapes = {
            "couplings": (len(distinct), pairs or 1, LANES),
            "row_sums": (pairs or 1, stride),
            "D": (species, species),
            "ballast": (sliced.slices, species, LANES),
            **dict.fromkeys(("blocks", "inverse"), (sliced.slices, species, species, LANES)),
            **dict.fromkeys(("source", "solution", "scratch"), (species, stride)),
        }
        self.hold(**{name: aligned_zeros(shape, np.float32) for name, shape in shapes.items()})
        self.take(sliced.couplings[distinct, None], laplacian.row_sums)
        self.exchange = sliced.exchange(self.arrays["solution"])
        self.fields.exchange = self.exchange.address

    def hold(self, **arrays: np.ndarray) -> None:
        for name, array in arrays.items():
            self.arrays[name] = array
            setattr(self.fields, name, array.ctypes.data)

    def take(self, couplings: np.ndarray, row_sums: np.ndarray) -> None:
        np.multiply(couplings, 1 / self.unit, out=self.arrays["couplings"])
        np.multiply(row_sums, 1 / self.unit, out=self.arrays["row_sums"][:, : self.fields.n])


def _distinct_rows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first stands, in order, and which of those each row is. By a hash of 64 bits."""
    bits = values.view(np.uint64)
    hashes = (bits ^ (bits >> np.uint64(29))) @ (np.random.SeedSequence(0).generate_state(bits.shape[1], np.uint64) | 1)
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    return np.unique(firsts[kinds], return_inverse=True)


def _reach_and_depths(laplacian: Laplacian, slices: int) -> tuple[int, np.ndarray]:
    """The most slices that a link spans; and for each slice, how many lie between it and another rank's nodes."""
    rows, columns = laplacian.rows // LANES, laplacian.columns // LANES
    is_own = laplacian.columns < len(laplacian.row_sums)
    depths = np.full(slices, MOST_SWEEPS + 1, dtype=np.int32)
    if not is_own.all():
        depths[rows[~is_own]] = 0
        rows, columns = rows[is_own], columns[is_own]
        keys = np.sort(rows * np.int64(slices) + columns)
        pairs = np.divmod(keys[np.diff(keys, prepend=-1) > 0], slices)
        for depth in range(MOST_SWEEPS + 1):
            reached = pairs[0][depths[pairs[1]] == depth]
            depths[reached] = np.minimum(depths[reached], depth + 1)
    # A band's load can reach into the slice beyond its links.
    return int(np.abs(rows - columns).max(initial=0)) + 1, depths
