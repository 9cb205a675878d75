"""Parameters from rasters: bilinear between the cells' centres, and linear in time.

A point in a gap, or beyond the raster, takes the nearest value. Only the tiles that hold a point are read.
"""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from ...errors import InputError, located
from ...expressions.names import TIME
from ...reading.coordinates import DEGREES, transformer
from ...reading.rasters import Grid
from .surroundings import Surroundings
from .tabulated import Reach, Variables, calendar_note, linear_in_time, tabulated

_TILE = 512  # cells along a side
_TILES_KEPT = 16
# A point counts as in a gap where the cells with data have less than this share of its weight. A shore that was traced
# from the raster itself has 1/2.
_LEAST_WEIGHT = 0.4
_TIMES_CHECKED = 12


class Gridded:
    """A parameter's raster."""

    def __init__(self, path: Path, grid: Grid) -> None:
        self._path = path
        self._grid = grid
        self._tile = functools.lru_cache(_TILES_KEPT)(self._read_tile)
        self._shores = functools.lru_cache(4096)(self._shore)
        self.first_date = float(grid.times[0]) if grid.is_dated and grid.times is not None else None
        self.has_system = grid.system is not None
        grid.read(0, slice(0, 1), slice(0, 1))  # so that most faults show at once

    def expression(self, surroundings: Surroundings, variables: Variables) -> sympy.Expr:
        """Return the interpolant. On a domain that has no place on the globe, x and y are the raster's own."""
        is_in_degrees = self.has_system and surroundings.is_on_globe
        index = self._index_of_degrees() if is_in_degrees else self._grid.index
        arguments = [variables[axis] for axis in (("lon", "lat") if is_in_degrees else "xy")]
        far = np.full(2, np.inf)

        def at_step(step: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
            with located(str(self._path)):
                return self._values(step, *index(x, y))

        def lacks(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with located(str(self._path)):
                return self._lacks(*index(x, y))

        def steady(*place: Any) -> Any:
            x, y = np.broadcast_arrays(*place)
            return at_step(0, x.ravel(), y.ravel()).reshape(x.shape)[()]

        if self._grid.times is None:
            pixels = self._grid.shape if self._grid.is_in_pixels else None
            return tabulated(steady, arguments, Reach(self._path, -far, far, None, lacks, pixels))
        times = surroundings.times(self._grid.times) if self._grid.is_dated else self._grid.times
        calendar = calendar_note(self._path, surroundings) if self._grid.is_dated else None
        reach = Reach(self._path, np.append(times[0], -far), np.append(times[-1], far), calendar, lacks)
        return tabulated(linear_in_time(times, at_step), [TIME, *arguments], reach)

    def _index_of_degrees(self) -> Any:
        """Make the function that turns longitudes and latitudes into rows and columns."""
        import pyproj

        grid = self._grid
        try:
            system = pyproj.CRS(grid.system)
            chart = transformer(DEGREES, grid.system)
        except pyproj.exceptions.ProjError:
            raise InputError(f"the coordinate system of {self._path} has no place on the Earth.") from None

        def index(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            x, y = (np.atleast_1d(each) for each in chart.transform(lon.squeeze()[()], lat.squeeze()[()]))
            if system.is_geographic:
                x = (x - grid.middle + 180) % 360 + grid.middle - 180
            return grid.index(x, y)

        return index

    def _read_tile(self, step: int, row: int, column: int) -> np.ndarray:
        """Read a tile with the first row and column of its neighbours. At the raster's end, its own are repeated."""
        rows, columns = (slice(_TILE * k, _TILE * (k + 1) + 1) for k in (row, column))
        return np.pad(self._grid.read(step, rows, columns), (0, 1), mode="edge")

    def _by_tile(self, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[tuple[int, int], np.ndarray, Any]]:
        """Yield each tile that holds points, their indices, and their rows and columns, moved into the raster."""
        places = np.clip(np.nan_to_num([rows, columns]).T, 0, np.subtract(self._grid.shape, 1))
        keys = (places // _TILE).astype(np.int64) @ [1 << 32, 1]
        order = np.argsort(keys, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
            yield divmod(int(keys[chosen[0]]), 1 << 32), chosen, places[chosen]

    def _bilinear(self, step: int, tile: tuple[int, int], places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted sum of the four cells about each place, and the sum of the weights, without the gaps."""
        cells = self._tile(step, *tile)
        corners, shares = np.divmod(places - _TILE * np.array(tile), 1)
        total = np.zeros(len(places))
        weight = np.zeros(len(places))
        for shift in ((0, 0), (0, 1), (1, 0), (1, 1)):
            values = cells[tuple((corners.astype(int) + shift).T)]
            weights = np.where(shift, shares, 1 - shares).prod(axis=1) * np.isfinite(values)
            total += weights * np.where(weights > 0, values, 0)
            weight += weights
        return total, weight

    def _values(self, step: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Interpolate at one time. One that has no data at all gives way to the nearest that has."""
        steps = np.arange(1 if self._grid.times is None else len(self._grid.times))
        for other in steps[np.argsort(np.abs(steps - step), kind="stable")].tolist():
            if not np.isnan(values := self._values_at(other, rows, columns)).any():
                return values
        raise InputError("it has no cell with data.")

    def _values_at(self, step: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        result = np.empty(len(rows))
        for tile, chosen, places in self._by_tile(rows, columns):
            total, weight = self._bilinear(step, tile, places)
            is_gap = weight < 1e-9
            result[chosen] = total / np.where(is_gap, 1, weight)
            if is_gap.any():
                result[chosen[is_gap]] = self._nearest(step, tile, places[is_gap])
        return result

    def _shore(self, step: int, row: int, column: int) -> np.ndarray:
        """List a tile's cells that have data and lie beside a gap or the tile's edge, as row, column and value."""
        from scipy import ndimage

        cells = self._tile(step, row, column)[:-1, :-1]
        is_shore = np.isfinite(cells) & ~ndimage.binary_erosion(np.isfinite(cells))
        return np.column_stack([np.argwhere(is_shore) + _TILE * np.array([row, column]), cells[is_shore]])

    def _nearest(self, step: int, tile: tuple[int, int], places: np.ndarray) -> np.ndarray:
        """Return the nearest values, from the tiles up to one ring beyond the first that has any, or else NaN."""
        from scipy.spatial import KDTree

        tiles = np.indices(-(-np.array(self._grid.shape) // _TILE)).reshape(2, -1).T
        rings = np.abs(tiles - tile).max(axis=1)
        for ring in range(rings.max() + 1):
            if any(len(self._shores(step, *each)) for each in tiles[rings == ring].tolist()):
                near = tiles[(rings == ring) | (rings == ring + 1)].tolist()
                shore = np.concatenate([self._shores(step, *each) for each in near])
                return shore[KDTree(shore[:, :2]).query(places)[1], 2]
        return np.full(len(places), np.nan)

    def _lacks(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark the points outside the raster, and those that are in a gap at any of a sample of its times."""
        half = np.array(self._grid.shape) / 2
        is_outside = ~(np.abs(np.column_stack([rows, columns]) + 0.5 - half) <= half + 1e-3).all(axis=1)
        is_gap = np.zeros(len(rows), dtype=bool)
        last = 0 if self._grid.times is None else len(self._grid.times) - 1
        for step in np.unique(np.linspace(0, last, _TIMES_CHECKED).astype(int)).tolist():
            for tile, chosen, places in self._by_tile(rows, columns):
                is_gap[chosen] |= self._bilinear(step, tile, places)[1] < _LEAST_WEIGHT
        return is_outside, is_gap & ~is_outside
