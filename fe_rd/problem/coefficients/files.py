"""Opening a parameter's file, of whichever kind its extension says."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, located
from ...reading.images import is_image, pixel_sizes
from ...reading.netcdf import netcdf_grid
from ...reading.rasters import has_own_place, image_grid, placement_beside, raster_grid
from ...reading.text_file import no_such_file, read_bytes
from ..domain.recipe import Recipe, checked_pixel
from ..domain.shapes import DomainFile
from .gridded import Gridded
from .measurements import Measurements
from .tabulated import DataFile

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
# The keys, besides `file`, that each kind takes.
_KEYS = {"a table": ("column",), "NetCDF": ("variable", "band"), "a raster": ("band",), "an image": ("band", "pixel")}
FILE_KEYS = ("file", "column", "variable", "band", "pixel")
_CONVERSIONS = {
    ".xls .xlsx .ods .parquet .mat .npy .rds": "Save it as CSV.",
    ".shp .gpkg .geojson .kml": "Write its points with: ogr2ogr -lco GEOMETRY=AS_XY points.csv FILE",
    ".grib .grb .grib2 .grb2 .grd .img .vrt .hgt .bil .adf .hdf .h5": "Convert it with: gdal_translate FILE map.tif",
    ".zip .gz .7z .tar .rar": "Unpack it, and name the file that is in it.",
    ".xdmf .vtu .vtk .msh": 'Make it the domain, and write { field = "…" }.',
}


def names_a_file(parameter: object) -> bool:
    """Tell whether a checked parameter comes from a file."""
    return isinstance(parameter, Mapping) and isinstance(parameter.get("file"), str)


def opened(name: str, table: Mapping[str, Any]) -> DataFile:
    """Open the file of the parameter `name`."""
    path = Path(table["file"])
    with located(str(path)):
        kind = _kind(path)
        if unsuited := sorted(table.keys() - {"file", *_KEYS[kind]}):
            raise InputError(f"it is {kind}, which takes {' and '.join(_KEYS[kind])}, but not {unsuited[0]}.")
        if kind == "a table":
            return Measurements(path, name, table.get("column"))
        if kind == "NetCDF":
            return Gridded(path, netcdf_grid(path, name, table.get("variable"), table.get("band")))
        if kind == "a raster":
            return Gridded(path, raster_grid(path, table.get("band")))
        pixel = checked_pixel(table["pixel"]) if "pixel" in table else None
        return Gridded(path, image_grid(path, table.get("band"), pixel))


def _kind(path: Path) -> str:
    """Tell a file's kind. Loggers give their tables all sorts of extensions, so an unknown one is a table's."""
    suffix = path.suffix.lower()
    if suffix in _TEXT_SUFFIXES or suffix == ".asc":
        is_grid = read_bytes(path, 100).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").lower()[:5]
        return "a raster" if is_grid in (b"ncols", b"nrows") else "a table"
    if advice := next((text for suffixes, text in _CONVERSIONS.items() if suffix in suffixes.split()), None):
        raise _unknown_format(suffix, advice)
    if not os.path.isfile(path):  # noqa: PTH113 (this never raises)
        raise no_such_file(path)
    if suffix in _NETCDF_SUFFIXES:
        return "NetCDF"
    if has_own_place(path) or is_image(path):
        return "a raster" if has_own_place(path) else "an image"
    if b"\0\0\0\0" in read_bytes(path, 1000):
        raise _unknown_format(suffix, "Convert a map with: gdal_translate FILE map.tif")
    return "a table"


def _unknown_format(suffix: str, advice: str) -> InputError:
    formats = "It reads tables of text, GeoTIFF, NetCDF, ASCII grids and grey images."
    return InputError(f"fe_rd does not read {suffix or 'such'} files as parameters. {advice}\n{formats}")


def with_pixels(parameters: Mapping[str, Any], recipe: Recipe | None) -> dict[str, Any]:
    """Give the parameters' images the pixel of a domain that is an image, so that they lie upon it."""
    domain = recipe and recipe.geometry
    is_sized = isinstance(domain, DomainFile) and (domain.pixel or domain.scale)
    if not (is_sized and any(map(_is_loose, parameters.values())) and (pixel := pixel_of(domain))):
        return dict(parameters)
    return {name: value | {"pixel": pixel} if _is_loose(value) else value for name, value in parameters.items()}


def pixel_of(domain: object) -> list[float] | None:
    """Return the sides of a pixel, for a domain that is an image."""
    if not isinstance(domain, DomainFile) or not is_image(domain.path):
        return None
    with located(str(domain.path)):
        return [domain.factor * size for size in pixel_sizes(domain.path, domain.pixel, 2)]


def _is_loose(parameter: Any) -> bool:
    """Tell whether a parameter is an image of which neither the place nor the pixel is given."""
    if not names_a_file(parameter) or "pixel" in parameter or not os.path.isfile(parameter["file"]):  # noqa: PTH113
        return False
    return _kind(Path(parameter["file"])) == "an image" and placement_beside(Path(parameter["file"])) is None
