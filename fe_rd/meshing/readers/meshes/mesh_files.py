"""The readers of mesh files. They use meshio, and check or replace it where it misreads a format."""

import contextlib
import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from ....errors import InputError, located
from ....notices import Notice
from ....reading.extras import install_advice, is_installed
from ....reading.text_file import decoded, no_such_file, read_bytes, read_text, suffix_of
from ...arrays import MeshArrays
from ...generators.curving import unfolded, without_middles
from ...remarks import Remark
from ...seams import SeamError, conforming, is_closed, is_straight
from .abaqus import read_abaqus
from .conversion import Loaded, converted, is_known, set_family, with_groups
from .exodus import read_exodus
from .filling import filled
from .gmsh_files import read_geo, read_msh
from .text_meshes import read_dolfin, read_freefem, read_mfem, read_obj, read_off, read_triangle
from .worker import read_by_worker
from .xdmf_grids import read_xdmf

# VTK's types whose corners come first, as those of meshio's plain families do
_VTK_CELLS = {
    "VTK_LAGRANGE_CURVE": "line",
    "VTK_LAGRANGE_TRIANGLE": "triangle",
    "VTK_LAGRANGE_QUADRILATERAL": "quad",
    "VTK_LAGRANGE_TETRAHEDRON": "tetra",
    "VTK_LAGRANGE_HEXAHEDRON": "hexahedron",
}


def read_mesh_file(
    path: Path, h: float | None, is_solid: bool = False, degree: int = 1
) -> tuple[MeshArrays, list[Remark]]:
    """Read a conforming mesh, with remarks on what was changed to make it usable.

    `h`, and the `degree` of tetrahedra, are for a .geo file only.
    """
    if suffix_of(path) == ".geo":
        try:
            mesh, remarks = _usable(read_geo(path, h, degree), may_split=False)
        except SeamError:
            mesh, remarks = _usable(read_geo(path, h, degree, joins=True))
            remarks.append("Its parts that touch or overlap were joined.")
    else:
        mesh, remarks = _usable(_loaded(path))
    if is_solid and mesh.dimension < 3:
        mesh, _ = converted(filled(mesh))
        remarks.append("The surface was filled with tetrahedra.")
    if mesh.dimension == 1 and mesh.points.shape[1] == 2 and is_closed(mesh):
        text = "The file has only the lines round a flat region, so the domain is that curve and not the region."
        remarks.append(Notice("only_lines", f"{text} Save the surface too, or give the lines as an outline."))
    return mesh, remarks


def _loaded(path: Path) -> Loaded:
    try:
        # meshio prints, and warns of overflows while it guesses formats.
        with contextlib.redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
            mesh = MESH_READERS[suffix_of(path)](path)
        return mesh if isinstance(mesh, Loaded) else with_groups(mesh)
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio raises whatever a damaged file happens to cause
        raise InputError(_damaged(path, error)) from None


def _damaged(path: Path, error: BaseException) -> str:
    detail = f" ({str(error)[:200]})" if str(error) else ""
    return f"it is cut short, damaged, or no {path.suffix} file{detail}."


def _usable(loaded: Loaded, may_split: bool = True) -> tuple[MeshArrays, list[Remark]]:
    """Convert what was read to one type of cell, with no seam."""
    try:
        mesh, remarks = converted(loaded)
    except InputError:
        raise
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"it is damaged: its arrays do not fit together ({str(error)[:200]}).") from None
    mesh, notes = conforming(mesh, may_split)
    if mesh.cell_type == "tetrahedron" and mesh.degree > 1:
        mesh = _sound_tetrahedra(mesh, notes)
    return mesh, [*remarks, *notes]


def _sound_tetrahedra(mesh: MeshArrays, remarks: list[str]) -> MeshArrays:
    """Keep the nodes on the edges if any edge is curved, and see that no cell is folded."""
    if is_straight(mesh):
        return without_middles(mesh)
    mesh, count = unfolded(mesh)
    if count:
        remarks.append(f"Its curved cells that were folded, or nearly so, were made straighter ({count:,}).")
    return mesh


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


def _by_vtk(path: Path) -> Loaded:
    """Have VTK read a file."""
    if not is_installed("vtkmodules"):
        raise InputError(f"reading it needs {install_advice('vtkmodules')}")
    return read_by_worker("VTK", path)


def _or_by_vtk(read: Callable[[Path], meshio.Mesh]) -> Callable[[Path], meshio.Mesh | Loaded]:
    """Extend one of meshio's readers, which need no extra, by VTK for the valid files that it does not know."""

    def extended(path: Path) -> meshio.Mesh | Loaded:
        try:
            with contextlib.redirect_stderr(io.StringIO()) as complaints:
                mesh = _with_plain_cells(read(path))
            if re.search(r"cannot\s+handle", complaints.getvalue()) or not all(map(is_known, mesh.cells)):
                raise ValueError("it has strips, voxels, polygons or polyhedra")
            return mesh
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            if not is_installed("vtkmodules"):
                raise InputError(f"unless {_damaged(path, error)[:-1]}, it needs {install_advice('vtk')}") from None
        return _by_vtk(path)

    return extended


def _vtk(path: Path) -> meshio.Mesh:
    """Read VTK's legacy format."""
    return _read_as(meshio.vtk, ".vtk", _normalised(path, rb"\n\s*BINARY\s"))


def _vtu(path: Path) -> meshio.Mesh:
    """Read an unstructured grid in VTK's XML format."""
    if len(re.findall(rb"<Piece\s", read_bytes(path))) > 1:  # meshio would keep the cells of the last only
        raise ValueError("it is in several pieces")
    return meshio.vtu.read(str(path))


def _pvd(path: Path) -> Loaded:
    """Read the first step of a series of VTK files."""
    steps = ElementTree.parse(path).findall(".//DataSet")
    if sum(step.get("timestep") == steps[0].get("timestep") for step in steps) > 1:
        raise InputError("it holds several meshes. Give the file of the one that you mean.")
    first = path.parent / steps[0].attrib["file"]
    with located(first.name):
        if not first.is_file():
            raise no_such_file(first)
        return _by_vtk(first)


def _msh(path: Path) -> meshio.Mesh | Loaded:
    """Read Gmsh's format, or FreeFem's, which begins with three counts."""
    data = _normalised(path, rb"\$MeshFormat\s+\S+ 1 ")
    return read_freefem(data.decode()) if re.match(rb"\d+ +\d+ +\d+ *\n", data) else read_msh(data)


def _med(path: Path) -> Loaded:
    """Read Salome's format, in which a cell has a family, and a family lists the groups that its cells are in."""
    mesh = meshio.med.read(str(path))
    loaded = with_groups(meshio.Mesh(mesh.points, mesh.cells, mesh.point_data))
    loaded.mesh.point_data.pop("point_tags", None)
    for index, families in enumerate(mesh.cell_data.pop("cell_tags", ())):
        for family in np.unique(families):
            for name in mesh.cell_tags.get(family, ()):
                loaded.groups[mesh.cells[index].dim][name.strip()].append((index, np.flatnonzero(families == family)))
    for name, blocks in mesh.cell_data.items():  # a field need not be on all types of cell
        shape = next(np.shape(each)[1:] for each in blocks if each is not None)
        gaps = [np.full((len(cells), *shape), np.nan) for cells in mesh.cells]
        loaded.mesh.cell_data[name] = [gap if each is None else each for each, gap in zip(blocks, gaps, strict=True)]
    return loaded


def _with_plain_cells(mesh: meshio.Mesh) -> meshio.Mesh:
    """Rename VTK's Lagrange cells to meshio's families."""
    for block in mesh.cells:
        if block.type in _VTK_CELLS:
            set_family(block, _VTK_CELLS[block.type])
    return mesh


def _medit(path: Path) -> meshio.Mesh:
    """Read Medit's text format, or MFEM's, which has the same extension."""
    text = read_text(path)
    if text.lstrip().startswith("MFEM"):
        return read_mfem(text)
    # meshio rounds the text of version 1 to single precision, and wants each count on a line of its own.
    text = re.sub(r"MeshVersionFormatted\s+\d", "MeshVersionFormatted 2", text)
    text = re.sub(r"(?m)^\s*(?!MeshVersion)([A-Z][A-Za-z]+)\s+(\d+)", r"\1\n\2", text)
    return _read_as(meshio.medit, ".mesh", text.encode())


def _ply(path: Path) -> meshio.Mesh:
    """Read a PLY surface, and check that it is whole."""
    data = _normalised(path, rb"format\s+binary")
    if not re.search(rb"\nend_header\s", data):  # meshio would look for it without end
        raise InputError("it is cut short, or no .ply file: end_header is missing.")
    mesh = _read_as(meshio.ply, ".ply", data)
    declared = re.search(rb"element face\s+(\d+)", data[:10_000])
    if declared and int(declared[1]) != sum(map(len, mesh.cells)):
        raise InputError("it is cut short: it has fewer faces than its header says.")
    return mesh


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
    ".msh": _msh,
    ".geo": lambda path: read_geo(path, None),
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
    ".vtk": _or_by_vtk(_vtk),
    ".vtu": _or_by_vtk(_vtu),
    **dict.fromkeys((".vtp", ".vti", ".vtr", ".vts", ".pvtu", ".pvtp"), _by_vtk),
    ".pvd": _pvd,
    ".mesh": _medit,
    ".meshb": lambda path: _read_as(meshio.medit, ".meshb", read_bytes(path)),
    ".inp": read_abaqus,
    ".stl": _stl,
    ".obj": read_obj,
    ".off": read_off,
    ".ply": _or_by_vtk(_ply),
    **dict.fromkeys((".xml", ".xml.gz"), read_dolfin),
    **dict.fromkeys((".e", ".exo", ".ex2", ".g", ".gen"), read_exodus),
    ".med": _med,
    **dict.fromkeys((".node", ".ele"), read_triangle),
}
