"""Checking a prescribed motion: when it first folds or flattens the mesh, and that periodic sides stay alike."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import basix
import numpy as np
import sympy

from ...errors import InputError
from ...expressions.names import describe_point
from ...meshing.distribution import bounds_of
from ...problem.motion import Motion
from ...solver.space.discretisation import Discretisation

_TIMES = 100
_TIMES_OF_FACTORS = 2000
_MOST_POINTS = 20_000
_FLAT = 1e-5  # the least stretch, as a share of that a little earlier, at which a cell has folded


class Fold(NamedTuple):
    time: float
    text: str


@np.errstate(all="ignore")
def first_fold(
    motion: Motion, constants: Mapping[sympy.Symbol, Any], space: Discretisation, start: float, end: float
) -> Fold | None:
    """Look at the cells' corners between two times, and refuse a motion that tears a seam. This is collective."""
    _require_seams(motion, constants, space, np.linspace(start, end, 8).tolist())
    corners = basix.geometry(basix.CellType[space.cell_type])
    points = space.mapped(slice(None), corners).reshape(-1, space.mesh.geometry.dim)
    tangents = np.linalg.qr(space.tangents(slice(None), corners).reshape(*points.shape, corners.shape[1]))[0]
    # Each vertex once, and of a fine mesh a sample, with those that lie farthest along each axis.
    kept = np.unique(points, axis=0, return_index=True)[1]
    kept = kept[:: 1 + len(kept) // (20 if motion.factors else _MOST_POINTS)]
    kept = np.concatenate([kept, *([points.argmin(axis=0), points.argmax(axis=0)] if len(points) else [])])
    points, tangents = points[kept], tangents[kept]

    def frames(time: float) -> np.ndarray:
        return motion.gradients(points, time, constants) @ tangents

    own: tuple[float, list[float]] = (np.inf, [])
    times = np.linspace(start, end, 1 + (_TIMES_OF_FACTORS if motion.factors else _TIMES)).tolist()
    before = frames(start)
    for low, high in itertools.pairwise(times):
        if _have_turned(before, after := frames(high)).any():
            unit = _least_stretches(before)
            for _ in range(45):
                middle = (low + high) / 2
                low, high = (low, middle) if _have_turned(frames(low), frames(middle)).any() else (middle, high)
            shares = np.where(np.isfinite(frames(high)).all(axis=(1, 2)), _least_stretches(frames(high)) / unit, 0)
            if shares.min() < _FLAT:  # and not just a quick turn
                own = (float(f"{high:.10g}"), points[shares.argmin()].tolist())
                break
        before = after
    time, place = min(space.comm.allgather(own))
    if time == np.inf:
        return None
    if motion.factors:
        return Fold(time, f"At t = {time:.6g} a factor of [domain] growth is 0 or has no value, all over the domain.")
    there = motion.moved(np.array(place), time, constants)
    return Fold(
        time,
        f"At t = {time:.6g} [domain] motion folds the mesh at {describe_point(there.tolist())}, which started at "
        f"{describe_point(place)}.",
    )


def _require_seams(
    motion: Motion, constants: Mapping[sympy.Symbol, Any], space: Discretisation, times: list[float]
) -> None:
    """Refuse a motion after which two periodic sides are no longer the same shape."""
    from scipy.spatial.distance import pdist

    points = space.unknown_points
    for axis in () if motion.factors else space.periodic_axes:
        low, high = (corner[axis] for corner in bounds_of(space.mesh).corners)
        near = np.concatenate(space.comm.allgather(points[points[:, axis] < low + 1e-9 * (high - low)]))
        far = near + (high - low) * np.eye(points.shape[1])[axis]
        for time in times:
            first, second = (pdist(motion.moved(each[:: 1 + len(each) // 50], time, constants)) for each in (near, far))
            if np.any(np.abs(first - second) > 1e-6 * first.max(initial=0)):
                raise InputError(
                    f"[domain] motion: at t = {time:.6g} the two sides that are joined along {'xyz'[axis]} differ in "
                    "shape. Move both alike, or leave that axis out of periodic."
                )


def _have_turned(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Mark the points at which some direction has been reversed, by the invariants of the two frames' product."""
    product = np.nan_to_num(before.mT @ after, posinf=0, neginf=0)
    trace = np.trace(product, axis1=1, axis2=2)
    second = trace**2 - np.einsum("nij,nji->n", product, product) if product.shape[1] > 1 else 1
    return (trace <= 0) | (second <= 0) | (np.linalg.det(product) <= 0)


def _least_stretches(frames: np.ndarray) -> np.ndarray:
    return np.linalg.svdvals(np.nan_to_num(frames, posinf=0, neginf=0))[:, -1]
