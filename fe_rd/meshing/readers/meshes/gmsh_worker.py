"""The process in which Gmsh reads a file. It imports little, to start quickly.

    python -m fe_rd.meshing.readers.meshes.gmsh_worker ANSWER FILE SETTING…

The settings of a .geo file are the cell size, with 0 for its own sizes, and "join" or "". That of a .msh file is the
format's version. An .npz file holds a surface to fill.
The mesh, or an InputError, is pickled to the file ANSWER.
"""

import math
import pickle
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....notices import Notice
from ...capacity import check_meshing_fits
from ...generators.gmsh_session import gmsh_session

# (dimension, corners): meshio's name
_FAMILIES = {(1, 2): "line", (2, 3): "triangle", (2, 4): "quad", (3, 4): "tetra", (3, 5): "pyramid"}
_FAMILIES |= {(3, 6): "wedge", (3, 8): "hexahedron"}
_UNLIMITED = 1e22  # Gmsh's cell size where none is set


def _read_msh(gmsh: Any, name: str, version: str) -> dict[str, Any]:
    """Read a mesh file of this major version."""
    # In format 2 each element names its group, which Gmsh would spread over the element's whole entity.
    gmsh.option.setNumber("Mesh.SwitchElementTags", version == "2")
    if error := _merge(gmsh, name):
        raise InputError(f"it is cut short or damaged ({error}).")
    contents = _extracted(gmsh, entities_are_groups=version == "2")
    if gmsh.model.getEntities(2) and all(family == "line" for family, _ in contents["blocks"]):
        text = (
            "The file has only the lines of its geometry, so the domain is a curve. Gmsh saves only physical groups: "
            "add a Physical Surface."
        )
        contents["remarks"] = [Notice("only_lines", text)]
    return contents


def _fill(gmsh: Any, name: str) -> dict[str, Any]:
    """Mesh the volumes that shells of triangles enclose."""
    surface = np.load(name)
    model = gmsh.model
    owners = surface["owners"]
    for shell in range(len(owners)):
        model.addDiscreteEntity(2, shell + 1)
        if shell == 0:
            model.mesh.addNodes(2, 1, 1 + np.arange(len(surface["points"])), surface["points"].ravel())
        model.mesh.addElementsByType(shell + 1, 2, [], 1 + surface["triangles"][surface["shells"] == shell].ravel())
    model.mesh.reclassifyNodes()
    for owner in np.unique(owners):
        shells = sorted(np.flatnonzero(owners == owner), key=lambda shell: shell != owner)
        model.geo.addVolume([model.geo.addSurfaceLoop([shell + 1]) for shell in shells])
    model.geo.synchronize()
    gmsh.option.setNumber("Mesh.Renumber", 0)
    model.mesh.generate(3)
    if not all(len(model.mesh.getElements(*volume)[0]) for volume in model.getEntities(3)):
        raise InputError("Gmsh could not fill it. Does the surface cross itself?")
    return _extracted(gmsh)


def _join(gmsh: Any, dimension: int) -> None:
    """Make the parts of a geometry share what they have in common, and keep their groups and their sizes."""
    model = gmsh.model
    parts = model.occ.getEntities(dimension)
    if not parts:
        model.geo.removeAllDuplicates()
        model.geo.synchronize()
        return
    groups = [
        (rank, tag, model.getPhysicalName(rank, tag), model.getEntitiesForPhysicalGroup(rank, tag))
        for rank, tag in model.getPhysicalGroups()
        if rank >= dimension - 1
    ]
    corners = model.getEntities(0)
    sizes = [(model.getValue(*at, []), size) for at, size in zip(corners, model.mesh.getSizes(corners), strict=True)]
    parts += model.occ.getEntities(dimension - 1)
    pieces = dict(zip(parts, model.occ.fragment(parts, [])[1], strict=True))
    model.occ.synchronize()
    model.removePhysicalGroups()
    for rank, tag, name, members in groups:
        tags = {piece for member in members for _, piece in pieces.get((rank, abs(member)), [(rank, member)])}
        model.removePhysicalName(name)
        model.addPhysicalGroup(rank, sorted(tags), tag, name)
    for corner in model.getEntities(0):
        place = model.getValue(*corner, [])
        if here := [size for old, size in sizes if size and math.dist(old, place) < 1e-6 * size]:
            model.mesh.setSize([corner], min(here))


def _mesh_geo(gmsh: Any, name: str, h: float, joins: bool, solid_degree: int) -> dict[str, Any]:
    """Run a script and mesh its geometry. A size h other than 0 replaces all of the script's sizes."""
    if error := _merge(gmsh, name):
        raise InputError(f"Gmsh could not read it: {error}")
    model = gmsh.model
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    dimension = model.getDimension()
    if dimension < 1 or not model.getEntities():
        raise InputError("it defines no curve, surface or volume.")
    if joins:
        _join(gmsh, dimension)
    if h:
        for field in model.mesh.field.list():
            model.mesh.field.remove(field)
        _set_sizes(gmsh, Max=h / scale, Min=0, Factor=1, FromPoints=0)
    _check_fits(gmsh, dimension, 2 if dimension == 2 else 1)
    # Gmsh saves only what is in a physical group, if there are any.
    if model.getPhysicalGroups() and not model.getPhysicalGroups(dimension):
        model.addPhysicalGroup(dimension, [tag for _, tag in model.getEntities(dimension)], name="domain")
    model.mesh.clear()
    model.mesh.generate(dimension)
    # Only triangles, quadrilaterals and tetrahedra are used curved.
    is_tetrahedral = list(model.mesh.getElementTypes(3)) == [model.mesh.getElementType("Tetrahedron", 1)]
    model.mesh.setOrder(2 if dimension == 2 else solid_degree if is_tetrahedral else 1)
    contents = _extracted(gmsh, grouped_only=bool(model.getPhysicalGroups()))
    return contents | {"points": scale * contents["points"]}


def _set_sizes(gmsh: Any, **sizes: float) -> None:
    for key, value in sizes.items():
        gmsh.option.setNumber(f"Mesh.MeshSize{key}", value)


def _check_fits(gmsh: Any, dimension: int, degree: int) -> None:
    """Refuse a geometry whose mesh would not fit in memory, even with the largest cells that its sizes allow."""
    model = gmsh.model
    sizes = {key: gmsh.option.getNumber(f"Mesh.MeshSize{key}") for key in ("Max", "Min", "Factor", "FromPoints")}
    corners = [point for point in model.getEntities(0) if len(model.getAdjacencies(*point)[0])]
    at_points = model.mesh.getSizes(corners) if corners and sizes["FromPoints"] else [0]
    largest = min(sizes["Max"], max(at_points) if min(at_points) > 0 else _UNLIMITED)
    size = max(largest, sizes["Min"], 1e-100) * sizes["Factor"]
    across = math.dist(*np.reshape(model.getBoundingBox(-1, -1), (2, 3)))
    if size > 0 and across / size > 1e6 ** (1 / dimension):  # a coarse mesh gives the measure
        _set_sizes(gmsh, Max=across / 20, Min=across / 20, Factor=1)
        model.mesh.clear()
        model.mesh.generate(dimension)
        cells = np.concatenate([np.zeros(0, dtype=np.uint64), *model.mesh.getElements(dimension)[1]])
        measure = np.abs(model.mesh.getElementQualities(cells, "volume")).sum()
        _set_sizes(gmsh, **sizes)
        check_meshing_fits(float(measure) * (degree / size) ** dimension)


def _merge(gmsh: Any, name: str) -> str | None:
    """Have Gmsh read a file, and return its first error, if any. Gmsh's own exception would tell only of the last."""
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    gmsh.merge(name)
    errors = [line.removeprefix("Error: ")[:200] for line in gmsh.logger.get() if line.startswith("Error")]
    gmsh.logger.stop()
    gmsh.option.setNumber("General.AbortOnError", 2)
    return errors[0] if errors else None


def _extracted(gmsh: Any, entities_are_groups: bool = False, grouped_only: bool = False) -> dict[str, Any]:
    """Take the mesh out of Gmsh, as the contents of a `Loaded`. Each entity gives a block for each type of cell."""
    model = gmsh.model
    node_tags, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(node_tags)
    node_tags = node_tags[order]
    groups: dict[int, dict[str, list]] = defaultdict(dict)
    aliases: dict[int, dict[str, str]] = defaultdict(dict)
    blocks: list[tuple[str, np.ndarray]] = []
    cell_tags = []
    for dimension, entity in model.getEntities():
        if entities_are_groups:
            numbers = [entity] if entity > 0 else []
        else:
            numbers = model.getPhysicalGroupsForEntity(dimension, entity)
        if dimension == 0 or (grouped_only and not len(numbers)):
            continue
        for kind, tags, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
            for number in map(abs, numbers):
                if name := model.getPhysicalName(dimension, number):
                    aliases[dimension][str(number)] = name
                groups[dimension].setdefault(name or str(number), []).append((len(blocks), np.arange(len(tags))))
            title, *_, corners = model.mesh.getElementProperties(kind)
            if (dimension, corners) not in _FAMILIES:
                raise InputError(f"it has cells of the type {title}, which fe_rd cannot use.")
            cells = np.searchsorted(node_tags, nodes).reshape(len(tags), -1)
            if title == "Tetrahedron 10":  # meshio has VTK's order
                cells = cells[:, [*range(8), 9, 8]]
            blocks.append((_FAMILIES[dimension, corners], cells))
            cell_tags.append(tags)
    contents = {"points": coordinates.reshape(-1, 3)[order], "blocks": blocks, "groups": groups, "aliases": aliases}
    return contents | _fields(gmsh, node_tags, cell_tags)


def _fields(gmsh: Any, node_tags: np.ndarray, cell_tags: list[np.ndarray]) -> dict[str, Any]:
    """Take the last time step of each scalar or vector view out of Gmsh, as meshio's point data and cell data."""
    fields: dict[str, Any] = {"point_data": {}, "cell_data": {}}
    for view in gmsh.view.getTags():
        last = int(gmsh.view.option.getNumber(view, "NbTimeStep")) - 1
        try:
            kind, tags, values, _, components = gmsh.view.getHomogeneousModelData(view, last)
        except Exception:  # a view that is not on the mesh
            continue
        name = gmsh.view.option.getString(view, "Name")
        values = np.reshape(values, (-1, components))
        if components <= 3 and kind == "NodeData":
            fields["point_data"][name] = _looked_up(node_tags, tags, values)
        elif components <= 3 and kind == "ElementData":
            fields["cell_data"][name] = [_looked_up(own, tags, values) for own in cell_tags]
    return fields


def _looked_up(wanted: np.ndarray, tags: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the values for the wanted tags, with NaN where there is none."""
    if not len(tags):
        return np.full((len(wanted), 1), np.nan)
    order = np.argsort(tags)
    found = order[np.minimum(np.searchsorted(tags, wanted, sorter=order), len(tags) - 1)]
    return np.where((tags[found] == wanted)[:, None], values[found], np.nan)


def _answer(name: str, setting: str = "", mode: str = "", degree: str = "1") -> dict[str, Any] | InputError:
    """Read the file, and return its contents or the reason for refusing it."""
    try:
        with gmsh_session({}) as gmsh:
            if name.endswith(".geo"):
                return _mesh_geo(gmsh, name, float(setting), mode == "join", int(degree))
            return _fill(gmsh, name) if name.endswith(".npz") else _read_msh(gmsh, name, setting)
    except InputError as error:
        return error


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(_answer(*sys.argv[2:])))
