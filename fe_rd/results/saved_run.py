"""The arrays of a result folder."""

import functools
import json
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import InputError
from ..parallel import launched_rank
from ..plot.mesh.geometry import LinearMesh
from ..store.extras import BRANCHES
from ..store.folder import CASE, INPUTS, SERIES, SUMMARY, XDMF
from ..store.frames.frame_reader import FrameReader, Frames
from ..store.frames.record import numbered_regions
from ..store.frames.xdmf import REGIONS
from ..store.inputs import read_mesh, read_survey
from ..store.old_warnings import with_notices
from ..store.replacement import finish_replacing
from ..store.series import is_standard_column, read_series
from .selection import chosen_frame, chosen_name, species_index

if TYPE_CHECKING:
    from ..meshing.geography import Projection
    from ..patterns.measure import PatternMeter
    from .quantities import Quantities

# The cached attributes that depend on which mesh is looked at.
_OF_ONE_MESH = {
    "points",
    "weights",
    "cells",
    "_mesh",
    "_elements",
    "_quantities",
    "_parents",
    "_degrees",
    "_cell_regions",
}
_OF_ONE_MESH |= {"_functions", "_views"}
_UNIT_SYMBOLS = {1000.0: "km", 1.0: "m"}


class SavedRun:
    """The frames, the series and the mesh that a run saved. Frames and mesh are read only when they are asked for."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        """Open a result folder.

        Args:
            folder: The folder, or its solution.xdmf.
        """
        self.folder = Path(folder).expanduser().absolute()
        if self.folder.name == XDMF:
            self.folder = self.folder.parent
        finish_replacing(self.folder)
        self._reader = FrameReader(self.folder)
        self.species: tuple[str, ...] = self._reader.species
        self.times: np.ndarray = self._reader.times
        self.series: dict[str, np.ndarray] = read_series(self.folder / SERIES, len(self.times))
        self.integrals = {
            name: column for name, column in self.series.items() if not is_standard_column(name, self.species)
        }
        self._saved_summary = _read_summary(self.folder / SUMMARY)

    @functools.cached_property
    def points(self) -> np.ndarray:
        """The nodes' coordinates, as nodes × dimension, in an order that is the same on any number of ranks.

        They are the whole domain's, at the last frame. `points_of` gives those of any species and frame.
        """
        return self._reader.array(self._reader.paths.points)[:, : self._reader.dimension]

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """The lumped mass, or each node's share of the domain: `weights @ result["u"][-1]` is the integral of u."""
        return self._reader.array(self._reader.paths.weights)

    @functools.cached_property
    def cells(self) -> np.ndarray:
        """The linear cells through the nodes, as cells × corners, with the corners in VTK's order."""
        return self._reader.array(self._reader.paths.cells)

    @property
    def cell_type(self) -> str:
        """Their kind: "interval", "triangle", "quadrilateral", "tetrahedron" or "hexahedron"."""
        return self._reader.cell_type

    @property
    def regions(self) -> dict[str, int]:
        """The number that stands for each region in the XDMF and in exports, by the region's name."""
        return dict(self._reader.record.regions) if self._reader.record else self._unstored_regions[0]

    @property
    def crs(self) -> str | None:
        """The coordinate system of x and y as pyproj and GDAL take it, or None if they have no place on the globe."""
        return self._projection.crs if self._projection else None

    def __getitem__(self, species: str) -> Frames:
        """Select one species.

        Args:
            species: Its name.

        Returns:
            Its values as frames × nodes. Indexing them reads only the frames that the index names.
        """
        return Frames(self._reader, species_index(species, self.species))

    def points_of(self, species: str, frame: int | None = None, *, time: float | None = None) -> np.ndarray:
        """Return the coordinates that go with a species' values, as nodes × dimension.

        Args:
            species: Its name.
            frame: The frame's number, which matters on a domain that moves. The default is the last.
            time: A time, to take the nearest frame instead.
        """
        return self._on(chosen_name(species, self.species), chosen_frame(self.times, frame, time)).points

    def weights_of(self, species: str, frame: int | None = None, *, time: float | None = None) -> np.ndarray:
        """Return each node's share of a species' compartment: `weights_of("m") @ result["m"][-1]` is its total.

        Args:
            species: Its name.
            frame: The frame's number, which matters on a domain that moves. The default is the last.
            time: A time, to take the nearest frame instead.
        """
        return self._on(chosen_name(species, self.species), chosen_frame(self.times, frame, time)).weights

    def cells_of(self, species: str) -> np.ndarray:
        """Return the linear cells through a species' nodes, as cells × corners.

        Args:
            species: Its name.
        """
        return self._on(chosen_name(species, self.species)).cells

    def _mesh_number(self, name: str) -> int:
        """Return that of the mesh on which a species, a parameter or an expression has its values."""
        reader = self._reader
        if name in self.species or not (reader.record and reader.record.compartments):
            return reader.mesh_of(name)
        meshes = {reader.mesh_of(each): each for each in self._quantities.species_in(name) if reader.mesh_of(each)}
        if len(meshes) > 1:
            raise InputError(
                f'"{name}": {" and ".join(meshes.values())} live in different compartments. Take each alone.'
            )
        return next(iter(meshes), 0)

    def _on(self, name: str | int, frame: int = -1) -> Self:
        """Return this run with the mesh of a quantity, or with that of a number, as it is at a frame."""
        reader = self._reader.on(name if isinstance(name, int) else self._mesh_number(name), frame)
        if reader.paths == self._reader.paths:
            return self
        views = vars(self).setdefault("_views", {})
        if reader.paths not in views:
            view = object.__new__(type(self))
            vars(view).update({key: value for key, value in vars(self).items() if key not in _OF_ONE_MESH})
            view._reader = reader
            if reader.is_moving:
                views.clear()
            views[reader.paths] = view
        return views[reader.paths]

    @functools.cached_property
    def _parents(self) -> np.ndarray | slice:
        """The whole domain's node for each of this mesh's."""
        return self._reader.array(self._reader.paths.parents) if self._reader.mesh else slice(None)

    @functools.cached_property
    def _mesh(self) -> LinearMesh:
        return LinearMesh(self.points, self.cells, self.cell_type)

    @functools.cached_property
    def _draws(self) -> bool:
        """Whether this process draws and exports. A run on a communicator of its own sets this."""
        return not launched_rank()

    @functools.cached_property
    def _elements(self) -> np.ndarray:
        """The finite elements, as elements × their nodes in the order of Basix."""
        from ..store.sampling.element_map import ElementMap

        linear_cells = ElementMap(self.cell_type, self._reader.degree).linear_cells
        return self.cells.reshape(-1, linear_cells.size)[:, np.unique(linear_cells, return_index=True)[1]]

    @functools.cached_property
    def _case(self) -> dict[str, Any]:
        """The tables of the run's case. The folder of a branch has none."""
        if self._reader.record and self._reader.record.case:
            return tomllib.loads(self._reader.record.case)
        try:
            return tomllib.loads((self.folder / CASE).read_text(encoding="utf-8-sig"))
        except FileNotFoundError:
            return {}
        except (OSError, ValueError) as error:
            raise InputError(f"{self.folder / CASE} is damaged: {error}. Without it, the frames still load.") from None

    @functools.cached_property
    def _notices(self) -> dict[str, str]:
        """The text of the run's notices, by their codes."""
        return {notice["code"]: notice["text"] for notice in (self._saved_summary or {}).get("notices", [])}

    @functools.cached_property
    def _quantities(self) -> "Quantities":
        from .quantities import Quantities  # late, since it brings SymPy

        return Quantities(self)

    def _values(self, name: str, frame: int) -> np.ndarray:
        """Return a species, a parameter or an expression at the nodes of its own mesh."""
        return self[name][frame] if name in self.species else self._on(name, frame)._quantities.values(name, frame)

    @functools.cached_property
    def _inputs(self) -> Path | None:
        """The inputs.h5 that holds the mesh, if any does. The folders of branches share that of their parent."""
        is_branch = not self._case and (self.folder.parent / BRANCHES).exists()
        path = (self.folder.parent if is_branch else self.folder) / INPUTS
        return path if path.exists() and read_survey(path) else None

    @functools.cached_property
    def _stored_mesh(self) -> dict[str, Any] | None:
        return read_mesh(self._inputs) if self._inputs else None

    @functools.cached_property
    def _unstored_regions(self) -> tuple[dict[str, int], np.ndarray | None]:
        mesh = self._stored_mesh
        return numbered_regions(mesh, len(mesh["cells"])) if mesh else ({}, None)

    @functools.cached_property
    def _cell_regions(self) -> np.ndarray | None:
        """The number of each linear cell's region, if the domain has regions and this mesh has all its cells."""
        if self._reader.record:
            if not self.regions or self.cell_type != self._reader.on(0).cell_type:
                return None
            numbers = self._reader.array(REGIONS)
            return numbers if len(numbers) == len(self.cells) else None
        by_element = self._unstored_regions[1]
        return None if by_element is None else by_element.repeat(len(self.cells) // len(by_element))

    @functools.cached_property
    def _projection(self) -> "Projection | None":
        survey = read_survey(self._inputs) if self._inputs else None
        if not survey or not survey.get("projection") or self._reader.dimension != 2:
            return None
        from ..meshing.geography import Projection

        return Projection(**survey["projection"])

    @functools.cached_property
    def _degrees(self) -> np.ndarray:
        """The nodes' longitudes and latitudes."""
        assert self._projection
        return self._projection.inverse(self.points)

    @functools.cached_property
    def _start_date(self) -> str | None:
        record = self._reader.record
        return record.start_date if record else self._case.get("time", {}).get("start_date")

    @functools.cached_property
    def _units(self) -> dict[str, str]:
        """The units that the run knows: "x" of a map's lengths, and "t" of a calendar."""
        units = {}
        if projection := self._projection:
            metres = 1000.0
            if projection.system:
                import pyproj

                metres = pyproj.CRS(projection.system).axis_info[0].unit_conversion_factor
            units["x"] = _UNIT_SYMBOLS.get(metres / projection.scale, f"{metres / projection.scale:.10g} m")
        if unit := self._case.get("time", {}).get("unit", self._start_date and "day"):
            units["t"] = f"{unit}s"
        return units

    def _pattern_meter(self) -> "PatternMeter":
        from ..patterns.measure import PatternMeter  # late, since it brings SciPy

        return PatternMeter(self.points, self._mesh.cells, self._mesh.cell_type, self.weights, self._reader.periodic)


def by_mesh(run: SavedRun, names: Sequence[str]) -> dict[int, list[str]]:
    """Group quantities by the numbers of their meshes."""
    numbers = {name: run._mesh_number(name) for name in names}
    return {number: [name for name in names if numbers[name] == number] for number in sorted({*numbers.values()})}


def _read_summary(path: Path) -> dict[str, Any] | None:
    """Read summary.json. Return None if the run has left none."""
    try:
        return with_notices(json.loads(path.read_text(encoding="utf-8")))
    except FileNotFoundError:
        return None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}. Without it, the frames still load.") from None
