"""Checking the points and lines that users name in a result's domain, and sampling fields there."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..plot.mesh.geometry import LinearMesh

_LINE_SAMPLES = 1000

# A function from nodal values to the values at some places.
Sampler = Callable[[np.ndarray], np.ndarray]


def at_point(mesh: LinearMesh, given: Any) -> tuple[str, Sampler]:
    """Check a point. Return it in words, and the sampler for it."""
    from ..plot.mesh.sampling import Samples

    point = _checked_point(given, mesh)
    samples = Samples(mesh, point[None])
    if not samples.are_inside[0]:
        nearest = point_text(mesh.points[_nearest_node(mesh, point)])
        raise InputError(f"the point {point_text(point)} is outside the domain, whose nearest node is {nearest}.")
    return f"x = {point[0]:g}" if len(point) == 1 else point_text(point), samples


def along_line(mesh: LinearMesh, given: Any) -> tuple[np.ndarray, str, Sampler]:
    """Check a line. Return positions along it, the label of their axis, and the sampler for them."""
    if given is None and mesh.is_interval:
        order = np.argsort(mesh.points[:, 0])
        return mesh.points[order, 0], "x", lambda values: values[order]
    if mesh.is_surface:
        return _along_surface(mesh, given)
    from ..plot.mesh.sampling import Samples

    start, end = _checked_line(given, mesh)
    places = np.linspace(start, end, _LINE_SAMPLES)
    samples = Samples(mesh, places)
    if not samples.are_inside.any():
        first, last, low, high = map(point_text, (start, end, *mesh.bounds))
        raise InputError(f"the line from {first} to {last} misses the domain, which lies between {low} and {high}.")
    if np.count_nonzero(end - start) > 1:
        label = f"distance from {point_text(start)} towards {point_text(end)}"
        return np.linalg.norm(places - start, axis=1), label, samples
    axis = int(np.flatnonzero(end - start)[0])
    start = np.where(np.abs(start) > 1e-9 * np.ptp(mesh.points), start, 0)
    fixed = [f"{'xyz'[other]} = {at:.4g}" for other, at in enumerate(start) if other != axis]
    return places[:, axis], "xyz"[axis] + (", at " + ", ".join(fixed) if fixed else ""), samples


def _along_surface(mesh: LinearMesh, given: Any) -> tuple[np.ndarray, str, Sampler]:
    """Follow a surface between the nodes nearest a line's ends, by default from the least x to the greatest."""
    from ..plot.mesh.surface_path import shortest_section

    if given is None:
        along = mesh.points[:, 0 if mesh.extent[0] > 1e-9 * np.ptp(mesh.points) else 1]
        start = int(along.argmin())
        end = int(along.argmax())
    else:
        ends = _checked_line(given, mesh)
        for point in ends:
            at_point(mesh, point)  # refuses a point that is off the surface
        start, end = (_nearest_node(mesh, point) for point in ends)
    decimals = 3 - int(np.ceil(np.log10(mesh.extent.max())))
    first, last = map(point_text, mesh.points[[start, end]].round(decimals))
    path = None if start == end else shortest_section(mesh, start, end)
    if path is None:
        raise InputError(f"no plane cut of the surface leads from {first} to {last}. Give the line other ends.")
    middle = point_text(path.places[np.searchsorted(path.distances, path.distances[-1] / 2)].round(decimals))
    return path.distances, f"distance from {first} to {last},\nby way of {middle}", path


def middle_node(mesh: LinearMesh) -> np.ndarray:
    """Return the coordinates of the node nearest the middle of the bounding box."""
    return mesh.points[_nearest_node(mesh, mesh.bounds.mean(axis=0))]


def example_point(mesh: LinearMesh) -> list[float]:
    """Return a point of the domain with few digits, for error messages."""
    return [float(f"{value:.3g}") for value in middle_node(mesh)]


def point_text(point: Sequence[float] | np.ndarray) -> str:
    """Format a point, with 0 for coordinates that are only rounding errors."""
    rounding = 1e-12 * np.abs(point).max()
    return "(" + ", ".join(f"{value if abs(value) > rounding else 0:.6g}" for value in point) + ")"


def _nearest_node(mesh: LinearMesh, point: np.ndarray) -> int:
    return int(np.linalg.norm(mesh.points - point, axis=1).argmin())


def _checked_point(given: Any, mesh: LinearMesh) -> np.ndarray:
    """Convert what the user gave to finite coordinates of the mesh's dimension."""
    try:
        point = np.array(given, dtype=float).reshape(mesh.points.shape[1])
    except (TypeError, ValueError):
        point = np.array([np.nan])
    if not np.isfinite(point).all():
        raise InputError(f"{given!r} is not a point of this domain. One is {example_point(mesh)}.")
    return point


def _checked_line(given: Any, mesh: LinearMesh) -> np.ndarray:
    """Return the two ends of a line. By default it runs along x, through the middle."""
    low, high = mesh.bounds
    if given is None:
        ends = np.array([low + high, low + high]) / 2
        ends[:, 0] = low[0], high[0]
        return ends
    if isinstance(given, Sequence | np.ndarray) and len(given) == 2:
        ends = np.array([_checked_point(end, mesh) for end in given])
        if np.any(ends[0] != ends[1]):
            return ends
    raise InputError(f"a line is two different points, such as {point_text(low)} and {point_text(high)}.")
