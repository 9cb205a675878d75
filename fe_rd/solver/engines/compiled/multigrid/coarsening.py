"""Aggregation: a coarser Laplacian for any mesh, from the nodes that share a box of a regular grid."""

from dataclasses import dataclass

import numpy as np

from ....discrete.edges import Edges

_NODES_ACROSS = 3


@dataclass(frozen=True, eq=False)
class Graph:
    """The nodes and edges of one level."""

    edges: Edges
    points: np.ndarray
    mass: np.ndarray
    spacing: float
    # The factor on the finer level's weights, in its own.
    softening: float = 1.0


def coarsened(fine: Graph, corner: np.ndarray) -> tuple[Graph, np.ndarray]:
    """Return the next level, and each fine node's parent, which is on the same rank. The boxes start at `corner`."""
    edges = fine.edges
    comm = edges.halo.comm
    spacing = _NODES_ACROSS * fine.spacing
    boxes = np.floor((fine.points - corner) / spacing + 0.5 / _NODES_ACROSS).astype(np.int64)
    keys = np.ravel_multi_index(tuple(boxes.T[::-1]), boxes.max(axis=0, initial=0)[::-1] + 1)
    parents = np.unique(keys, return_inverse=True)[1].astype(np.int32)
    mass = np.bincount(parents, fine.mass).astype(float)
    points = np.column_stack([np.bincount(parents, fine.mass * axis) / mass for axis in fine.points.T])

    first = comm.exscan(len(mass)) or 0
    stiffness = edges.weights * fine.mass[edges.rows]
    # Functions that are constant on boxes are stiffer than smooth ones. Linear functions tell by how much.
    lengths = [_squared_lengths(edges, each) for each in (fine.points, points[parents])]
    is_short = lengths[0] < (8 * spacing) ** 2  # and so not across a periodic seam
    smooth, stepped = comm.allreduce(np.array([each[is_short] @ stiffness[is_short] for each in lengths]))
    softening = float(np.clip(smooth / stepped if stepped > 0 else 1, 0.1, 1))
    entries = -stiffness * softening
    rows = parents[edges.rows]
    columns = edges.with_halo(parents + np.int64(first))[edges.columns] - first
    between = rows != columns
    places = np.arange(len(mass), dtype=np.int32)
    coarse = Edges.of(rows[between], columns[between], [entries[between]], mass, places, first, comm)
    return Graph(coarse, points, mass, spacing, softening), parents


def _squared_lengths(edges: Edges, points: np.ndarray) -> np.ndarray:
    total = np.zeros(len(edges.rows))
    for axis in np.ascontiguousarray(points.T):
        total += (edges.with_halo(axis)[edges.columns] - axis[edges.rows]) ** 2
    return total
