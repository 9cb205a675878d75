"""A coarser Laplacian for any mesh, from the nodes that share a box of a regular grid."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ..sell import Laplacian

_NODES_ACROSS = 3


@dataclass(frozen=True, eq=False)
class Graph:
    laplacian: Laplacian
    points: np.ndarray
    weights: np.ndarray
    spacing: float


def coarsened(fine: Graph, corner: np.ndarray, comm: MPI.Intracomm) -> tuple[Graph, np.ndarray]:
    """With each fine node's parent, which is on the same rank. `corner` is the domain's lowest."""
    spacing, links = _NODES_ACROSS * fine.spacing, fine.laplacian
    boxes = np.floor((fine.points - corner) / spacing + 0.5 / _NODES_ACROSS).astype(np.int64)
    keys = np.ravel_multi_index(tuple(boxes.T[::-1]), boxes.max(axis=0, initial=0)[::-1] + 1)
    parents = np.unique(keys, return_inverse=True)[1].astype(np.int32)
    weights = np.bincount(parents, fine.weights).astype(float)
    points = np.column_stack([np.bincount(parents, fine.weights * axis) / weights for axis in fine.points.T])

    first = comm.exscan(len(weights)) or 0
    stiffness = links.couplings * fine.weights[links.rows]
    # Functions that are constant on boxes are stiffer than smooth ones. Linear functions tell by how much.
    lengths = [_squared_lengths(links, each) for each in (fine.points, points[parents])]
    is_short = lengths[0] < (8 * spacing) ** 2  # and so not across a periodic seam
    smooth, stepped = comm.allreduce(np.array([each[is_short] @ stiffness[is_short] for each in lengths]))
    entries = -stiffness * np.clip(smooth / stepped if stepped > 0 else 1, 0.1, 1)
    rows, columns = parents[links.rows], links.with_halo(parents + np.int64(first))[links.columns] - first
    between = rows != columns
    places = np.arange(len(weights), dtype=np.int32)
    laplacian = Laplacian.of(rows[between], columns[between], [entries[between]], weights, places, first, comm)
    return Graph(laplacian, points, weights, spacing), parents


def _squared_lengths(links: Laplacian, points: np.ndarray) -> np.ndarray:
    total = np.zeros(len(links.rows))
    for axis in np.ascontiguousarray(points.T):
        total += (links.with_halo(axis)[links.columns] - axis[links.rows]) ** 2
    return total
