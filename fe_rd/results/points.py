"""Checking the points that users name in a result's domain, and writing them."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..plot.mesh.geometry import LinearMesh, round_number
from .saved_run import SavedRun

# A function from nodal values to the values at some places.
Sampler = Callable[[np.ndarray], np.ndarray]


def at_point(run: SavedRun, given: Any) -> tuple[str, Sampler]:
    """Check a point. Return it in words, and the sampler for it."""
    from ..plot.mesh.sampling import Samples
    from .export.sampling import PointValues

    point = checked_point(given, run)
    samples: Any = PointValues(run, point[None]) if run._reader.mesh else Samples(run._mesh, point[None])
    if not samples.are_inside[0]:
        raise outside(run, point, is_geographic(given))
    text = place_text(run, point, is_geographic(given))
    return f"x = {text[1:-1]}" if len(point) == 1 else text, samples


def outside(run: SavedRun, point: np.ndarray, is_in_degrees: bool) -> InputError:
    """Make the error for a point that is not in the domain."""
    nearest = run.points[nearest_node(run._mesh, point)]
    given, nearest_text = (place_text(run, each, is_in_degrees) for each in (point, nearest))
    advice = ' For degrees, give {"lon": …, "lat": …}.' if run._projection and not is_in_degrees else ""
    what = "that species' compartment" if run._reader.mesh else "the domain"
    return InputError(f"the point {given} is outside {what}, whose nearest node is {nearest_text}.{advice}")


def middle_node(mesh: LinearMesh) -> np.ndarray:
    """Return the coordinates of the node nearest the middle of the bounding box."""
    return mesh.points[nearest_node(mesh, mesh.bounds.mean(axis=0))]


def nearest_node(mesh: LinearMesh, point: np.ndarray) -> int:
    return int(np.linalg.norm(mesh.points - point, axis=1).argmin())


def example_point(mesh: LinearMesh) -> list[float]:
    """Return a point of the domain with few digits, for error messages."""
    return rounded_point(middle_node(mesh), mesh).tolist()


def rounded_point(point: np.ndarray, mesh: LinearMesh) -> np.ndarray:
    """Round a point that fe_rd chose, by less than the eye can tell in the whole domain."""
    return np.array([round_number(value, 5e-4 * mesh.extent.max()) for value in point])


def point_text(point: Sequence[float] | np.ndarray, mesh: LinearMesh | None = None) -> str:
    """Format a point, without the digits that are only rounding errors in a domain of this size."""
    slack = 1e-6 * (mesh.extent.max() if mesh else np.abs(point).max())
    return "(" + ", ".join(f"{round_number(value, slack):.12g}" for value in point) + ")"


def place_text(run: SavedRun, point: np.ndarray, is_in_degrees: bool) -> str:
    """Format a point by its coordinates, or by its longitude and latitude."""
    if not is_in_degrees or not run._projection:
        return point_text(point, run._mesh)
    lon, lat = run._projection.inverse(point[None])[0]
    return f"lon {round_number(lon, 1e-5):.10g}, lat {round_number(lat, 1e-5):.10g}"


def is_geographic(given: Any) -> bool:
    """Tell whether points are given by longitude and latitude."""
    first = given[0] if isinstance(given, Sequence) and len(given) else given
    return isinstance(first, Mapping)


def checked_point(given: Any, run: SavedRun) -> np.ndarray:
    """Convert what the user gave to the coordinates of one point."""
    points = checked_points(given, run)
    if points.size != run.points.shape[1]:
        raise _not_a_point(given, run)
    return points.ravel()


def checked_points(given: Any, run: SavedRun) -> np.ndarray:
    """Convert what the user gave to finite coordinates, which run along the last axis."""
    dimension = run._reader.dimension
    if isinstance(given, Sequence) and any(isinstance(each, Mapping) for each in given):
        return np.array([checked_point(each, run) for each in given])
    points = _projected(given, run) if isinstance(given, Mapping) else _numbers(given)
    if dimension == 1 and (points.ndim < 2 or points.shape[-1] != 1):
        points = points[..., None]
    if points.shape[-1:] != (dimension,) or not np.isfinite(points).all():
        raise _not_a_point(given, run)
    return points


def _projected(place: Mapping[str, Any], run: SavedRun) -> np.ndarray:
    if run._projection is None:
        raise InputError(f"this domain has no place on the globe. Give a point such as {example_point(run._mesh)}.")
    if place.keys() != {"lon", "lat"} or _numbers(place["lon"]).shape != _numbers(place["lat"]).shape:
        raise InputError('a place is such as {"lon": 33, "lat": -1}, or has a list of each, of the same length.')
    degrees = np.stack([_numbers(place["lon"]), _numbers(place["lat"])], axis=-1)
    return run._projection.forward(degrees.reshape(-1, 2)).reshape(degrees.shape)


def _numbers(given: Any) -> np.ndarray:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _not_a_point(given: Any, run: SavedRun) -> InputError:
    return InputError(f"{reprlib.repr(given)} is not a point of this domain. One is {example_point(run._mesh)}.")


def along_line(mesh: LinearMesh, given: None = None) -> tuple[np.ndarray, str, Sampler]:
    """Return the nodes of an interval in order, the name of their axis, and the sampler for them."""
    if mesh.is_curve:
        from ..plot.curves import along_curve

        nodes, lengths = along_curve(mesh)
        return lengths, "length along the membrane", lambda values: values[nodes]
    # Of the two nodes at a jump, that of the cell on the left comes first.
    middles = np.zeros(len(mesh.points))
    middles[mesh.cells] = mesh.points[mesh.cells, 0].mean(axis=1, keepdims=True)
    order = np.lexsort([middles, mesh.points[:, 0]])
    return mesh.points[order, 0], "x", lambda values: values[order]
