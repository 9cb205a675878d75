"""A frame as a PyVista grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...reading.extras import library
from ...store.frames.xdmf import free_name
from ..saved_run import SavedRun, by_mesh

_CELL_TYPES = {
    "point": "VERTEX",
    "interval": "LINE",
    "triangle": "TRIANGLE",
    "quadrilateral": "QUAD",
    "tetrahedron": "TETRA",
    "hexahedron": "HEXAHEDRON",
}


def vtk_blocks_of(run: SavedRun, names: Sequence[str], frame: int) -> Any:
    """Make the grid of each compartment that these quantities have: a MultiBlock, unless there is just one."""
    grids = {mesh: vtk_grid_of(run._on(mesh, frame), own, frame) for mesh, own in by_mesh(run, names).items()}
    if len(grids) == 1:
        return grids.popitem()[1]
    assert run._reader.record
    titles = ["domain", *(each["name"] for each in run._reader.record.compartments)]
    return library("pyvista", "a VTK grid").MultiBlock({titles[mesh]: grid for mesh, grid in grids.items()})


def vtk_grid_of(run: SavedRun, names: Sequence[str], frame: int) -> Any:
    """Put these species and parameters on the linear cells, with the regions, the time and the place on the globe."""
    pyvista = library("pyvista", "a VTK grid")
    points = np.pad(run.points, ((0, 0), (0, 3 - run.points.shape[1])))
    grid = pyvista.UnstructuredGrid({pyvista.CellType[_CELL_TYPES[run.cell_type]]: run.cells.copy()}, points)
    for name in names:
        grid.point_data[name] = run._values(name, frame)
    grid.field_data["TimeValue"] = run.times[[frame]]  # which ParaView takes as the file's time
    if run._cell_regions is not None:
        grid.cell_data[free_name("region", names)] = run._cell_regions.copy()
        grid.field_data["region_names"] = list(run.regions)
        grid.field_data["region_numbers"] = list(run.regions.values())
    if run.crs:
        for name, column in zip(("lon", "lat"), run._degrees.T, strict=True):
            grid.point_data[free_name(name, names)] = column.copy()
        grid.field_data["crs"] = [run.crs]
    grid.set_active_scalars(names[0])
    return grid
