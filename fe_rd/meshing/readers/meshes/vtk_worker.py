"""The process in which VTK reads a file.

    python -m fe_rd.meshing.readers.meshes.vtk_worker ANSWER FILE

The mesh, or an InputError, is pickled to the file ANSWER.
"""

import pickle
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules import vtkCommonCore, vtkFiltersCore, vtkFiltersGeneral, vtkIOLegacy, vtkIOPLY, vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy

from ....errors import InputError

# meshio's family: VTK's types that are of it, with their corners first
_TYPES = {
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37),
}
_FAMILY = {kind: family for family, kinds in _TYPES.items() for kind in kinds}
_POINTS = (0, 1, 2)  # empty cells and vertices
# Pixels and voxels count their corners along the axes. The others have nodes that meshio's types would misplace.
_KEPT_NODES = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 30: [0, 1, 2, 3], 34: [0, 1, 2, 3, 4, 5]}
_BEZIER_CORNERS = {75: 2, 76: 3, 77: 4, 78: 4}  # their other nodes are control points, which lie off the cell


def _read(name: str) -> dict[str, Any] | InputError:
    """Read a file as an unstructured grid, and return the contents of a `Loaded`."""
    log = vtkCommonCore.vtkStringOutputWindow()
    vtkCommonCore.vtkOutputWindow.SetInstance(log)
    reader = _reader(Path(name).suffix.lower())
    reader.SetFileName(name)
    reader.Update()
    data = reader.GetOutputDataObject(0)
    if log.GetOutput() or data is None:
        cause = re.findall(r"\(0x\w+\): (.*)", log.GetOutput()) or log.GetOutput().strip().split("\n")[-1:]
        return InputError(f"it is cut short or damaged ({cause[0][:200]}).")
    if not data.IsA("vtkDataSet") or not data.GetNumberOfCells():
        return InputError("it holds no cells, or several meshes. Apply ParaView's Merge Blocks, and save it as .vtu.")
    grid = _filtered(vtkFiltersCore.vtkAppendFilter(), data)
    if not set(_cell_types(grid)) <= {*_FAMILY, *_POINTS}:  # strips, polygons or polyhedra
        grid = _filtered(vtkFiltersGeneral.vtkDataSetTriangleFilter(), grid)
    return _extracted(grid)


def _reader(suffix: str) -> Any:
    if suffix == ".ply":
        surfaces = vtkIOPLY.vtkPLYReader()
        surfaces.SetDuplicatePointsForFaceTexture(False)
        return surfaces
    if suffix != ".vtk":
        return vtkIOXML.vtkXMLGenericDataObjectReader()
    legacy = vtkIOLegacy.vtkGenericDataObjectReader()
    legacy.ReadAllScalarsOn()
    legacy.ReadAllVectorsOn()
    legacy.ReadAllFieldsOn()
    return legacy


def _filtered(algorithm: Any, data: Any) -> Any:
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def _cell_types(grid: Any) -> np.ndarray:
    return np.fromiter(map(grid.GetCellType, range(grid.GetNumberOfCells())), int)


def _extracted(grid: Any) -> dict[str, Any]:
    """Sort the cells into blocks, by their type and their number of nodes."""
    kinds = _cell_types(grid)
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray())
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    sizes = np.diff(offsets)
    blocks = []
    members = []
    for kind, size in sorted(set(zip(kinds.tolist(), sizes.tolist(), strict=True))):
        if kind not in _POINTS:
            members.append(np.flatnonzero((kinds == kind) & (sizes == size)))
            kept = _KEPT_NODES.get(kind, np.arange(_BEZIER_CORNERS.get(kind, size)))
            blocks.append((_FAMILY[kind], nodes[offsets[members[-1], None] + kept]))
    by_cell = _arrays(grid.GetCellData())
    return {
        "points": np.array(vtk_to_numpy(grid.GetPoints().GetData())),
        "blocks": blocks,
        "point_data": _arrays(grid.GetPointData()),
        "cell_data": {name: [values[rows] for rows in members] for name, values in by_cell.items()},
    }


def _arrays(data: Any) -> dict[str, np.ndarray]:
    """Copy the named arrays of numbers, other than VTK's own."""
    arrays = filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
    named = {array.GetName(): array for array in arrays if array.GetName()}
    return {name: np.array(vtk_to_numpy(array)) for name, array in named.items() if not name.startswith("vtk")}


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(_read(sys.argv[2])))
