"""A result as an xarray Dataset, by the CF conventions on a grid and by those of UGRID on the mesh itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._version import __version__
from ...errors import InputError
from ...problem.coefficients.surroundings import SECONDS
from ...reading.extras import library
from ...store.frames.xdmf import free_name
from ..saved_run import SavedRun
from .grid import RegularGrid

_MOST_VALUES = 500_000_000  # 4 GB
# By the kind of cell: its dimension, and its name in UGRID.
_UGRID = {
    "interval": (1, "edge"),
    "triangle": (2, "face"),
    "quadrilateral": (2, "face"),
    "tetrahedron": (3, "volume"),
    "hexahedron": (3, "volume"),
}
_DEGREES = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}


def dataset_of(run: SavedRun, names: Sequence[str], frames: Sequence[int], grid: RegularGrid | None) -> Any:
    """Collect these species and parameters at these frames."""
    xarray = library("xarray", "a Dataset")
    own = _Names(names)
    axes = "xyz"[: run._reader.dimension]
    place = tuple(axes[::-1]) if grid else (own["node"],)
    sample = grid or np.asarray
    timed = [name for name in names if run._quantities.is_timed(name)]
    shape = grid.shape if grid else (run._reader.nodes,)
    if (count := len(timed) * len(frames) * np.prod(shape, dtype=float)) > _MOST_VALUES:
        raise InputError(f"that would take {8e-9 * count:.1f} GB. Choose one frame, fewer species or a coarser grid.")
    located = {"grid_mapping": own["crs"]} if run.crs else {}
    on_nodes = located if grid else located | {"mesh": own["mesh"], "location": "node"}
    variables: dict[str, Any] = {}
    for name in names:
        if name in timed:
            values = np.fromiter((sample(run._values(name, frame)) for frame in frames), (float, shape), len(frames))
            variables[name] = ((own["time"], *place), values, on_nodes)
        else:
            variables[name] = (place, sample(run._values(name, 0)), on_nodes)
    if (regions := run._cell_regions) is not None:
        meanings = " ".join("_".join(name.split()) for name in run.regions)
        flags = {"flag_values": np.array([*run.regions.values()], dtype=np.int32), "flag_meanings": meanings}
        on_cells = {"mesh": own["mesh"], "location": _UGRID[run.cell_type][1]}
        variables[own["region"]] = (
            (place, grid.by_cell(regions), flags | located) if grid else (own["cell"], regions, flags | on_cells)
        )
    coordinates = _times(run, frames, own)
    for axis, along in zip(axes, grid.axes if grid else run.points.T, strict=True):
        coordinates[axis] = (axis if grid else place, along, _axis_attributes(run, axis))
    if run._projection:
        import pyproj

        degrees = run._projection.inverse(grid.points) if grid else run._degrees
        for (name, (standard, unit)), column in zip(_DEGREES.items(), degrees.T, strict=True):
            coordinates[own[name]] = (place, column.reshape(shape), {"standard_name": standard, "units": unit})
        variables[own["crs"]] = ((), np.int32(0), pyproj.CRS(run.crs).to_cf())
    if not grid:
        variables |= _topology(run, own)
    conventions = "CF-1.8" if grid else "CF-1.8 UGRID-1.0"
    return xarray.Dataset(variables, coordinates, {"Conventions": conventions, "source": f"fe_rd {__version__}"})


class _Names:
    """fe_rd's own names in a Dataset, which give way to the user's."""

    def __init__(self, taken: Sequence[str]) -> None:
        self._taken = taken

    def __getitem__(self, name: str) -> str:
        return free_name(name, self._taken)


def _times(run: SavedRun, frames: Sequence[int], own: _Names) -> dict[str, Any]:
    """Return the model's times, and their dates if the run has a calendar."""
    times = run.times[list(frames)]
    unit = run._units.get("t")
    # With "days" as its units, xarray would read the times back as durations.
    coordinates = {own["time"]: (own["time"], times, {"axis": "T", "long_name": f"time in {unit}" if unit else "time"})}
    if unit and run._start_date:
        elapsed = np.rint(1000 * SECONDS[unit.removesuffix("s")] * times).astype("timedelta64[ms]")
        coordinates[own["date"]] = (own["time"], np.datetime64(run._start_date) + elapsed, {"standard_name": "time"})
    return coordinates


def _axis_attributes(run: SavedRun, axis: str) -> dict[str, str]:
    """With CF's `axis`, GDAL would take an x between 180 and 360 for a longitude, and move it."""
    if axis == "z":
        return {"axis": "Z"}
    return {"standard_name": f"projection_{axis}_coordinate"} | ({"units": run._units["x"]} if run.crs else {})


def _topology(run: SavedRun, own: _Names) -> dict[str, Any]:
    """Describe the linear cells and the nodes' weights."""
    dimension, kind = _UGRID[run.cell_type]
    axes = "xyz"[: run._reader.dimension]
    role = f"{kind}_node_connectivity"
    mesh = {"cf_role": "mesh_topology", "topology_dimension": dimension, "node_coordinates": " ".join(axes)}
    return {
        own["mesh"]: ((), np.int32(0), mesh | {role: own["cells"], "cell_type": run.cell_type}),
        own["cells"]: ((own["cell"], own["corner"]), run.cells, {"cf_role": role, "start_index": 0}),
        own["weight"]: (own["node"], run.weights, {"long_name": "each node's share of the domain"}),
    }
