"""Dividing a lattice between a few ranks along its rows, so that its lines stay whole and few touch another rank."""

import numpy as np

from ..arrays import MeshArrays

# benchmarks/cases/lake_ranks.py holds these.
_MOST_RANKS = 4  # beyond which a graph's partition has shorter borders
_LEAST_REGULAR = 0.4  # the share of the cells that a lattice must have
_LEEWAY = 0.03  # of a rank's work, by which a cut may move
_RIM_COST = 3.5  # the work on another cell, over that on one of the lattice


def strips_of(mesh: MeshArrays, ranks: int) -> np.ndarray | None:
    """Return each cell's rank, so that all have about the same work. Return None if strips do not suit."""
    if not 1 < ranks <= _MOST_RANKS or mesh.cell_type != "triangle" or mesh.points.shape[1] != 2:
        return None
    corners = mesh.points[mesh.vertices]
    extents = np.ptp(corners, axis=1)
    regular = np.median(extents[:, 0]) * np.array([1, np.sqrt(3) / 2])
    is_regular = np.isclose(extents, regular, rtol=1e-6, atol=0).all(axis=1)
    if is_regular.mean() < _LEAST_REGULAR:
        return None
    rows = np.floor((corners[:, :, 1].mean(axis=1) - corners[is_regular.argmax(), :, 1].min()) / regular[1])
    _, rows = np.unique(rows, return_inverse=True)
    work = np.bincount(rows, np.where(is_regular, 1, _RIM_COST))
    if work.max() > work.sum() / (10 * ranks):
        return None
    # The solver takes small cells apart from the rest, but not those at a cut. So each cut seeks a place with few.
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    stiffness = np.bincount(rows, np.maximum(regular.prod() / areas - 1.5, 0) ** 2)
    shares = ranks * work.cumsum()[:-1] / work.sum()
    misses = np.abs(shares - np.arange(1, ranks)[:, None])
    costs = np.where(misses <= np.maximum(_LEEWAY, misses.min(axis=1))[:, None], stiffness[1:] + stiffness[:-1], np.inf)
    return np.searchsorted((costs + misses).argmin(axis=1), rows).astype(np.int32)
