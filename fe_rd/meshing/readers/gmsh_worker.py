"""The process in which Gmsh reads a file. It imports little, to start quickly.

    python -m fe_rd.meshing.readers.gmsh_worker FILE SETTING ANSWER

SETTING is the cell size for a .geo file, with 0 for its own sizes, or the format's version for a .msh file.
The mesh, or an InputError, is pickled to the file ANSWER.
"""

import math
import pickle
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..capacity import check_meshing_fits
from ..gmsh_session import gmsh_session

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
    return _extracted(gmsh, entities_are_groups=version == "2")


def _mesh_geo(gmsh: Any, name: str, h: float) -> dict[str, Any]:
    """Run a script and mesh its geometry. A size h other than 0 replaces all of the script's sizes."""
    if error := _merge(gmsh, name):
        raise InputError(f"Gmsh could not read it: {error}")
    model = gmsh.model
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    dimension = model.getDimension()
    if dimension < 1 or not model.getEntities():
        raise InputError("it defines no curve, surface or volume.")
    if h:
        for field in model.mesh.field.list():
            model.mesh.field.remove(field)
        _set_sizes(gmsh, Max=h / scale, Min=0, Factor=1, FromPoints=0)
    degree = 2 if dimension == 2 else 1  # only triangles and quadrilaterals are used curved
    _check_fits(gmsh, dimension, degree)
    # Gmsh saves only what is in a physical group, if there are any.
    if model.getPhysicalGroups() and not model.getPhysicalGroups(dimension):
        model.addPhysicalGroup(dimension, [tag for _, tag in model.getEntities(dimension)], name="domain")
    model.mesh.clear()
    model.mesh.generate(dimension)
    model.mesh.setOrder(degree)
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
            blocks.append((_FAMILIES[dimension, corners], np.searchsorted(node_tags, nodes).reshape(len(tags), -1)))
            cell_tags.append(tags)
    contents = {"points": coordinates.reshape(-1, 3)[order], "blocks": blocks, "groups": groups, "aliases": aliases}
    return contents | _fields(gmsh, node_tags, cell_tags)


def _fields(gmsh: Any, node_tags: np.ndarray, cell_tags: list[np.ndarray]) -> dict[str, Any]:
    """Take the last time step of each scalar view out of Gmsh, as meshio's point data and cell data."""
    fields: dict[str, Any] = {"point_data": {}, "cell_data": {}}
    for view in gmsh.view.getTags():
        last = int(gmsh.view.option.getNumber(view, "NbTimeStep")) - 1
        try:
            kind, tags, values, _, components = gmsh.view.getHomogeneousModelData(view, last)
        except Exception:  # a view that is not on the mesh
            continue
        name = gmsh.view.option.getString(view, "Name")
        if components == 1 and kind == "NodeData":
            fields["point_data"][name] = _looked_up(node_tags, tags, values)
        elif components == 1 and kind == "ElementData":
            fields["cell_data"][name] = [_looked_up(own, tags, values) for own in cell_tags]
    return fields


def _looked_up(wanted: np.ndarray, tags: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the values for the wanted tags, with NaN where there is none."""
    if not len(tags):
        return np.full(len(wanted), np.nan)
    order = np.argsort(tags)
    found = order[np.minimum(np.searchsorted(tags, wanted, sorter=order), len(tags) - 1)]
    return np.where(tags[found] == wanted, values[found], np.nan)


def _answer(name: str, setting: str) -> dict[str, Any] | InputError:
    """Read the file, and return its contents or the reason for refusing it."""
    try:
        with gmsh_session({}) as gmsh:
            return _mesh_geo(gmsh, name, float(setting)) if name.endswith(".geo") else _read_msh(gmsh, name, setting)
    except InputError as error:
        return error


if __name__ == "__main__":
    Path(sys.argv[3]).write_bytes(pickle.dumps(_answer(*sys.argv[1:3])))
