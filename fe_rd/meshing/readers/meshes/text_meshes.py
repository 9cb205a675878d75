"""The readers of the plain text meshes of FreeFem, MFEM, Triangle, TetGen and DOLFIN, and of OFF and OBJ surfaces.

meshio lacks the first three. Of the others it drops the tags, or refuses faces that are not triangles.
"""

import gzip
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import shapely

from ....errors import InputError, located
from ....reading.text_file import decoded, read_bytes, read_text

_SIMPLICES = {1: "vertex", 2: "line", 3: "triangle", 4: "tetra"}  # by their corners
_MFEM_TYPES = ("vertex", "line", "triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid")
Tagged = tuple[str, np.ndarray, np.ndarray]  # meshio's type, the cells, and a tag for each, or NaN


def _rows(text: str) -> list[list[str]]:
    """Split a text into lines of words, without comments and blank lines."""
    return [words for line in text.split("\n") if (words := line.partition("#")[0].split())]


def _taken(rows: list[list[str]], start: int, count: int | str) -> list[list[str]]:
    """Return as many rows as a header has announced."""
    if start + int(count) > len(rows):
        raise ValueError("it has fewer lines than its header says")
    return rows[start : start + int(count)]


def _tagged_mesh(points: np.ndarray, blocks: Iterable[Tagged]) -> meshio.Mesh:
    kinds, cells, tags = zip(*(block for block in blocks if len(block[1])), strict=True)
    data = {"label": list(tags)} if np.isfinite(np.concatenate(tags)).any() else {}
    return meshio.Mesh(points, list(zip(kinds, cells, strict=True)), cell_data=data)


def read_freefem(text: str) -> meshio.Mesh:
    """Read FreeFem's .msh, which lists points, cells and facets, each with a label at the end of its line."""
    rows = _rows(text)
    start = 1
    tables = []
    for count in map(int, rows[0]):
        tables.append(np.array(_taken(rows, start, count), dtype=float))
        start += count
    points, *parts = (table for table in tables if len(table))
    blocks = [(_SIMPLICES[part.shape[1] - 1], part[:, :-1].astype(int) - 1, part[:, -1]) for part in parts]
    return _tagged_mesh(points[:, :-1], blocks)


def read_mfem(text: str) -> meshio.Mesh:
    """Read version 1.0 of MFEM's format, with straight cells."""
    rows = _rows(text)
    starts = {row[0]: index + 1 for index, row in enumerate(rows) if row[0].isalpha()}
    if "nodes" in starts or rows[0][1] != "mesh" or "vertex_parents" in text:
        raise InputError("it is a curved or non-conforming MFEM mesh. Save it as .vtk, with MFEM's mesh-explorer.")
    by_type = defaultdict(list)
    for title in ("elements", "boundary"):
        for tag, kind, *nodes in _taken(rows, starts[title] + 1, rows[starts[title]][0]):
            by_type[_MFEM_TYPES[int(kind)]].append([tag, *nodes])
    points = np.array(_taken(rows, starts["vertices"] + 2, rows[starts["vertices"]][0]), dtype=float)
    tables = {kind: np.array(cells, dtype=int) for kind, cells in by_type.items()}
    return _tagged_mesh(points, [(kind, table[:, 1:], table[:, 0]) for kind, table in tables.items()])


def read_triangle(path: Path) -> meshio.Mesh:
    """Read the .node and .ele files of Triangle or TetGen, and the markers in an .edge or .face file beside them."""
    header, nodes = _numbered_table(path.with_suffix(".node"))
    dimension = header[1]
    first = int(nodes[0, 0])
    header, cells = _numbered_table(path.with_suffix(".ele"))
    regions = cells[:, -1] if header[2:] > [0] else np.full(len(cells), np.nan)
    blocks = [(_SIMPLICES[dimension + 1], cells[:, 1 : dimension + 2].astype(int) - first, regions)]
    facets_path = path.with_suffix(".edge" if dimension == 2 else ".face")
    if facets_path.is_file():
        header, facets = _numbered_table(facets_path)
        if header[1:] > [0]:
            marked = facets[facets[:, dimension + 1] != 0]
            corners = marked[:, 1 : dimension + 1].astype(int) - first
            blocks.append((_SIMPLICES[dimension], corners, marked[:, dimension + 1]))
    return _tagged_mesh(nodes[:, 1 : dimension + 1], blocks)


def _numbered_table(path: Path) -> tuple[list[int], np.ndarray]:
    with located(path.name):
        rows = _rows(read_text(path))
    return list(map(int, rows[0])), np.array(_taken(rows, 1, rows[0][0]), dtype=float)


def read_dolfin(path: Path) -> meshio.Mesh:
    """Read DOLFIN's XML, with the markers in it, and the regions that dolfin-convert writes beside it."""
    root = _xml(path)
    if root.tag != "dolfin" or root.find("mesh") is None:
        raise InputError("it is XML, but no DOLFIN mesh, which is the only kind of .xml file that fe_rd reads.")
    axes = "xyz"[: int(root.findall("mesh")[0].attrib["dim"])]
    points = _by_index(root.findall("mesh/vertices/vertex"), axes)
    elements = root.findall("mesh/cells/*")
    corners = ("interval", "triangle", "tetrahedron").index(elements[0].tag) + 2
    # DOLFIN sorts each cell's vertices, and then numbers a facet by the vertex that lies opposite.
    cells = np.sort(_by_index(elements, [f"v{k}" for k in range(corners)]).astype(int), axis=1)
    regions = np.full(len(cells), np.nan)
    beside = path.with_name(path.name.replace(".xml", "_physical_region.xml"))
    if beside != path and beside.is_file():
        regions = _by_index(_xml(beside).findall(".//entity"), ["value"])[:, 0]
    blocks = []
    for markers in root.iterfind("mesh/domains/mesh_value_collection"):
        keys = ("cell_index", "local_entity", "value")
        owners, sides, tags = np.array([[each.get(key) for key in keys] for each in markers], int).reshape(-1, 3).T
        if markers.get("dim") == str(corners - 1):
            regions[owners] = tags
        elif markers.get("dim") == str(corners - 2):
            is_kept = np.arange(corners) != (sides[:, None] if corners > 2 else 1 - sides[:, None])
            blocks.append((_SIMPLICES[corners - 1], cells[owners][is_kept].reshape(-1, corners - 1), tags))
    return _tagged_mesh(points, [(_SIMPLICES[corners], cells, regions), *blocks])


def _xml(path: Path) -> ElementTree.Element:
    data = read_bytes(path)
    return ElementTree.fromstring(decoded(gzip.decompress(data) if path.suffix.lower() == ".gz" else data).strip())


def _by_index(elements: list[ElementTree.Element], keys: Iterable[str]) -> np.ndarray:
    """Collect the elements' attributes as rows, in the order of their indices."""
    table = np.array([[element.attrib[key] for key in ("index", *keys)] for element in elements], dtype=float)
    return table[np.argsort(table[:, 0]), 1:]


def read_off(path: Path) -> meshio.Mesh:
    """Read a surface in the object file format. Colours and normals are passed over."""
    rows = _rows(re.sub(r"(?m)^\s*(ST)?C?N?OFF", "", read_text(path), count=1))
    points = [row[:3] for row in _taken(rows, 1, rows[0][0])]
    faces = [list(map(int, row[1 : 1 + int(row[0])])) for row in _taken(rows, 1 + len(points), rows[0][1])]
    return _surface(np.array(points, dtype=float), faces)


def read_obj(path: Path) -> meshio.Mesh:
    """Read a Wavefront surface. meshio refuses the usual one, whose normals are not one to a vertex."""
    points = []
    faces = []
    for keyword, *words in _rows(read_text(path)):
        if keyword == "v":
            points.append(words[:3])
        elif keyword == "f":
            numbers = [int(word.split("/")[0]) for word in words]
            faces.append([number - 1 if number > 0 else len(points) + number for number in numbers])
    return _surface(np.array(points, dtype=float), faces)


def _surface(points: np.ndarray, faces: list[list[int]]) -> meshio.Mesh:
    """Sort faces into triangles and quadrilaterals. Those with more corners are split."""
    by_size: dict[int, list[list[int]]] = {3: [], 4: []}
    for face in faces:
        for part in [face] if len(face) <= 4 else _triangulated(face, points[face]):
            by_size[len(part)].append(part)
    return meshio.Mesh(points, [(kind, by_size[n]) for n, kind in ((3, "triangle"), (4, "quad")) if by_size[n]])


def _triangulated(face: list[int], corners: np.ndarray) -> list[list[int]]:
    """Split a polygon by the constrained Delaunay triangulation in its own plane."""
    centred = corners - corners.mean(axis=0)
    flat = centred @ np.linalg.svd(centred)[2][:2].T
    number_at = dict(zip(map(tuple, flat.tolist()), face, strict=True))
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.Polygon(flat)))
    return [[number_at[point] for point in triangle.exterior.coords[:3]] for triangle in triangles]
