"""One level of the multigrid: its edges and arrays in single precision, as c/multigrid.c reads them."""

import ctypes

import numpy as np

from ....discrete.edges import Edges
from ..sell import LANES, SlicedEdges, aligned_zeros
from ..shared_weights import in_single_precision
from ..vectors import MOST_SWEEPS
from .cliques import Cliques

_POINTERS = (
    *("starts", "dirichlet", "bands", "lists", "depths", "parents", "edge_weights", "row_sums", "D", "shares"),
    *("damping", "blocks", "inverse", "diagonal_shift", "source", "solution", "scratch", "has_diagonal_shift"),
    *("batch_starts", "clique_nodes", "stiffness", "inverse_mass", "clique_sums", "flows", "add_flows"),
    *("exchange", "coarser"),
)


class _Fields(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("n", "stride", "slices", "reach", "sweeps", "dirichlet_count")),
        *((name, ctypes.c_int64) for name in ("core_first", "core_last", "share_stride")),
        *((name, ctypes.c_double) for name in ("step", "spread")),
        *((name, ctypes.c_void_p) for name in _POINTERS),
    ]


class Level:
    """With `pairs` of species, each pair has edge weights of its own, which `take` brings.

    Other weights are held in units of `unit`, so that no length scale overflows them.
    """

    def __init__(self, edges: Edges, sliced: SlicedEdges, species: int, pairs: int, unit: float) -> None:
        self.sliced = sliced
        self.unit = unit
        nodes, stride, starts, bands, lists = sliced.layout
        depths = _depths(edges, sliced.slices)
        self.fields = _Fields(n=nodes, stride=stride, slices=sliced.slices, reach=sliced.reach)
        # The core is the longest run of slices that no halo reaches.
        reached = np.concatenate([[-1], np.flatnonzero(depths <= MOST_SWEEPS), [sliced.slices]])
        gap = np.diff(reached).argmax()
        self.fields.core_first = reached[gap] + 1
        self.fields.core_last = reached[gap + 1]
        self.address = ctypes.addressof(self.fields)
        self.arrays: dict[str, np.ndarray] = {}
        self.hold(starts=starts, bands=bands, lists=lists, depths=depths)
        self.hold(has_diagonal_shift=np.zeros(species, dtype=np.int32))
        shapes = {
            "edge_weights": (len(sliced.weights), pairs or 1, LANES),
            "row_sums": (pairs or 1, stride),
            "damping": (stride,),
            "D": (species, species),
            "diagonal_shift": (sliced.slices, species, LANES),
            **dict.fromkeys(("blocks", "inverse"), (sliced.slices, species, species, LANES)),
            **dict.fromkeys(("source", "solution", "scratch"), (species, stride)),
        }
        self.hold(**{name: aligned_zeros(shape, np.float32) for name, shape in shapes.items()})
        self.arrays["damping"][:] = 1
        self.take(in_single_precision(sliced.weights, unit, sliced.windowed_rows)[:, None], edges.row_sums / unit, 1)
        self.exchange = sliced.exchange(self.arrays["solution"])
        self.fields.exchange = self.exchange.address

    def hold(self, **arrays: np.ndarray) -> None:
        """Keep arrays alive, and give their addresses to the C."""
        for name, array in arrays.items():
            self.arrays[name] = array
            setattr(self.fields, name, array.ctypes.data)

    def use(self, cliques: Cliques) -> None:
        """Sweep over these cells, and over the edges that they leave."""
        rest = cliques.rest
        weights = aligned_zeros(rest.weights.shape, np.float32)
        weights[:] = in_single_precision(rest.weights, self.unit, rest.windowed_rows)
        self.hold(**dict(zip(("starts", "bands", "lists"), rest.layout[2:], strict=True)), edge_weights=weights)
        self.hold(**cliques.arrays)
        self.fields.add_flows = cliques.add_flows
        self.fields.reach = cliques.reach
        # A stage must go through all slices in order, so each waits for the other ranks.
        self.arrays["depths"][:] = self.fields.core_first = self.fields.core_last = 0

    def take(self, weights: np.ndarray, row_sums: np.ndarray, factors: np.ndarray | float) -> None:
        """Copy edge weights and their sums into single precision. Each row's factor has to free it of its units."""
        np.multiply(weights, factors, out=self.arrays["edge_weights"])
        np.multiply(row_sums, factors, out=self.arrays["row_sums"][:, : self.fields.n])


def _depths(edges: Edges, slices: int) -> np.ndarray:
    """Count, for each slice, how many lie between it and another rank's nodes."""
    depths = np.full(slices, MOST_SWEEPS + 1, dtype=np.int32)
    is_own = edges.columns < len(edges.row_sums)
    if is_own.all():
        return depths
    depths[edges.rows[~is_own] // LANES] = 0
    keys = np.sort(edges.rows[is_own] // LANES * np.int64(slices) + edges.columns[is_own] // LANES)
    rows, columns = np.divmod(keys[np.diff(keys, prepend=-1) > 0], slices)
    for depth in range(MOST_SWEEPS + 1):
        reached = rows[depths[columns] == depth]
        depths[reached] = np.minimum(depths[reached], depth + 1)
    return depths
