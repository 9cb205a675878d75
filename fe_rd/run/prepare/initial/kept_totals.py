"""Keeping a frame's total when it goes to another mesh, whose nodes may step over a narrow feature."""

import numpy as np
from mpi4py import MPI

from ....solver.discrete.nodes import Nodes
from ....store.frames.frame_reader import FrameReader
from ....store.frames.xdmf import frame_path
from ....store.hdf5 import blocks_of

_SAME_MEASURE = 0.02  # two meshes of one curved domain may differ by this much
# These are shares of the frame's range. tests/run/mesh_error/test_typed.py holds them.
_MISSED = 0.02  # the gap between a node's interpolated value and the mean of the earlier nodes nearest to it
_LOST = 0.3
_NARROW = 0.25  # of their range: how near to an extreme their mean lies. On a plain slope it lies midway.
_SHIFT = np.array([1, 0.618, 0.382])


def with_total_of(
    reader: FrameReader, species: int, frame: int, values: np.ndarray, points: np.ndarray, nodes: Nodes
) -> tuple[np.ndarray, np.ndarray]:
    """Correct interpolated values. Also mark the nodes near which a feature has lost much of its height.

    What lies above the frame's least value keeps its total, so a uniform field stays uniform. This is collective.
    """
    from scipy.spatial import KDTree

    comm = nodes.comm
    tree = KDTree(points)
    count, mass, integral = np.zeros((3, nodes.count))
    low = np.full(nodes.count, np.inf)
    high = np.full(nodes.count, -np.inf)
    with reader.opened() as file:
        blocks = (
            blocks_of(file[path]) for path in (reader.paths.points, reader.paths.weights, frame_path(species, frame))
        )
        for places, weights, earlier in zip(*blocks, strict=True):
            # Each earlier node goes to the nearest of the new ones, on whichever rank that is. The shift settles ties.
            distances, nearest = tree.query(
                places[:, : points.shape[1]] + 1e-7 * nodes.spacing * _SHIFT[: points.shape[1]]
            )
            least = distances.copy()
            comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
            is_own = distances == least
            for total, each in ((count, np.ones(len(weights))), (mass, weights), (integral, weights * earlier)):
                np.add.at(total, nearest[is_own], each[is_own])
            np.minimum.at(low, nearest[is_own], earlier[is_own])
            np.maximum.at(high, nearest[is_own], earlier[is_own])
    floor = min(comm.allgather(low.min(initial=np.inf)))
    ceiling = max(comm.allgather(high.max(initial=-np.inf)))
    extent = ceiling - floor
    if abs(comm.allreduce(mass.sum()) / nodes.measure - 1) > _SAME_MEASURE or not extent:
        return values, np.zeros(nodes.count, dtype=bool)
    with np.errstate(all="ignore"):
        mean = integral / mass
        background = np.where(mean - low < high - mean, low, high)
        gathered = np.clip(background + (integral - background * mass) / nodes.mass, low, high)
        is_missed = (count > 3) & (np.abs(mean - values) > _MISSED * (high - low)) & (high - low > 5 * _MISSED * extent)
        is_missed &= np.abs(mean - background) < _NARROW * (high - low)
    values = np.where(is_missed, gathered, values)
    # The rest goes where the field lies between its extremes, so that empty land stays empty.
    missing = comm.allreduce((integral - floor * mass).sum() - nodes.mass @ (values - floor))
    room = (values - floor) * (ceiling - values) / extent
    if comm.allreduce(nodes.mass @ room) <= abs(missing):
        room = values - floor
    values = values + missing * room / (comm.allreduce(nodes.mass @ room) or 1)
    is_lost = is_missed & (np.maximum(high - values, values - low) > (1 - _LOST) * extent)
    return values, is_lost
