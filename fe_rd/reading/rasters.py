"""Reading GeoTIFF files, ASCII grids and grey images as grids of values, a window at a time.

GDAL gets one driver and sees no file beside the one that is named, so nothing that a file refers to is opened.
"""

import contextlib
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, located
from .extras import library
from .images import TIFF_SUFFIXES, pixel_sizes, read_pixels
from .text_file import read_text

_GEOTIFF_TAGS = (33550, 33922, 34264)  # the pixel's scale, tie points, and a transformation
_LARGEST_RECODED = 2**25  # bytes of an ASCII grid; a larger one was saved by a program, and goes to GDAL as it is
_GDAL_OPTIONS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "AAIGRID_DATATYPE": "Float64"}


@dataclass(frozen=True, eq=False)
class Grid:
    """Values at the centres of rows × columns of cells, at one time or several.

    Attributes:
        index: Turns x and y into rows and columns, which are whole at the centres.
        read: Gives the values at a time's index, in a slice of rows and one of columns, with NaN for a gap.
        system: The coordinate system of x and y, if one is known.
        middle: The x of the grid's middle, about which longitudes are counted.
        times: The times, if there are several. They are seconds since 1970 if the grid `is_dated`.
        is_in_pixels: Whether x and y count pixels, for want of any other size.
    """

    shape: tuple[int, int]
    index: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    read: Callable[[int, slice, slice], np.ndarray]
    system: str | None = None
    middle: float = 0.0
    times: np.ndarray | None = None
    is_dated: bool = False
    is_in_pixels: bool = False


@dataclass(frozen=True, eq=False)
class Placement:
    """Where an image lies. `matrix` turns (column, row, 1), from its top left corner, into x and y."""

    matrix: np.ndarray
    system: str | None = None

    @classmethod
    def of_pixels(cls, rows: int, sizes: tuple[float, ...]) -> "Placement":
        """Put the bottom left corner at 0, with y upwards."""
        return cls(np.array([[sizes[0], 0, 0], [0, -sizes[1], sizes[1] * rows]]))

    def grid(self, shape: tuple[int, int], read: Callable[[int, slice, slice], np.ndarray]) -> Grid:
        """Make the grid of values that lie here."""
        inverse = np.linalg.inv(self.matrix[:, :2])

        def index(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            columns, rows = inverse @ (np.array([x, y]) - self.matrix[:, 2:]) - 0.5
            return rows, columns

        return Grid(shape, index, read, self.system, self.matrix[0] @ [shape[1] / 2, shape[0] / 2, 1])


def sidecars(path: Path) -> list[Path]:
    """List the files beside a raster that give its place: a world file and a .prj file."""
    suffix = path.suffix.lower()
    wanted = (".prj", ".wld", f"{suffix}w", f"{suffix[:2]}{suffix[-1:]}w")
    beside = (path.with_suffix(spelling) for each in wanted for spelling in (each, each.upper()))
    return [other for other in beside if other.is_file()]


def has_own_place(path: Path) -> bool:
    """Tell whether a file is an ASCII grid, or a TIFF file with GeoTIFF's tags."""
    if path.suffix.lower() not in TIFF_SUFFIXES:
        return path.suffix.lower() == ".asc"
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            return any(tag in tiff.pages.first.tags for tag in _GEOTIFF_TAGS)
    except Exception:  # reading its pixels will tell what is wrong
        return False


def placement_beside(path: Path) -> Placement | None:
    """Read an image's world file, if it has one."""
    world = next((other for other in sidecars(path) if other.suffix.lower() != ".prj"), None)
    if world is None:
        return None
    try:
        matrix = np.array(read_text(world).replace(",", ".").split(), dtype=float).reshape(3, 2).T
    except ValueError:
        raise InputError(f"its world file {world.name} does not hold six numbers.") from None
    matrix[:, 2] -= matrix[:, :2].sum(axis=1) / 2  # it gives the first pixel's centre
    return Placement(matrix, _system_beside(path))


def _system_beside(path: Path) -> str | None:
    for other in sidecars(path):
        if other.suffix.lower() == ".prj":
            with located(other.name):
                return library("rasterio").CRS.from_user_input(_wkt(read_text(other))).to_wkt()
    return None


def _wkt(text: str) -> str:
    """Pass on well-known text only. GDAL would take other text for a file's name or an address."""
    if not text.strip().endswith("]") or not text.strip().partition("[")[0].replace("_", "").isalpha():
        raise InputError("it is no coordinate system in well-known text. Save the raster again, as GeoTIFF.")
    return text.strip()


class Raster:
    """An open GeoTIFF file or ASCII grid."""

    def __init__(self, path: Path) -> None:
        rasterio = library("rasterio")
        self._environment = lambda: rasterio.Env(**_GDAL_OPTIONS)
        # rasterio prints errors if its files are still open while Python shuts down.
        opened = contextlib.ExitStack()
        weakref.finalize(self, opened.close)
        source = path.absolute()
        driver = "GTiff" if path.suffix.lower() in TIFF_SUFFIXES else "AAIGrid"
        if driver == "AAIGrid" and path.stat().st_size < _LARGEST_RECODED:
            source = opened.enter_context(rasterio.MemoryFile(read_text(path).lstrip().encode(), ext=".asc")).name
        try:
            with self._environment(), warnings.catch_warnings(action="ignore"):
                self._file = rasterio.open(source, driver=driver)
                opened.callback(self._file.close)
                system = self._file.crs.to_wkt() if self._file.crs else _system_beside(path)
                has_control_points = bool(self._file.gcps[0])
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
            raise InputError(f"this is not a valid {path.suffix} file ({str(error)[:200]}).") from None
        if has_control_points:
            raise InputError("it is placed by control points. Put it on a regular grid with: gdalwarp FILE warped.tif")
        self.placement = Placement(np.reshape(self._file.transform[:6], (2, 3)), system)
        self.shape: tuple[int, int] = self._file.shape
        self.bands = [name or str(number) for number, name in enumerate(self._file.descriptions, start=1)]
        self.is_colour = [each.name for each in self._file.colorinterp[:3]] == ["red", "green", "blue"]

    def read(self, band: int, rows: slice, columns: slice) -> np.ndarray:
        """Read a window of a band, which counts from 0, with its scale and offset applied and NaN for a gap."""
        window = (rows.indices(self.shape[0])[:2], columns.indices(self.shape[1])[:2])
        try:
            with self._environment():
                values = self._file.read(band + 1, window=window, masked=True)
        except OSError as error:
            raise InputError(f"it is cut short or damaged ({str(error.__cause__ or error)[:200]}).") from None
        return values.astype(float).filled(np.nan) * self._file.scales[band] + self._file.offsets[band]


def raster_grid(path: Path, band: int | str | None) -> Grid:
    """Open one band of a GeoTIFF file or an ASCII grid."""
    raster = Raster(path)
    chosen = _band(raster.bands, band)
    return raster.placement.grid(raster.shape, lambda _, rows, columns: raster.read(chosen, rows, columns))


def image_grid(path: Path, band: int | str | None, pixel: Any) -> Grid:
    """Read a grey image, or one band of a coloured image or a stack. What is transparent is a gap."""
    pixels = read_pixels(path)
    if len(pixels.values) > 1 and pixels.values.shape[-1] > 1:
        raise InputError("it is a stack in colour. Save the slice that you mean as a grey image.")
    values = pixels.values.astype(float)
    if pixels.opacity is not None:
        values[pixels.opacity == 0] = np.nan
    layers = np.moveaxis(values, -1, 0).reshape(-1, *values.shape[1:3])
    names = ["red", "green", "blue"] if values.shape[-1] == 3 else [str(n + 1) for n in range(len(layers))]
    layer = layers[_band(names, band)]
    beside = placement_beside(path)
    placement = beside or Placement.of_pixels(len(layer), pixel_sizes(path, pixel, 2))
    grid = placement.grid(layer.shape, lambda _, rows, columns: layer[rows, columns])
    return replace(grid, is_in_pixels=beside is None and pixel is None)


def _band(names: list[str], wanted: int | str | None) -> int:
    """Find a band by its name or its number from 1, and return its index."""
    if wanted is None and len(names) == 1:
        return 0
    if isinstance(wanted, int) and wanted <= len(names):
        return wanted - 1
    if wanted in names:
        return names.index(wanted)
    fault = f"it has {len(names)} bands" if wanted is None else f"it has no band {wanted!r}"
    raise InputError(f"{fault}. Pick one with band, by its name or its number from 1: {', '.join(names[:20])}.")
