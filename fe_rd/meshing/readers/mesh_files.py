"""The readers of mesh files. They use meshio, and check or replace it where it misreads a format."""

import contextlib
import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ...errors import InputError
from ...reading.text_file import decoded, read_bytes, read_text
from ..arrays import MeshArrays
from .abaqus import read_abaqus
from .conversion import Loaded, converted, set_family, with_groups
from .gmsh_files import read_geo, read_msh
from .xdmf_grids import read_xdmf

# VTK's types whose corners come first, as those of meshio's plain families do
_VTK_CELLS = {
    "VTK_LAGRANGE_CURVE": "line",
    "VTK_LAGRANGE_TRIANGLE": "triangle",
    "VTK_LAGRANGE_QUADRILATERAL": "quad",
    "VTK_LAGRANGE_TETRAHEDRON": "tetra",
    "VTK_LAGRANGE_HEXAHEDRON": "hexahedron",
}


def read_mesh_file(path: Path, h: float | None) -> tuple[MeshArrays, list[str]]:
    """Read a mesh, with notes on what was changed to make it usable. `h` is for a .geo file only."""
    if h is not None:
        return converted(read_geo(path, h))
    try:
        # meshio prints, and warns of overflows while it guesses formats.
        with contextlib.redirect_stderr(io.StringIO()) as complaints, np.errstate(all="ignore"):
            mesh = MESH_READERS[path.suffix.lower()](path)
        if skipped := re.search(r"cannot\s+handle\s+\(type\D+(\d+)", complaints.getvalue()):
            raise InputError(f"it has cells of VTK's type {skipped[1]}. Apply ParaView's Tetrahedralize, and save it.")
        return converted(mesh if isinstance(mesh, Loaded) else with_groups(mesh))
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio raises whatever a damaged file happens to cause
        detail = f" ({str(error)[:200]})" if str(error) else ""
        raise InputError(f"it is cut short, damaged, or no {path.suffix} file{detail}.") from None


def _normalised(path: Path, binary_sign: bytes) -> bytes:
    """Read a binary file as it is, and a text as the libraries expect it: UTF-8, with no blank line at either end."""
    data = read_bytes(path)
    if re.search(binary_sign, data[:1000], re.IGNORECASE):
        return data
    return decoded(data).replace("\xa0", " ").strip().encode() + b"\n"


def _read_as(module: Any, suffix: str, data: bytes) -> meshio.Mesh:
    """Have one of meshio's modules read these bytes, which it takes only from a file."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"mesh{suffix}"
        copy.write_bytes(data)
        return module.read(str(copy))


def _vtk(path: Path) -> meshio.Mesh:
    """Read VTK's legacy format."""
    data = _normalised(path, rb"\n\s*BINARY\s")
    if re.search(rb"DATASET\s+POLYDATA", data[:1000]):
        raise InputError("it holds VTK's POLYDATA. Save it as .ply or .stl, or as an unstructured grid.")
    return _with_plain_cells(_read_as(meshio.vtk, ".vtk", data))


def _vtu(path: Path) -> meshio.Mesh:
    """Read an unstructured grid in VTK's XML format."""
    # meshio keeps the cells of the last piece only.
    pieces = len(re.findall(rb"<Piece\s", read_bytes(path)))
    if pieces > 1:
        raise InputError(f"it is in {pieces} pieces. Apply ParaView's Clean to Grid, and save it as one.")
    return _with_plain_cells(meshio.vtu.read(str(path)))


def _with_plain_cells(mesh: meshio.Mesh) -> meshio.Mesh:
    """Rename VTK's Lagrange cells to meshio's families."""
    for block in mesh.cells:
        if block.type in _VTK_CELLS:
            set_family(block, _VTK_CELLS[block.type])
    return mesh


def _medit(path: Path) -> meshio.Mesh:
    """Read Medit's text format."""
    # meshio rounds the text of version 1 to single precision, and wants each count on a line of its own.
    text = re.sub(r"MeshVersionFormatted\s+\d", "MeshVersionFormatted 2", read_text(path))
    text = re.sub(r"(?m)^\s*(?!MeshVersion)([A-Z][A-Za-z]+)\s+(\d+)", r"\1\n\2", text)
    return _read_as(meshio.medit, ".mesh", text.encode())


def _ply(path: Path) -> meshio.Mesh:
    """Read a PLY surface, and check that it is whole."""
    data = _normalised(path, rb"format\s+binary")
    if not re.search(rb"\nend_header\s", data):  # meshio would look for it without end
        raise ValueError("end_header is missing")
    mesh = _read_as(meshio.ply, ".ply", data)
    declared = re.search(rb"element face\s+(\d+)", data[:10_000])
    if declared and int(declared[1]) != sum(map(len, mesh.cells)):
        raise ValueError("it has fewer faces than its header says")
    return mesh


def _obj(path: Path) -> meshio.Mesh:
    """Read a Wavefront surface. meshio refuses the usual one, whose normals are not one to a vertex."""
    points: list[list[float]] = []
    faces: dict[int, list[list[int]]] = {3: [], 4: []}
    for words in map(str.split, read_text(path).splitlines()):
        if words[:1] == ["v"]:
            points.append([float(word) for word in words[1:4]])
        elif words[:1] == ["f"]:
            numbers = [int(word.split("/")[0]) for word in words[1:]]
            face = [number - 1 if number > 0 else len(points) + number for number in numbers]
            for part in [face] if len(face) <= 4 else _fan(face, np.array([points[i] for i in face])):
                faces[len(part)].append(part)
    return meshio.Mesh(points, [(kind, faces[count]) for count, kind in ((3, "triangle"), (4, "quad")) if faces[count]])


def _fan(face: list[int], corners: np.ndarray) -> list[list[int]]:
    """Split a polygon into triangles about a corner that sees all the others."""
    for apex in range(len(face)):
        spokes = np.roll(corners, -apex, axis=0)[1:] - corners[apex]
        normals = np.cross(spokes[:-1], spokes[1:])
        if (normals @ normals.sum(axis=0) > 0).all():
            turned = face[apex:] + face[:apex]
            return [[turned[0], *turned[i : i + 2]] for i in range(1, len(face) - 1)]
    raise InputError(f"a face of {len(face)} corners is not convex. Export the surface as triangles.")


def _stl(path: Path) -> meshio.Mesh:
    """Read a binary or text STL surface, and check that it is whole."""
    data = read_bytes(path)
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):  # a header, a count, and 50 bytes a triangle
        return meshio.stl.read(str(path))
    try:
        text = decoded(data).lower()
    except InputError:
        raise ValueError("its size is not that of its triangles") from None
    if "endsolid" not in text[-1000:]:
        raise ValueError("endsolid is missing")
    points = np.array(re.findall(r"(?m)^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", text), dtype=float)
    if len(points) != 3 * text.count("endfacet"):
        raise ValueError("a facet does not have three vertices")
    return meshio.Mesh(points, [("triangle", np.arange(len(points)).reshape(-1, 3))])


MESH_READERS: dict[str, Callable[[Path], meshio.Mesh | Loaded]] = {
    ".msh": lambda path: read_msh(_normalised(path, rb"\$MeshFormat\s+\S+ 1 ")),
    ".geo": lambda path: read_geo(path, None),
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
    ".vtk": _vtk,
    ".vtu": _vtu,
    ".mesh": _medit,
    ".meshb": lambda path: _read_as(meshio.medit, ".meshb", read_bytes(path)),
    ".inp": read_abaqus,
    ".stl": _stl,
    ".obj": _obj,
    ".ply": _ply,
}
