"""meshio's blocks of cells → one mesh of one cell type, with its names and fields."""

import dataclasses
from collections import defaultdict
from typing import NamedTuple

import meshio
import numpy as np

from ...errors import InputError
from ..arrays import MeshArrays, numbered_rows, reference_cell

# meshio's type: (ours, the degree kept, its nodes in the order of Basix)
_TYPES = {
    "line": ("interval", 1, [0, 1]),
    "triangle": ("triangle", 1, [0, 1, 2]),
    "triangle6": ("triangle", 2, [0, 1, 2, 4, 5, 3]),
    "quad": ("quadrilateral", 1, [0, 1, 3, 2]),
    "quad9": ("quadrilateral", 2, [0, 1, 3, 2, 4, 7, 5, 6, 8]),
    "tetra": ("tetrahedron", 1, [0, 1, 2, 3]),
    "hexahedron": ("hexahedron", 1, [0, 1, 3, 2, 4, 5, 7, 6]),
}
_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_FACES: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
_TAG_ARRAYS = (
    "gmsh:physical",
    "label",
    "medit:ref",
    "CellEntityIds",
    "MaterialIds",
    "Cell tags",
    "cell_tags",
    "tags",
    "region",
    "name_to_read",
)
_MOST_UNNAMED_GROUPS = 5000


# By dimension and name, each group's cells as (block, places) pairs.
Groups = dict[int, dict[str, list[tuple[int, np.ndarray]]]]


class Loaded(NamedTuple):
    mesh: meshio.Mesh
    groups: Groups
    aliases: dict[int, dict[str, str]]  # by dimension, the name that each group's number stands for


def converted(loaded: Loaded) -> tuple[MeshArrays, list[str]]:
    """The mesh, and what was changed to make it usable."""
    mesh, groups, aliases = loaded
    dimension = max((block.dim for block in mesh.cells if len(block)), default=0)
    if dimension == 0:
        raise InputError("it holds no cells.")
    points = np.asarray(mesh.points, dtype=float)
    if not np.isfinite(points).all() or any(
        len(b) and not 0 <= b.data.min() <= b.data.max() < len(points) for b in mesh.cells
    ):
        raise InputError("it is cut short or damaged: its cells refer to points that are missing or not finite.")
    tops = [index for index, block in enumerate(mesh.cells) if block.dim == dimension and len(block)]
    node_values = np.column_stack([points, *_scalars(mesh.point_data).values()])
    kind, cells, parents, node_values, notes = _of_one_type([mesh.cells[index] for index in tops], node_values)
    cell_type, degree, order = _TYPES[kind]
    cells = cells[:, order]
    firsts = dict(zip(tops, np.cumsum([0] + [len(mesh.cells[index]) for index in tops]), strict=False))

    corners = cells[:, : _CORNERS[_family(kind)]]
    fields = {name: node_values[corners, points.shape[1] + i] for i, name in enumerate(_scalars(mesh.point_data))}
    by_cell = {name: np.concatenate([blocks[index] for index in tops]) for name, blocks in mesh.cell_data.items()}
    fields |= {
        name: np.repeat(values[parents, None], corners.shape[1], axis=1) for name, values in _scalars(by_cell).items()
    }
    regions, boundaries = {}, {}
    for name, members in groups[dimension].items():
        chosen = np.concatenate([firsts[index] + places for index, places in members])
        regions[name] = np.flatnonzero(np.isin(parents, chosen))
    for name, members in groups[dimension - 1].items():
        boundaries[name] = np.concatenate([_facets(mesh.cells[index], places, cell_type) for index, places in members])
    # Abaqus names a boundary by its nodes.
    sides = np.array(reference_cell(cell_type)[dimension - 1])
    for name, members in mesh.point_sets.items():
        owners, places = np.nonzero(np.isin(corners, members)[:, sides].all(axis=2))
        if len(owners) and name not in regions:
            boundaries.setdefault(name, corners[owners[:, None], sides[places]])
    names = {"regions": aliases[dimension], "boundaries": aliases[dimension - 1]}
    arrays = MeshArrays(
        _flattened(node_values[:, : points.shape[1]], cells, dimension),
        cells,
        cell_type,
        degree,
        "equispaced",
        boundaries,
        regions,
        fields,
        names,
    )
    return _without_repeats(arrays, notes), notes


def _family(kind: str) -> str:
    if (family := kind.rstrip("0123456789")) not in _CORNERS:
        raise InputError(
            f"it has cells of the type {kind}. Save it with triangles, quadrilaterals, tetrahedra or hexahedra."
        )
    return family


def _scalars(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        name: np.ravel(values).astype(float)
        for name, values in arrays.items()
        if np.size(values) == len(values) and "gmsh:" not in name
    }


def with_groups(mesh: meshio.Mesh) -> Loaded:
    """Those of its sets and tags."""
    groups: Groups = defaultdict(lambda: defaultdict(list))
    aliases: dict[int, dict[str, str]] = defaultdict(dict)
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,):
            aliases[int(value[1])][str(int(value[0]))] = name
    for name, blocks in mesh.cell_sets.items():
        for index, places in enumerate(() if name.startswith("gmsh:") else blocks):
            if places is not None and len(places):
                groups[mesh.cells[index].dim][name].append((index, np.asarray(places, dtype=np.int64)))
    key = next((key for key in _TAG_ARRAYS if key in mesh.cell_data), None)
    for index, tags in enumerate(mesh.cell_data[key] if key else ()):
        dimension, numbers = mesh.cells[index].dim, np.unique(tags)
        for number in numbers[np.isfinite(numbers)] if len(numbers) <= _MOST_UNNAMED_GROUPS else ():
            name = aliases[dimension].get(str(int(number)), str(int(number)))
            if name not in mesh.cell_sets and (number or key != "gmsh:physical"):
                groups[dimension][name].append((index, np.flatnonzero(np.ravel(tags) == number)))
    return Loaded(mesh, groups, aliases)


def _of_one_type(
    blocks: list[meshio.CellBlock], values: np.ndarray
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """The type, the cells, the cell that each came from, the nodes' values with those of new nodes, and notes."""
    pieces: list[tuple[str, np.ndarray]] = []
    notes: list[str] = []
    is_curved = all(block.type in ("triangle6", "quad8", "quad9") for block in blocks)
    for block in blocks:
        family, cells = _family(block.type), np.asarray(block.data, dtype=np.int64)
        if is_curved and block.type == "quad8":
            centres = values[cells[:, 4:]].sum(axis=1) / 2 - values[cells[:, :4]].sum(axis=1) / 4
            cells, values = (
                np.column_stack([cells, len(values) + np.arange(len(cells))]),
                np.concatenate([values, centres]),
            )
        if not is_curved and block.type != family and not notes:
            notes.append(f"Its {block.type} cells are used with straight sides.")
        pieces.append((family, cells if is_curved else cells[:, : _CORNERS[family]]))
    families = {family for family, _ in pieces}
    if len(families) == 1 and families <= _TYPES.keys():
        cells, family = np.concatenate([cells for _, cells in pieces]), pieces[0][0]
        return family + (str(cells.shape[1]) if is_curved else ""), cells, np.arange(len(cells)), values, notes

    simplices, parents, first = [], [], 0
    for family, cells in pieces:
        if family in ("triangle", "tetra"):
            parts = [cells]
        elif family == "quad":
            halves = [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]] if is_curved else [[0, 1, 2], [0, 2, 3]]
            parts = [cells[:, half] for half in halves]
        else:  # a cone from the middle to each face, which neighbours split alike
            middles, values = len(values) + np.arange(len(cells)), np.concatenate([values, values[cells].mean(axis=1)])
            parts = [
                np.column_stack([triangle, middles])
                for face in _FACES[family]
                for triangle in _triangles(cells[:, face])
            ]
        simplices += parts
        parents += [first + np.arange(len(cells))] * len(parts)
        first += len(cells)
    kind = "tetra" if blocks[0].dim == 3 else "triangle6" if is_curved else "triangle"
    notes.append(f"Its cells of other types were split into {'tetrahedra' if kind == 'tetra' else 'triangles'}.")
    return kind, np.concatenate(simplices), np.concatenate(parents), values, notes


def _triangles(faces: np.ndarray) -> list[np.ndarray]:
    """A quadrilateral is split through its lowest-numbered vertex."""
    if faces.shape[1] == 3:
        return [faces]
    turned = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return [turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]]


def _facets(block: meshio.CellBlock, places: np.ndarray, cell_type: str) -> np.ndarray:
    facets = np.asarray(block.data, dtype=np.int64)[places, : _CORNERS[_family(block.type)]]
    if cell_type == "tetrahedron":
        return np.concatenate(_triangles(facets))
    return facets[:, _TYPES["quad"][2]] if facets.shape[1] == 4 else facets


def _flattened(points: np.ndarray, cells: np.ndarray, dimension: int) -> np.ndarray:
    """Without the trailing coordinates that do not vary: most formats store three."""
    extent = np.ptp(points[np.unique(cells)], axis=0)
    return points[:, : max(dimension, 1 + int(np.flatnonzero(extent > 1e-12 * extent.max()).max(initial=0)))]


def _without_repeats(mesh: MeshArrays, notes: list[str]) -> MeshArrays:
    """Points at the very same place become one, and so do cells; unused points go."""
    used = np.unique(mesh.cells)
    kept, kinds = numbered_rows(mesh.points[used] + 0.0)
    numbers = np.full(len(mesh.points), -1)
    numbers[used] = kinds
    if len(kept) < len(used):
        notes.append(f"{len(used) - len(kept):,} repeated points were merged.")
    cells = numbers[mesh.cells]
    # A cell of Gmsh's old format stands once for each group that it is in.
    firsts, cell_kinds = numbered_rows(np.sort(cells, axis=1))
    in_order = np.argsort(firsts)
    new_places = np.argsort(in_order)[cell_kinds]
    return dataclasses.replace(
        mesh,
        points=mesh.points[used[kept]],
        cells=cells[firsts[in_order]],
        boundaries={name: numbers[rows][(numbers[rows] >= 0).all(axis=1)] for name, rows in mesh.boundaries.items()},
        regions={name: np.unique(new_places[members]) for name, members in mesh.regions.items()},
        fields={name: values[firsts[in_order]] for name, values in mesh.fields.items()},
    )
