"""Writing a result as NetCDF, GeoTIFF, CSV or VTU."""

import csv
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...reading.extras import library
from ...store.folder import RESULT_FILES, replacing
from ...store.frames.xdmf import free_name
from ..saved_run import SavedRun
from .dataset import dataset_of
from .grid import RegularGrid
from .vtk_grid import vtk_grid_of

_ROWS = 2**16  # of a CSV file at a time


@dataclass(frozen=True)
class Contents:
    """What a file is to hold. `frames` is None unless the user chose one."""

    run: SavedRun
    names: Sequence[str]
    frames: Sequence[int] | None
    grid: RegularGrid | None

    @property
    def frame(self) -> int:
        return self.frames[0] if self.frames else len(self.run.times) - 1


def write_export(run: SavedRun, path: Path, names: Sequence[str], frame: int | None, grid: Any) -> None:
    """Check the choices for the format that the suffix names, and write the file in one step."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f'"{path.name}" has no known suffix. End it in .nc, .tif, .csv or .vtu.')
    if path.name in RESULT_FILES and path.parent.resolve() == run.folder.resolve():
        raise InputError(f"{path} is one of the result's own files. Choose another name.")
    write = _WRITERS[suffix]
    mesh = run._mesh
    if write is _write_geotiff and not mesh.is_flat:
        raise InputError("a GeoTIFF holds a flat domain of two dimensions. Export this one as .nc or .vtu.")
    if write is _write_geotiff and grid is False:
        raise InputError("a GeoTIFF is a grid. For the values at the nodes, export as .nc, .csv or .vtu.")
    if write is _write_vtu and grid is not None and grid is not False:
        raise InputError("a VTU file holds the mesh itself. Leave out the grid, or export as .nc.")
    if grid is None:
        grid = write is _write_geotiff or (write is _write_netcdf and not (mesh.is_surface or mesh.is_curve))
    if not run._draws:
        return
    contents = Contents(
        run, names, None if frame is None else [frame], None if grid is False else RegularGrid(run, grid)
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.touch()  # Each library has its own way, or none, to say that a place cannot be written to.
            write(contents, draft.absolute())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}. Name another place.") from None


def _write_netcdf(contents: Contents, path: Path) -> None:
    run = contents.run
    library("netCDF4", "a NetCDF file")
    dataset = dataset_of(run, contents.names, contents.frames or range(len(run.times)), contents.grid)
    # Coordinates may have no fill value. The lightest compression does away with the land round a lake.
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    encoding |= {name: {"zlib": True, "complevel": 1} for name, each in dataset.data_vars.items() if each.ndim}
    dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)


def _write_geotiff(contents: Contents, path: Path) -> None:
    """Write a band for each name, and one for the regions, with north at the top."""
    rasterio = library("rasterio", "a GeoTIFF")
    run, grid = contents.run, contents.grid
    assert grid
    bands = {name: grid(run._values(name, contents.frame)) for name in contents.names}
    if run._cell_regions is not None:
        bands[free_name("region", bands)] = np.where(grid.is_inside, grid.by_cell(run._cell_regions), np.nan)
    (west, south), (width, height) = grid.low, grid.spacing
    rows, columns = grid.shape
    layout = {"height": rows, "width": columns, "count": len(bands), "dtype": "float64", "nodata": np.nan}
    place = {"crs": run.crs, "transform": rasterio.Affine(width, 0, west, 0, -height, south + rows * height)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)  # of pixels that happen to be 1 × 1
        with rasterio.open(path, "w", driver="GTiff", compress="deflate", **layout, **place) as file:
            file.write(np.array([band[::-1] for band in bands.values()]))
            file.descriptions = tuple(bands)
            regions = {f"region_{number}": name for name, number in run.regions.items()}
            file.update_tags(time=repr(float(run.times[contents.frame])), **regions)


def _write_csv(contents: Contents, path: Path) -> None:
    """Write a row for each node, or for each pixel in the domain."""
    run, grid, names = contents.run, contents.grid, contents.names
    fields = {name: run._values(name, contents.frame) for name in names}
    points = grid.points[grid.is_inside.ravel()] if grid else run.points
    columns = {"t": np.full(len(points), run.times[contents.frame]), **dict(zip("xyz", points.T, strict=False))}
    if run._projection:
        degrees = run._projection.inverse(points).T
        columns |= {free_name(name, names): column for name, column in zip(("lon", "lat"), degrees, strict=True)}
    columns |= {name: grid(values)[grid.is_inside] for name, values in fields.items()} if grid else fields
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, len(points), _ROWS):
            writer.writerows(zip(*(each[start : start + _ROWS].tolist() for each in columns.values()), strict=True))


def _write_vtu(contents: Contents, path: Path) -> None:
    grid = vtk_grid_of(contents.run, contents.names, contents.frame)
    writer = library("vtkmodules.vtkIOXML", "a VTU file").vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()  # VTK would only log it if the disk were full
    writer.Write()
    path.write_text(writer.GetOutputString(), encoding="utf-8")


_WRITERS: dict[str, Callable[[Contents, Path], None]] = {
    ".nc": _write_netcdf,
    ".tif": _write_geotiff,
    ".tiff": _write_geotiff,
    ".csv": _write_csv,
    ".vtu": _write_vtu,
}
