"""The line of a space-time plot: the user's own, or one that stays in the domain."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..plot.mesh.geometry import LinearMesh
from ..plot.style import PLAIN, Style
from .points import Sampler, along_line, at_point, checked_point, nearest_node, point_text, rounded_point
from .saved_run import SavedRun

_SAMPLES = 1000
_END_SAMPLES = 10  # at each end of the default line, which may stick out of a round domain's flat cells


@dataclass(frozen=True, eq=False)
class Transect:
    """Positions along a line, the label of their axis, and the sampler for them.

    A line that bends has `corners`. The positions are the coordinates along `axis`, or without one distances.
    """

    positions: np.ndarray
    label: str
    sample: Sampler
    corners: np.ndarray | None = None
    axis: int | None = None

    def carried(self, shapes: Iterable[np.ndarray]) -> tuple[np.ndarray, str]:
        """Return the positions on each of these shapes, for a line that moves with the material, and their label.

        A shape is the nodes' coordinates. The line was laid on the last.
        """
        paths = np.array([[self.sample(along) for along in points.T] for points in shapes])
        is_inside = np.isfinite(paths[-1, 0])
        paths, last = paths[..., is_inside], self.positions[is_inside]
        if self.axis is None:
            steps = np.linalg.norm(np.diff(paths, prepend=paths[..., :1]), axis=1)
            # A step is stretched as its chord is, so that the last frame keeps the line's own positions.
            stretches = np.divide(steps, steps[-1], out=np.ones_like(steps), where=steps[-1] > 1e-9 * np.ptp(last))
            moved = (stretches * np.diff(last, prepend=0)).cumsum(axis=1)
        else:
            moved = paths[:, self.axis]
        positions = np.array([np.interp(range(len(is_inside)), np.flatnonzero(is_inside), row) for row in moved])
        return positions, self.label + "\n(the last frame's line, carried with the material)" * (paths.shape[1] > 1)


def transect_of(run: SavedRun, given: Any, style: Style = PLAIN) -> Transect:
    """Check a line. By default it runs along x through the middle, unless that leaves the domain."""
    mesh = run._mesh
    if given is None and (mesh.is_interval or mesh.is_curve):
        positions, name, in_order = along_line(mesh)
        return Transect(positions, style.label(name), in_order, axis=0 if mesh.is_interval else None)
    if mesh.is_curve or mesh.cell_type == "point":
        raise InputError("a membrane in the plane or on a line is drawn whole. Leave out the line.")
    if mesh.is_surface:
        return _along_surface(run, given, style)
    if given is not None:
        return _through(mesh, _checked_line(given, run), style)
    ends = np.array([mesh.middle, mesh.middle])
    ends[:, 0] = mesh.bounds[:, 0]
    if _samples(mesh, np.linspace(ends[0], ends[1], _SAMPLES)[_END_SAMPLES:-_END_SAMPLES]).are_inside.all():
        return _through(mesh, ends, style)
    from ..plot.mesh.inner_path import inner_path

    return _through(mesh, inner_path(mesh), style, is_winding=True)


def _samples(mesh: LinearMesh, places: np.ndarray) -> Any:
    from ..plot.mesh.sampling import Samples  # late, since it brings SciPy

    return Samples(mesh, places)


def _through(mesh: LinearMesh, corners: np.ndarray, style: Style, is_winding: bool = False) -> Transect:
    """Sample evenly along the straight lines between some corners."""
    reached = np.linalg.norm(np.diff(corners, axis=0, prepend=corners[:1]), axis=1).cumsum()
    distances = np.linspace(0, reached[-1], _SAMPLES)
    places = np.column_stack([np.interp(distances, reached, along) for along in corners.T])
    samples = _samples(mesh, places)
    ends = [rounded_point(end, mesh) if is_winding else end for end in corners[[0, -1]]]
    first, last, low, high = (point_text(each, mesh) for each in (*ends, *mesh.bounds))
    if not samples.are_inside.any():
        raise InputError(f"the line from {first} to {last} misses the domain, which lies between {low} and {high}.")
    if len(corners) > 2 or is_winding:
        along = "along the transect" if mesh.is_flat else f"from {first} to {last},\nwithin the domain"
        return Transect(distances, _distance_label(along, style), samples, corners)
    start, end = corners
    if np.count_nonzero(end - start) > 1:
        if style.globe:
            return Transect(distances, _distance_label("along the transect", style), samples, corners)
        return Transect(distances, _distance_label(f"from {first} towards {last}", style), samples)
    axis = int(np.flatnonzero(end - start)[0])
    fixed = [style.equation("xyz"[other], at, 12) for other, at in enumerate(start) if other != axis]
    label = style.label("xyz"[axis]) + (", at " + ", ".join(fixed) if fixed else "")
    return Transect(places[:, axis], label, samples, axis=axis)


def _along_surface(run: SavedRun, given: Any, style: Style) -> Transect:
    """Follow a surface between the nodes nearest a line's points, by default from the least x to the greatest."""
    from ..plot.mesh.surface_path import SurfacePath, shortest_section

    mesh = run._mesh
    if given is None:
        along = mesh.points[:, 0 if mesh.extent[0] > 1e-9 * np.ptp(mesh.points) else 1]
        nodes = [int(along.argmin()), int(along.argmax())]
    else:
        points = _checked_line(given, run)
        for point in points:
            at_point(run, point)  # refuses a point that is off the surface
        nodes = [nearest_node(mesh, point) for point in points]

    def text(point: np.ndarray) -> str:
        return point_text(rounded_point(point, mesh), mesh)

    legs = []
    for start, end in itertools.pairwise(nodes):
        leg = None if start == end else shortest_section(mesh, start, end)
        if leg is None:
            first, last = map(text, mesh.points[[start, end]])
            raise InputError(f"no plane cut of the surface leads from {first} to {last}. Give the line other ends.")
        legs.append(leg)
    path = SurfacePath(*map(np.concatenate, zip(*((leg.edges, leg.shares, leg.places) for leg in legs), strict=True)))
    first, last = map(text, mesh.points[[nodes[0], nodes[-1]]])
    middle = text(path.places[np.searchsorted(path.distances, path.distances[-1] / 2)])
    return Transect(path.distances, _distance_label(f"from {first} to {last},\nby way of {middle}", style), path)


def _distance_label(way: str, style: Style) -> str:
    return f"distance {way} ({unit})" if (unit := style.unit("x")) else f"distance {way}"


def _checked_line(given: Any, run: SavedRun) -> np.ndarray:
    """Return a line's two ends, and any corners between them."""
    if isinstance(given, Sequence | np.ndarray) and np.iterable(given) and len(given) >= 2:
        corners = np.array([checked_point(each, run) for each in given])
        if np.diff(corners, axis=0).any(axis=1).all():
            return corners
    low, high = (point_text(each, run._mesh) for each in run._mesh.bounds)
    raise InputError(f"a line is two different points, such as {low} and {high}, or more for one that bends.")
