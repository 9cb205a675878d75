"""Parameters that are interpolated from a table of measurements, in space or in time.

The interpolant is piecewise linear, on the Delaunay triangulation of the points in two and three dimensions. Outside
their convex hull it takes the nearest measurement.
"""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from ...errors import InputError, located, unknown
from ...expressions.functions import Call, define, mod, number
from ...expressions.names import TIME, normalised
from ...expressions.numeric import Values, evaluate_all
from ...reading.csv_table import Table, coordinate_of, plain_title, read_csv


def interpolated(path: Path, name: str, column: str | None, variables: dict[str, sympy.Expr]) -> sympy.Expr:
    """Read the table of the parameter `name`, and return its interpolant as an expression.

    `column` is the title of the values' column, if the user chose one. `variables` maps x, y, z, lon and lat to the
    expressions that stand for them.
    """
    with located(str(path)):
        axes, data = _measurements(read_csv(path), name, column)
    arguments = [TIME if axis == "t" else variables[axis] for axis in axes]
    if "lon" in axes:  # counted from the table's own middle, so that the date line and 0 to 360 make no difference
        place = axes.index("lon")
        west = float(np.angle(np.nansum(np.exp(1j * np.radians(data[:, place]))), deg=True)) - 180
        data[:, place] = (data[:, place] - west) % 360 + west
        arguments[place] = mod(arguments[place] - number(west), 360) + number(west)
    data = np.unique(data[np.isfinite(data).all(axis=1)], axis=0)
    points = data[:, :-1]
    if not len(points):
        raise InputError(f"{path} has no complete row.")
    if len(np.unique(points, axis=0)) < len(points):
        raise InputError(f"{path} has two different values at one place or time.")
    function = define("measured", _interpolant(points, data[:, -1], path), arity=len(axes))
    function.table = (path, points.min(axis=0), points.max(axis=0))  # for `tables_that_miss`
    return function(*arguments)


def _measurements(table: Table, name: str, wanted: object) -> tuple[list[str], np.ndarray]:
    """Return the axes that a table varies along, and its rows as those coordinates followed by the value."""
    header = table.header
    titled = [index for index, title in enumerate(header) if title]
    chosen = _column(header, titled, wanted) if wanted is not None else None
    if chosen is None and header and all(coordinate_of(header[index]) for index in titled):
        # In a file of x, y and z alone, as of depths, z is the value.
        heights = [index for index in titled if coordinate_of(header[index]) == "z"]
        chosen = heights[0] if heights and len(titled) < 4 else titled[-1]
    axes = table.axes(besides=chosen)
    others = [index for index in table.numeric_columns if index in titled and index not in axes.values()]
    if "t" in axes and len(axes) > 1:
        raise InputError("it varies in both space and time. A table can do one; multiply two parameters for both.")
    if sorted(axes) not in (["t"], ["x"], ["x", "y"], ["x", "y", "z"], ["lat", "lon"]) or not others:
        raise InputError("it needs a header that names t, or x, y, z, or lon and lat, and a column of values.")
    if chosen is None:
        named = [index for index in titled if index not in axes.values()]
        chosen = others[0] if len(named) == 1 else _column(header, named, name, fallback=others)
    return list(axes), table.numbers([*axes.values(), chosen])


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


def tables_that_miss(expressions: Iterable[sympy.Expr], values: Values) -> list[Path]:
    """List the expressions' tables whose range of places or times does not meet the sample in `values`."""
    paths = set()
    for call in set().union(*(expression.atoms(Call) for expression in expressions)):
        if hasattr(call, "table"):
            path, low, high = call.table
            sample = evaluate_all(call.args, values)
            if np.any((sample.max(axis=0) < low) | (sample.min(axis=0) > high)):
                paths.add(path)
    return sorted(paths)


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
