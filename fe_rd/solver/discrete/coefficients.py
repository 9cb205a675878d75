"""The values at the nodes of all that varies in space: the coordinates and the coefficient fields."""

from typing import Any

import numpy as np

from .nodes import Nodes

# An array for each symbol of `Equations.place`. One that no expression uses is just 0.
Coefficients = list[Any]


def subset(coefficients: Coefficients, nodes: Any) -> Coefficients:
    """Select some nodes, or one."""
    return [column[nodes] if np.ndim(column) else column for column in coefficients]


def nearest_to(point: np.ndarray, coefficients: Coefficients, nodes: Nodes) -> Coefficients:
    """Return the values at the node nearest to a point, the same on all ranks."""
    distances = np.linalg.norm(nodes.points - point, axis=1).astype(np.float32)
    own: list[Any] = []
    if nodes.count:
        node = np.lexsort([nodes.numbers, distances])[0]
        own = [(distances[node], nodes.numbers[node], subset(coefficients, node))]
    return min(entry for entries in nodes.comm.allgather(own) for entry in entries)[2]
