"""The methods that hand a result to other tools."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..errors import InputError, located
from .points import checked_points, is_geographic
from .points import outside as outside_error
from .saved_run import SavedRun, by_mesh
from .selection import chosen_frame, chosen_name

Names = str | Sequence[str] | None
Grid = bool | int | Sequence[int] | None


class Exports(SavedRun):
    """A saved run as values at points, as the objects of other libraries, and as files."""

    def at(
        self, points: Any, frame: int | slice | None = None, *, time: float | None = None, outside: str = "error"
    ) -> dict[str, Any]:
        """Evaluate each species at any points, by the elements that it was computed with.

        Args:
            points: One point, or an array with the coordinates along its last axis. On an interval they may be plain
                numbers. On a map they may be `{"lon": …, "lat": …}`, with numbers or arrays, or a list of such.
            frame: The frame's number, from 0, or from -1 backwards. The default is the last. A slice gives several.
            time: A time, to take the nearest frame instead.
            outside: What a point outside the domain gives: an "error", or "nan".

        Returns:
            The values by species, in the shape of the points. For a slice, the frames are a first axis. A species
            is NaN outside its compartment. On a domain that moves, the points are fixed in space.
        """
        from ..problem import checks
        from .export.sampling import PointValues

        with located("outside"):
            checks.choice("choice", outside, ("error", "nan"))
        is_slice = isinstance(frame, slice) and time is None
        frames = np.arange(len(self.times))[frame if is_slice else chosen_frame(self.times, frame, time)]
        places = checked_points(points, self)
        rows = places.reshape(-1, places.shape[-1])
        samples = functools.lru_cache(maxsize=8)(lambda mesh, index: PointValues(self._on(mesh, index), rows))
        found: dict[str, list[np.ndarray]] = {name: [] for name in self.species}
        for index in frames.ravel().tolist():
            shape_at = index if self._reader.is_moving else -1
            if outside == "error" and not (are_inside := samples(0, shape_at).are_inside).all():
                error = outside_error(self._on(0, index), rows[are_inside.argmin()], is_geographic(points))
                count = f" In all, {np.sum(~are_inside):,} of {len(rows):,} points are outside." * (len(rows) > 1)
                raise InputError(f'{error}{count} With outside="nan", such a point gives NaN.')
            for name, values in found.items():
                values.append(samples(self._mesh_number(name), shape_at)(self[name][index]))
        return {name: np.reshape(values, frames.shape + places.shape[:-1])[()] for name, values in found.items()}

    def to_xarray(
        self, grid: Grid = None, *, species: Names = None, frame: int | None = None, time: float | None = None
    ) -> Any:
        """Collect the frames in an xarray Dataset, with the regions and any coordinate system.

        Args:
            grid: For values on a regular grid: the number of pixels along the longest side, one number for each
                axis, or True for about as many as there are nodes. By default the values are those at the nodes.
            species: The species and parameters to take. The default is all species, and the parameters that vary.
            frame: A frame's number, to take only that. The default is all frames.
            time: A time, to take only the nearest frame.

        Returns:
            The Dataset. Its dimensions are time and node, or time, z, y and x. Outside the domain, a grid has NaN.
        """
        from .export.dataset import dataset_of
        from .export.grid import RegularGrid

        names = self._tabulated(species)
        index = self._any_frame(frame, time)
        frames = range(len(self.times)) if index is None else [index]
        own = self._on_one_mesh(names, frames)
        return dataset_of(own, names, frames, None if grid is None or grid is False else RegularGrid(own, grid))

    def to_pyvista(self, frame: int | None = None, *, time: float | None = None, species: Names = None) -> Any:
        """Make a PyVista grid of one frame.

        Args:
            frame: The frame's number, from 0, or from -1 backwards. The default is the last.
            time: A time, to take the nearest frame instead.
            species: The species and parameters to take. The default is all species, and the parameters that vary.

        Returns:
            An UnstructuredGrid of the linear cells. The fields are its point data, and the regions its cell data.
            Fields in several compartments give a MultiBlock of such grids.
        """
        from .export.vtk_grid import vtk_blocks_of

        index = chosen_frame(self.times, frame, time)
        return vtk_blocks_of(self, self._exported(species), index)

    def to_function(
        self, species: str, frame: int | None = None, *, time: float | None = None, comm: Any = None
    ) -> Any:
        """Make a DOLFINx Function of one species at one frame. All ranks must call this.

        Args:
            species: Its name, or that of a parameter.
            frame: The frame's number, from 0, or from -1 backwards. The default is the last.
            time: A time, to take the nearest frame instead.
            comm: The ranks that share its mesh. The default is all.

        Returns:
            The Function, in the run's own elements. All that one result gives for one `comm` share their space.
        """
        from .export.function import Functions

        if not isinstance(species, str):
            raise InputError(f"a Function holds one species. Name one of: {', '.join(self.species)}.")
        (name,) = self._exported(species)
        index = chosen_frame(self.times, frame, time)
        values = self._values(name, index)
        own = self._on(name, index)
        if own.cell_type == "point":
            raise InputError(f'{name} lives at points, of which DOLFINx makes no mesh. Use result["{name}"].')
        functions = next((each for given, each in own._functions if given == comm), None)
        if functions is None:
            functions = Functions(own, comm)
            own._functions.append((comm, functions))
        return functions(values, name)

    def export(
        self,
        path: str | os.PathLike[str],
        species: Names = None,
        *,
        frame: int | None = None,
        time: float | None = None,
        grid: Grid = None,
    ) -> None:
        """Write a file for other tools, in the place of any that is there. Under `mpirun`, rank 0 writes it.

        Args:
            path: The file. Its suffix gives the format: .nc, .tif, .csv or .vtu.
            species: The species and parameters to take. The default is all species, and the parameters that vary.
            frame: The frame's number. The default is all frames for NetCDF, and otherwise the last.
            time: A time, to take the nearest frame instead.
            grid: As for `to_xarray`, or False for the nodes. By default NetCDF and GeoTIFF have a grid.
        """
        from .export.files import write_export

        names, index = self._tabulated(species), self._any_frame(frame, time)
        is_series = index is None and Path(path).suffix.lower() == ".nc"
        own = self._on_one_mesh(names, range(len(self.times)) if is_series else [-1 if index is None else index])
        write_export(own, Path(path).expanduser(), names, index, grid)

    def _on_one_mesh(self, names: Sequence[str], frames: Sequence[int]) -> Self:
        """Return the run on the mesh that these quantities and frames share, or refuse them."""
        groups = by_mesh(self, names)
        if len(groups) > 1:
            choices = "; or ".join(", ".join(each) for each in groups.values())
            raise InputError(f"a table or a grid holds one compartment. Name the species: {choices}.")
        if self._reader.is_moving and len(frames) > 1:
            raise InputError("the domain moves, so each frame has nodes of its own. Name a frame or a time.")
        own = self._on(next(iter(groups)), frames[0])
        if own.cell_type == "point":
            raise InputError(f'{names[0]} lives at points, which make no table of cells. Use result["{names[0]}"].')
        return own

    @functools.cached_property
    def _functions(self) -> list[tuple[Any, Any]]:
        """Each communicator that was asked for, with its mesh and space."""
        return []

    def _any_frame(self, frame: int | None, time: float | None) -> int | None:
        return None if frame is None and time is None else chosen_frame(self.times, frame, time)

    def _tabulated(self, species: Names) -> list[str]:
        """Choose as `_exported` does. Parameters are the whole domain's, so by default they join no compartment."""
        if species is None and any(by_mesh(self, self.species)):
            return list(self.species)
        return self._exported(species)

    def _exported(self, species: Names) -> list[str]:
        """Check the names of the species and parameters that the user chose."""
        if species is None:
            return [*self.species, *self._quantities.fields]
        given = [species] if isinstance(species, str) else species
        if not np.iterable(given) or not len(given):
            raise InputError(f"{species!r} names no species. Choose from: {', '.join(self.species)}.")
        known = [*self.species, *self._quantities.parameters]
        return list(dict.fromkeys(self._quantities.checked(chosen_name(name, known)) for name in given))
