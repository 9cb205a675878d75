"""Points and lines in a result's domain, as users name them, and the values there."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..plot.mesh.geometry import LinearMesh

_LINE_SAMPLES = 1000

Sampler = Callable[[np.ndarray], np.ndarray]


def at_point(mesh: LinearMesh, given: Any) -> tuple[str, Sampler]:
    """The place in words, and what takes nodal values there."""
    from ..plot.mesh.sampling import Samples

    point = _checked_point(given, mesh)
    samples = Samples(mesh, point[None])
    if not samples.are_inside[0]:
        nearest = point_text(mesh.points[_nearest_node(mesh, point)])
        raise InputError(f"the point {point_text(point)} is outside the domain, whose nearest node is {nearest}.")
    return f"x = {point[0]:g}" if len(point) == 1 else point_text(point), samples


def along_line(mesh: LinearMesh, given: Any) -> tuple[np.ndarray, str, Sampler]:
    """Positions on the line, their label, and what takes nodal values there."""
    if given is None and mesh.cell_type == "interval":
        order = np.argsort(mesh.points[:, 0])
        return mesh.points[order, 0], "x", lambda values: values[order]
    from ..plot.fields import is_surface
    from ..plot.mesh.sampling import Samples

    if is_surface(mesh):
        return _along_surface(mesh, given)
    start, end = _checked_line(given, mesh)
    places = np.linspace(start, end, _LINE_SAMPLES)
    samples = Samples(mesh, places)
    if not samples.are_inside.any():
        raise InputError(f"the line from {point_text(start)} to {point_text(end)} misses the domain, {_span(mesh)}.")
    if np.count_nonzero(end - start) > 1:
        label = f"distance from {point_text(start)} towards {point_text(end)}"
        return np.linalg.norm(places - start, axis=1), label, samples
    axis = int(np.flatnonzero(end - start)[0])
    start = np.where(np.abs(start) > 1e-9 * np.ptp(mesh.points), start, 0)
    fixed = [f"{'xyz'[other]} = {at:.4g}" for other, at in enumerate(start) if other != axis]
    return places[:, axis], "xyz"[axis] + (", at " + ", ".join(fixed) if fixed else ""), samples


def _along_surface(mesh: LinearMesh, given: Any) -> tuple[np.ndarray, str, Sampler]:
    """Between the nodes nearest the ends; by default from the least x to the greatest."""
    from ..plot.mesh.surface_path import SurfacePath

    if given is None:
        along = mesh.points[:, 0 if np.ptp(mesh.points[:, 0]) > 1e-9 * np.ptp(mesh.points) else 1]
        start, end = int(along.argmin()), int(along.argmax())
    else:
        ends = _checked_line(given, mesh)
        for point in ends:
            at_point(mesh, point)
        start, end = (_nearest_node(mesh, point) for point in ends)
    decimals = 3 - int(np.ceil(np.log10(np.ptp(mesh.points, axis=0).max())))
    first, last = map(point_text, mesh.points[[start, end]].round(decimals))
    if start == end or not len((path := SurfacePath(mesh, start, end)).places):
        raise InputError(f"no plane cut of the surface leads from {first} to {last}. Give the line other ends.")
    middle = point_text(path.places[np.searchsorted(path.distances, path.distances[-1] / 2)].round(decimals))
    return path.distances, f"distance from {first} to {last},\nby way of {middle}", path


def middle_node(mesh: LinearMesh) -> np.ndarray:
    return mesh.points[_nearest_node(mesh, (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2)]


def example_point(mesh: LinearMesh) -> list[float]:
    return [float(f"{value:.3g}") for value in middle_node(mesh)]


def point_text(point: Sequence[float] | np.ndarray) -> str:
    rounding = 1e-12 * np.abs(point).max()
    return "(" + ", ".join(f"{value if abs(value) > rounding else 0:.6g}" for value in point) + ")"


def _nearest_node(mesh: LinearMesh, point: np.ndarray) -> int:
    return int(np.linalg.norm(mesh.points - point, axis=1).argmin())


def _checked_point(given: Any, mesh: LinearMesh) -> np.ndarray:
    try:
        point = np.array(given, dtype=float).reshape(mesh.points.shape[1])
    except (TypeError, ValueError):
        point = np.array([np.nan])
    if not np.isfinite(point).all():
        raise InputError(f"{given!r} is not a point of this domain. One is {example_point(mesh)}.")
    return point


def _checked_line(given: Any, mesh: LinearMesh) -> np.ndarray:
    """Its two ends. By default it runs along x, through the middle."""
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    if given is None:
        ends = np.array([low + high, low + high]) / 2
        ends[:, 0] = low[0], high[0]
        return ends
    if isinstance(given, Sequence | np.ndarray) and len(given) == 2:
        ends = np.array([_checked_point(end, mesh) for end in given])
        if np.any(ends[0] != ends[1]):
            return ends
    raise InputError(f"a line is two different points, such as {point_text(low)} and {point_text(high)}.")


def _span(mesh: LinearMesh) -> str:
    return f"which lies between {point_text(mesh.points.min(axis=0))} and {point_text(mesh.points.max(axis=0))}"
