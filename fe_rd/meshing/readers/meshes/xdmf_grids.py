"""The reader of XDMF files. DOLFINx writes a mesh and its tags as several grids, and meshio reads only one."""

from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from ....errors import InputError
from .conversion import Loaded, with_groups


def read_xdmf(path: Path) -> Loaded:
    """Read the first grid as the mesh, and the others as its tags and fields. Of a series, the first step counts."""
    root = ElementTree.parse(path).getroot()
    grids = root.findall("Domain/Grid")
    if any(grid.get("GridType") == "Collection" and grid.get("CollectionType") != "Temporal" for grid in grids):
        raise InputError("it is a collection of several meshes. Save them as one.")
    first, *others = (next(grid.iterfind("Grid"), grid) for grid in grids)
    if len(grids) == 1 and first is grids[0]:
        return with_groups(meshio.xdmf.read(str(path)))
    geometry = first.findall("Geometry")
    # A function's grid refers to the mesh by an XInclude, which is never followed.
    for grid in others:
        if grid.find("Topology") is None:
            first.extend(grid.findall("Attribute"))
    loaded = with_groups(_grid(path, first, geometry))
    for grid in others:
        if grid.find("Geometry") is not None:
            raise InputError("it holds several meshes. Save the one that you mean in a file of its own.")
        if grid.find("Topology") is not None:
            _add_tags(loaded, _grid(path, grid, geometry))
    return loaded


def _grid(path: Path, grid: ElementTree.Element, geometry: list[ElementTree.Element]) -> meshio.Mesh:
    """Have meshio read one grid with these points, as if it were alone in the file."""
    root = ElementTree.Element("Xdmf")
    alone = ElementTree.SubElement(ElementTree.SubElement(root, "Domain"), "Grid")
    alone.extend([*geometry, *grid.findall("Topology"), *grid.findall("Attribute")])
    for topology in alone.iterfind("Topology"):
        if topology.get("TopologyType", "").lower() in ("polyline", "polyvertex"):  # meshio knows one spelling
            topology.set("TopologyType", topology.attrib["TopologyType"].capitalize())
    return meshio.xdmf.main.XdmfReader(str(path)).read_xdmf3(root)


def _add_tags(loaded: Loaded, tagged: meshio.Mesh) -> None:
    """Add the tagged cells to the mesh as groups. The conversion merges them with the cells that they repeat."""
    mesh = loaded.mesh
    for index, block in enumerate(tagged.cells):
        for blocks in tagged.cell_data.values():
            tags = np.ravel(blocks[index])
            for number in np.unique(tags):
                loaded.groups[block.dim][f"{number:.15g}"].append((len(mesh.cells), np.flatnonzero(tags == number)))
        mesh.cells.append(block)
        for blocks in mesh.cell_data.values():
            blocks.append(np.zeros((len(block), *blocks[0].shape[1:])))
