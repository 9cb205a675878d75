"""Parameters that are interpolated from a table of measurements: in space, in time, or at stations in both.

The interpolant is piecewise linear, on the Delaunay triangulation of the points in two and three dimensions. Outside
their convex hull it takes the nearest measurement.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from ...errors import InputError, unknown
from ...expressions.functions import mod, number
from ...expressions.names import TIME, normalised
from ...reading.csv_table import Table, coordinate_of, plain_title, read_csv
from .surroundings import Surroundings
from .tabulated import Reach, Variables, calendar_note, linear_in_time, tabulated

_PLACES: tuple[list[str], ...] = ([], ["x"], ["x", "y"], ["x", "y", "z"], ["lat", "lon"])


class Measurements:
    """A parameter's table. `column` is the title of the values' column, if the user chose one."""

    has_system = False

    def __init__(self, path: Path, name: str, column: str | None) -> None:
        self._path = path
        self._axes, data, is_dated = _measurements(read_csv(path), name, column)
        self._west = 0.0
        if "lon" in self._axes:  # counted from the table's own middle, so that the date line makes no difference
            lon = data[:, self._axes.index("lon")]
            self._west = float(np.angle(np.nansum(np.exp(1j * np.radians(lon))), deg=True)) - 180
            lon[:] = (lon - self._west) % 360 + self._west
        self.first_date = float(np.nanmin(data[:, 0])) if is_dated else None
        self._data = np.unique(data[np.isfinite(data).all(axis=1)], axis=0)
        if not len(self._data):
            raise InputError("it has no complete row.")
        if len(np.unique(self._data[:, :-1], axis=0)) < len(self._data):
            raise InputError("it has two different values at one place or time.")

    def expression(self, surroundings: Surroundings, variables: Variables) -> sympy.Expr:
        """Return the interpolant."""
        lon = mod(variables["lon"] - number(self._west), 360) + number(self._west)
        arguments = [(variables | {"t": TIME, "lon": lon})[axis] for axis in self._axes]
        points = self._data[:, :-1].copy()
        values = self._data[:, -1]
        calendar = None
        if self.first_date is not None:
            points[:, 0] = surroundings.times(points[:, 0])
            calendar = calendar_note(self._path, surroundings)
        reach = Reach(self._path, points.min(axis=0), points.max(axis=0), calendar)
        if self._axes[0] != "t" or len(self._axes) == 1:
            return tabulated(_interpolant(points, values, self._path), arguments, reach)
        # One station has no extent that the domain could meet.
        reach.low[1:] = np.where(np.ptp(points[:, 1:], axis=0) > 0, reach.low[1:], -np.inf)
        reach.high[1:] = np.where(np.isfinite(reach.low[1:]), reach.high[1:], np.inf)
        return tabulated(_stations(points[:, 0], points[:, 1:], values, self._path), arguments, reach)


def _measurements(table: Table, name: str, wanted: object) -> tuple[list[str], np.ndarray, bool]:
    """Return the axes, with t first; the rows as those coordinates and then the value; and whether t holds dates."""
    header = table.header
    dated = table.date_columns
    titled = [index for index, title in enumerate(header) if title and index not in dated]
    chosen = _column(header, titled, wanted) if wanted is not None else None
    if chosen is None and titled and all(coordinate_of(header[index]) for index in titled):
        # In a file of x, y and z alone, as of depths, z is the value.
        heights = [index for index in titled if coordinate_of(header[index]) == "z"]
        chosen = heights[0] if heights and len(titled) < 4 else titled[-1]
    axes = dict(sorted(table.axes(besides=[chosen, *dated]).items(), key=lambda pair: pair[0] != "t"))
    others = [index for index in table.numeric_columns if index in titled and index not in axes.values()]
    if not axes and not dated:
        table.refuse_serial_dates()
    if sorted(axes.keys() - {"t"}) not in _PLACES or not (axes or dated) or not others:
        raise InputError(
            "it needs a header that names t or a date, or x, y, z, or lon and lat, and a column of values."
        )
    if chosen is None:
        named = [index for index in titled if index not in axes.values()]
        chosen = others[0] if len(named) == 1 else _column(header, named, name, fallback=others)
    data = table.numbers([*axes.values(), chosen])
    # The dates of a survey that comes to each place once say only when it was there.
    complete = np.unique(data[np.isfinite(data).all(axis=1)], axis=0)
    is_survey = bool(axes) and len(np.unique(complete[:, :-1], axis=0)) == len(complete)
    if not (dated or "t" in axes or is_survey):
        table.refuse_serial_dates()
    if not dated or "t" in axes or is_survey:
        return list(axes), data, False
    return ["t", *axes], np.column_stack([table.dates(), data]), True


def _column(header: list[str], among: list[int], title: object, fallback: Sequence[int] = ()) -> int:
    """Find the column with this title, exactly or but for case and unit. Failing that, take a single `fallback`."""
    for simplified in (str, plain_title):
        wanted = simplified(normalised(str(title)))
        matches = [index for index in among if simplified(normalised(header[index])) == wanted]
        if len(matches) > 1:
            raise InputError(f'two columns are called "{title}". Rename one, or pick one with column = "…".')
        if matches:
            return matches[0]
    if len(fallback) == 1:
        return fallback[0]
    raise InputError(f'{unknown("column", title, [header[index] for index in among])} Pick one with column = "…".')


def _interpolant(points: np.ndarray, values: np.ndarray, path: Path) -> Callable[..., Any]:
    """Build the interpolating function of one array for each coordinate."""
    if points.shape[1] == 1:
        return lambda at: np.interp(at, points[:, 0], values)
    from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
    from scipy.spatial import QhullError

    try:
        linear = LinearNDInterpolator(points, values)
    except QhullError:
        raise InputError(f"the points of {path} lie on one line or plane, so there is nothing between them.") from None
    nearest = NearestNDInterpolator(points, values)

    def interpolant(*coordinates: Any) -> Any:
        inside = linear(*coordinates)
        return np.where(np.isnan(inside), nearest(*coordinates), inside)[()]

    return interpolant


def _stations(times: np.ndarray, places: np.ndarray, values: np.ndarray, path: Path) -> Callable[..., Any]:
    """Build the function of t and the coordinates, from rows that are sorted by time.

    Each station's own series is interpolated in time, which bridges its gaps, and then the stations in space.
    Where most places come only once, each time is a survey of its own.
    """
    steps = np.unique(times)
    stations, numbers, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    series = np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])
    if np.median(counts) < 2 and len(steps) == len(times) > 1:
        raise InputError(f"{path} has each place and each time only once. Leave out the times, or the places.")

    def at_step(step: int, *coordinates: np.ndarray) -> np.ndarray:
        time = steps[min(step, len(steps) - 1)]
        if np.median(counts) < 2:
            return _among(places[times == time], values[times == time], path)(*coordinates)
        now = np.array([np.interp(time, times[rows], values[rows]) for rows in series])
        return _among(stations, now, path)(*coordinates)

    return linear_in_time(steps if len(steps) > 1 else steps + np.arange(2), at_step)


def _among(points: np.ndarray, values: np.ndarray, path: Path) -> Callable[..., Any]:
    """Interpolate between stations, which may be one, or lie on a line or in a plane."""
    centre = points.mean(axis=0)
    _, spreads, directions = np.linalg.svd(points - centre, full_matrices=False)
    directions = directions[: max(np.sum(spreads > 1e-6 * spreads[0]), 1)]
    if len(directions) == points.shape[1]:
        directions = np.eye(len(directions))
    along = (points - centre) @ directions.T
    order = np.argsort(along[:, 0])
    function = _interpolant(along[order], values[order], path)
    return lambda *coordinates: function(*directions @ (np.array(coordinates) - centre[:, None]))
