"""Reading a variable of a NetCDF file as a grid, by the CF conventions."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from .coordinates import DEGREES
from .dates import seconds_since_1970
from .extras import library
from .rasters import Grid

# Each axis's names, standard names and units, in lower case.
_AXES = {
    "lon": ("lon", "longitude", "degrees_east", "degree_east", "degrees_e", "degree_e"),
    "lat": ("lat", "latitude", "degrees_north", "degree_north", "degrees_n", "degree_n"),
    "x": ("x", "easting", "projection_x_coordinate", "rlon"),
    "y": ("y", "northing", "projection_y_coordinate", "rlat"),
    "t": ("t", "time", "valid_time", "date"),
}
_METRES = {"km": 1000.0, "m": 1.0}


def netcdf_grid(path: Path, name: str, wanted: str | None, band: int | str | None) -> Grid:
    """Open the variable that is `wanted`, or else the only one, or else the one that has the parameter's name."""
    netcdf = library("netCDF4")
    try:
        file = netcdf.Dataset(path.absolute())
    except OSError as error:
        raise InputError(f"this is not a valid NetCDF file ({error.strerror}).") from None
    axes = {key: _axis(file[key]) for key in file.dimensions if key in file.variables}
    variable = _variable(file, axes, wanted or name, is_needed=wanted is not None)
    by_axis = {axes[key]: key for key in variable.dimensions if axes.get(key)}
    across, up = (by_axis[axis] for axis in (("x", "y") if {"x", "y"} <= by_axis.keys() else ("lon", "lat")))
    system = _system(file, variable) or (DEGREES if axes[across] == "lon" else None)
    x, y = (_coordinates(file[key], system) for key in (across, up))
    if axes[across] == "lon":
        x = np.unwrap(x, period=360)
    to_column = _indexer(x, across)
    to_row = _indexer(y, up)
    clock = by_axis.get("t")
    times, is_dated = _times(netcdf, file[clock]) if clock and len(file[clock]) > 1 else (None, False)
    others = [key for key in variable.dimensions if key not in (across, up, clock)]
    layers = _layers(band, {key: len(file.dimensions[key]) for key in others})

    def read(step: int, rows: slice, columns: slice) -> np.ndarray:
        place = {across: columns, up: rows, clock: step} | dict.fromkeys(others, layers)
        try:
            values = np.ma.filled(variable[tuple(place[key] for key in variable.dimensions)].astype(float), np.nan)
        except (OSError, RuntimeError) as error:
            raise InputError(f"it is cut short or damaged ({error}).") from None
        kept = [key for key in variable.dimensions if key != clock]
        values = np.moveaxis(values, [kept.index(up), kept.index(across)], [-2, -1])
        values = values.reshape(-1, *values.shape[-2:])
        # Layers that fill one another's gaps, as the two versions of ERA5 do, make one field.
        if (np.isfinite(values).sum(axis=0) > 1).any():
            raise InputError(
                f'"{variable.name}" has {len(values)} layers along {" and ".join(others)}. Pick one with band.'
            )
        return np.fmax.reduce(values, axis=0)

    return Grid((len(y), len(x)), lambda x, y: (to_row(y), to_column(x)), read, system, x.mean(), times, is_dated)


def _axis(variable: Any) -> str | None:
    """Tell which axis a coordinate variable is, if any."""
    words = [str(getattr(variable, key, "")).lower() for key in ("units", "standard_name", "name", "axis")]
    if " since " in words[0]:
        return "t"
    return next((axis for word in words for axis, known in _AXES.items() if word in known), None)


def _variable(file: Any, axes: dict[str, str | None], name: str, is_needed: bool) -> Any:
    maps = {
        key: variable
        for key, variable in file.variables.items()
        if any(pair <= set(map(axes.get, variable.dimensions)) for pair in ({"x", "y"}, {"lon", "lat"}))
    }
    if not maps:
        raise InputError(
            "it has no variable along axes of lon and lat, or of x and y. Put a curvilinear grid on such axes with "
            "cdo remapbil, and save stations as CSV."
        )
    if name in maps:
        return maps[name]
    if is_needed:
        raise unknown("variable", name, maps)
    # Longitude and latitude may be stored for each cell of a projected grid.
    fields = [variable for variable in maps.values() if _axis(variable) not in ("lon", "lat")]
    if len(fields) != 1:
        raise InputError(f'it has the variables {", ".join(maps)}. Pick one with variable = "…".')
    return fields[0]


def _layers(band: int | str | None, sizes: dict[str, int]) -> slice:
    """Choose among the layers along any further axis, such as depth. `band` counts them from 1."""
    long = [size for size in sizes.values() if size > 1]
    if band is None or (band == 1 and not long):
        return slice(None)
    if len(sizes) != 1 or not isinstance(band, int) or band > max(sizes.values()):
        have = " and ".join(f"{size} along {key}" for key, size in sizes.items()) or "none"
        raise InputError(f"band is the number of a layer along one further axis, and the variable has {have}.")
    return slice(band - 1, band)


def _system(file: Any, variable: Any) -> str | None:
    """Read the coordinate system that a variable's grid mapping describes."""
    import pyproj

    mapping = file.variables.get(str(getattr(variable, "grid_mapping", "")).partition(":")[0])
    if mapping is None:
        return None
    try:
        return pyproj.CRS.from_cf({key: mapping.getncattr(key) for key in mapping.ncattrs()}).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError):
        raise InputError(f'its coordinate system "{mapping.name}" is unknown. Warp it to lon and lat.') from None


def _coordinates(variable: Any, system: str | None) -> np.ndarray:
    """Read an axis, in the unit of the coordinate system."""
    import pyproj

    values = np.ma.filled(variable[:].astype(float), np.nan)
    if system and (metres := _METRES.get(getattr(variable, "units", ""))):
        return values * metres / pyproj.CRS(system).axis_info[0].unit_conversion_factor
    return values


def _indexer(centres: np.ndarray, name: str) -> Any:
    """Make the function that turns a coordinate into an index. The cells need not be of one size."""
    from scipy.interpolate import make_interp_spline

    if len(centres) == 1:
        return np.zeros_like
    steps = np.diff(centres)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f'its axis "{name}" neither rises nor falls throughout.')
    order = np.argsort(centres)
    return make_interp_spline(centres[order], order, k=1)


def _times(netcdf: Any, variable: Any) -> tuple[np.ndarray, bool]:
    """Read the time axis, and tell whether it has dates. A climate model's calendar runs on from its start."""
    values = np.ma.filled(variable[:].astype(float), np.nan)
    if not (np.diff(values) > 0).all():
        raise InputError(f'its axis "{variable.name}" does not rise throughout. Sort it by time.')
    units = str(getattr(variable, "units", ""))
    if " since " not in units:
        return values, False
    try:
        dates = netcdf.num2date(values, units, getattr(variable, "calendar", "standard"))
        start = datetime.datetime(*dates[0].timetuple()[:6])
    except (ValueError, OverflowError) as error:
        raise InputError(f'its times in "{units}" cannot be read as dates ({error}).') from None
    return seconds_since_1970(start) + np.array([(date - dates[0]).total_seconds() for date in dates]), True
