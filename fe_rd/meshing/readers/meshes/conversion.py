"""Converting meshio's blocks of cells into a mesh of one cell type, with its names and fields."""

from collections import defaultdict
from dataclasses import dataclass, field

import meshio
import numpy as np

from ....errors import InputError
from ...arrays import MeshArrays, entity_vertices, without_repeats
from ...remarks import Remark

# meshio's type: (ours, the degree kept, its nodes in the order of Basix)
_TYPES = {
    "line": ("interval", 1, [0, 1]),
    "triangle": ("triangle", 1, [0, 1, 2]),
    "triangle6": ("triangle", 2, [0, 1, 2, 4, 5, 3]),
    "quad": ("quadrilateral", 1, [0, 1, 3, 2]),
    "quad9": ("quadrilateral", 2, [0, 1, 3, 2, 4, 7, 5, 6, 8]),
    "tetra": ("tetrahedron", 1, [0, 1, 2, 3]),
    "tetra10": ("tetrahedron", 2, [0, 1, 2, 3, 9, 8, 5, 7, 6, 4]),
    "hexahedron": ("hexahedron", 1, [0, 1, 3, 2, 4, 5, 7, 6]),
}
# A family is meshio's type without its number of nodes.
_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
# The two triangles of a quadrilateral, by its number of nodes.
_HALVES = {4: [[0, 1, 2], [0, 2, 3]], 9: [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]}
# The names under which programs store the cells' tags. The first that a file has is used.
_TAG_ARRAYS = ["gmsh:physical", "label", "medit:ref", "CellEntityIds", "MaterialIds"]
_TAG_ARRAYS += ["Cell tags", "cell_tags", "tags", "region", "name_to_read"]
_MOST_UNNAMED_GROUPS = 5000

Groups = dict[int, dict[str, list[tuple[int, np.ndarray]]]]


@dataclass(frozen=True, eq=False)
class Loaded:
    """The contents of a mesh file.

    Attributes:
        groups: By dimension and name, a group's cells, as pairs of a block's index and indices within that block.
        aliases: By dimension, the name that each group's number stands for.
    """

    mesh: meshio.Mesh
    groups: Groups
    aliases: dict[int, dict[str, str]]
    remarks: list[Remark] = field(default_factory=list)


def with_groups(mesh: meshio.Mesh) -> Loaded:
    """Collect the groups of a mesh from its sets and its tags."""
    groups: Groups = defaultdict(lambda: defaultdict(list))
    aliases: dict[int, dict[str, str]] = defaultdict(dict)
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,):  # a group's number and its dimension
            aliases[int(value[1])][str(int(value[0]))] = name
    for name, blocks in mesh.cell_sets.items():
        for index, members in enumerate(blocks):
            if not name.startswith("gmsh:") and members is not None and len(members):
                groups[mesh.cells[index].dim][name].append((index, np.asarray(members, dtype=np.int64)))
    key = next((key for key in _TAG_ARRAYS if key in mesh.cell_data), None)
    for index, tags in enumerate(mesh.cell_data.get(key, ())):
        dimension = mesh.cells[index].dim
        numbers = np.unique(tags)
        if len(numbers) > _MOST_UNNAMED_GROUPS:
            continue
        for number in numbers[np.isfinite(numbers)]:
            name = aliases[dimension].get(str(int(number)), str(int(number)))
            if name not in mesh.cell_sets and (number or key != "gmsh:physical"):  # Gmsh's 0 means no group
                groups[dimension][name].append((index, np.flatnonzero(np.ravel(tags) == number)))
    return Loaded(mesh, groups, aliases)


def set_family(block: meshio.CellBlock, family: str) -> None:
    """Name a block's type as meshio would, though it has no names for most cells of high order."""
    nodes = block.data.shape[1]
    block.type = f"{family}{nodes}" if nodes > _CORNERS[family] else family


def is_known(block: meshio.CellBlock) -> bool:
    """Tell whether a block's cells are of a family that can be used."""
    return block.type.rstrip("0123456789") in _CORNERS


def converted(loaded: Loaded) -> tuple[MeshArrays, list[Remark]]:
    """Make a mesh of the cells of the highest dimension. Also return notes on what was changed to make it usable."""
    mesh = loaded.mesh
    blocks = {index: block for index, block in enumerate(mesh.cells) if len(block)}
    dimension = max((block.dim for block in blocks.values()), default=0)
    if dimension == 0:
        raise InputError("it holds no cells.")
    points = np.asarray(mesh.points, dtype=float)
    are_in_range = all(0 <= block.data.min() <= block.data.max() < len(points) for block in blocks.values())
    if not (are_in_range and np.isfinite(points).all()):
        raise InputError("it is cut short or damaged: its cells refer to points that are missing or not finite.")
    blocks = {index: block for index, block in blocks.items() if block.dim == dimension}

    by_node = _scalars(mesh.point_data)
    by_cell = _scalars({name: np.concatenate([data[i] for i in blocks]) for name, data in mesh.cell_data.items()})
    nodes = _Nodes(np.column_stack([points, *by_node.values()]))
    kind, cells, parents, notes = _of_one_type(list(blocks.values()), nodes)
    cell_type, degree, order = _TYPES[kind]
    cells = cells[:, order]
    corners = cells[:, : _CORNERS[_family(kind)]]
    points, node_values = np.hsplit(nodes.rows, [points.shape[1]])
    fields = {name: node_values[corners, column] for column, name in enumerate(by_node)}
    fields |= {name: np.repeat(values[parents, None], corners.shape[1], axis=1) for name, values in by_cell.items()}

    offsets = dict(zip(blocks, np.cumsum([0, *map(len, blocks.values())]), strict=False))
    regions = {
        name: np.flatnonzero(np.isin(parents, np.concatenate([offsets[index] + rows for index, rows in members])))
        for name, members in loaded.groups[dimension].items()
    }
    boundaries = {
        name: np.concatenate([_facets(mesh.cells[index], rows, cell_type) for index, rows in members])
        for name, members in loaded.groups[dimension - 1].items()
    }
    sides = entity_vertices(cell_type, dimension - 1)
    for name, members in mesh.point_sets.items():  # Abaqus names a boundary by its nodes
        owners, chosen = np.nonzero(np.isin(corners, members)[:, sides].all(axis=2))
        if len(owners) and name not in regions:
            boundaries.setdefault(name, corners[owners[:, None], sides[chosen]])
    aliases = {"regions": loaded.aliases[dimension], "boundaries": loaded.aliases[dimension - 1]}
    points = _flattened(points, cells, dimension)
    arrays = MeshArrays(points, cells, cell_type, degree, "equispaced", boundaries, regions, fields, aliases)
    return without_repeats(arrays, notes), [*loaded.remarks, *notes]


@dataclass
class _Nodes:
    """A row for each node, with its coordinates and then its fields, so that a new node is interpolated in both."""

    rows: np.ndarray

    def add(self, rows: np.ndarray) -> np.ndarray:
        """Append nodes, and return their numbers."""
        self.rows = np.concatenate([self.rows, rows])
        return np.arange(len(self.rows) - len(rows), len(self.rows))


def _family(kind: str) -> str:
    """Strip the number of nodes from meshio's type, and refuse a type that cannot be used."""
    family = kind.rstrip("0123456789")
    if family not in _CORNERS:
        advice = "Save it with triangles, quadrilaterals, tetrahedra or hexahedra."
        raise InputError(f"it has cells of the type {kind}. {advice}")
    return family


def _scalars(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Keep the scalars, other than Gmsh's own, and the components of each vector w as w_x, w_y and w_z."""
    scalars = {}
    for name, values in arrays.items():
        columns = np.reshape(values, (len(values), -1)).T
        if "gmsh:" in name or len(columns) > 3:
            continue
        if len(columns) == 1:
            scalars[name] = columns[0].astype(float)
        else:
            scalars = {f"{name}_{a}": each.astype(float) for a, each in zip("xyz", columns, strict=False)} | scalars
    return scalars


def _of_one_type(blocks: list[meshio.CellBlock], nodes: _Nodes) -> tuple[str, np.ndarray, np.ndarray, list[str]]:
    """Join the blocks, and split them into simplices unless all are of one usable family.

    Return meshio's type, the cells, the index of the cell that each came from, and notes.
    """
    is_curved = all(block.type in ("triangle6", "quad8", "quad9") for block in blocks)
    is_curved |= all(block.type == "tetra10" for block in blocks)
    families = [_family(block.type) for block in blocks]
    pieces = [np.asarray(block.data, dtype=np.int64) for block in blocks]
    notes = []
    if is_curved:
        pieces = [_with_centres(cells, nodes) if cells.shape[1] == 8 else cells for cells in pieces]
    else:
        pieces = [cells[:, : _CORNERS[family]] for family, cells in zip(families, pieces, strict=True)]
        if high_order := [block.type for block in blocks if block.type not in _CORNERS]:
            notes.append(f"Its {high_order[0]} cells are used with straight sides.")

    family = families[0]
    splits = [[cells] for cells in pieces]
    if len(set(families)) > 1 or family not in _TYPES:
        family, plural = ("tetra", "tetrahedra") if blocks[0].dim == 3 else ("triangle", "triangles")
        splits = [_simplices(each, cells, nodes) for each, cells in zip(families, pieces, strict=True)]
        notes.append(f"Its cells of other types were split into {plural}.")
    cells = np.concatenate([part for parts in splits for part in parts])
    offsets = np.cumsum([0, *map(len, pieces)])
    parents = [offsets[index] + np.arange(len(part)) for index, parts in enumerate(splits) for part in parts]
    return f"{family}{cells.shape[1]}" if is_curved else family, cells, np.concatenate(parents), notes


def _with_centres(cells: np.ndarray, nodes: _Nodes) -> np.ndarray:
    """Give serendipity quadrilaterals their ninth node, at the centre, which keeps their shape."""
    centres = nodes.rows[cells[:, 4:]].sum(axis=1) / 2 - nodes.rows[cells[:, :4]].sum(axis=1) / 4
    return np.column_stack([cells, nodes.add(centres)])


def _simplices(family: str, cells: np.ndarray, nodes: _Nodes) -> list[np.ndarray]:
    """Split cells into simplices. Each of the arrays holds one simplex of each cell."""
    if family in ("triangle", "tetra"):
        return [cells]
    if family == "quad":
        return [cells[:, half] for half in _HALVES[cells.shape[1]]]
    # A solid becomes a cone from its centre to each face.
    centres = nodes.add(nodes.rows[cells].mean(axis=1))
    return [np.column_stack([triangle, centres]) for face in _FACES[family] for triangle in _triangles(cells[:, face])]


def _triangles(faces: np.ndarray) -> list[np.ndarray]:
    """Split quadrilateral faces through their lowest-numbered vertex, so that neighbours split them alike."""
    if faces.shape[1] == 3:
        return [faces]
    turned = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return [turned[:, half] for half in _HALVES[4]]


def _facets(block: meshio.CellBlock, rows: np.ndarray, cell_type: str) -> np.ndarray:
    """Return the vertices of these rows of a block, as facets of a mesh of this cell type."""
    facets = np.asarray(block.data, dtype=np.int64)[rows, : _CORNERS[_family(block.type)]]
    if cell_type == "tetrahedron":
        return np.concatenate(_triangles(facets))
    return facets[:, _TYPES["quad"][2]] if facets.shape[1] == 4 else facets


def _flattened(points: np.ndarray, cells: np.ndarray, dimension: int) -> np.ndarray:
    """Drop the trailing coordinates that do not vary, since most formats store three."""
    extent = np.ptp(points[np.unique(cells)], axis=0)
    last_varying = int(np.flatnonzero(extent > 1e-12 * extent.max()).max(initial=0))
    return points[:, : max(dimension, last_varying + 1)]
