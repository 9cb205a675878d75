"""The reader of Exodus II meshes. meshio's own drops the element blocks' names and all side sets."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ....errors import InputError
from ....reading.extras import library
from .conversion import Loaded, set_family

_FAMILIES = {"BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line", "TRI": "triangle", "QUA": "quad"}
_FAMILIES |= {"SHE": "quad", "TET": "tetra", "HEX": "hexahedron", "WED": "wedge", "PYR": "pyramid"}
# The corners of each side of an element, in the order in which side sets number them.
_SIDES = {
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "tetra": ["013", "123", "032", "021"],
    "hexahedron": ["0154", "1265", "2376", "0473", "0321", "4567"],
    "wedge": ["0143", "1254", "0352", "021", "345"],
    "pyramid": ["014", "124", "234", "043", "0321"],
}
_FACETS = {2: "line", 3: "triangle", 4: "quad"}


def read_exodus(path: Path) -> Loaded:
    """Read the element blocks as regions, the side and node sets as boundaries, and the last step of nodal fields."""
    with library("netCDF4").Dataset(path.absolute()) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        data = file.variables
        axes = data["coord"][:] if "coord" in data else [data[f"coord{a}"][:] for a in "xyz" if f"coord{a}" in data]
        loaded = Loaded(meshio.Mesh(np.transpose(axes), []), defaultdict(lambda: defaultdict(list)), defaultdict(dict))
        for index, (number, name) in enumerate(_titles(data, "eb", "connect"), start=1):
            if (cells := data.get(f"connect{index}")) is not None:
                _add(loaded, _family(cells), cells[:] - 1, number, name)
        elements = list(loaded.mesh.cells)
        for index, (number, name) in enumerate(_titles(data, "ss", "elem_ss"), start=1):
            if f"elem_ss{index}" in data:
                for facets in _sides(elements, data[f"elem_ss{index}"][:] - 1, data[f"side_ss{index}"][:] - 1):
                    _add(loaded, _FACETS[facets.shape[1]], facets, number, name)
        for index, (number, name) in enumerate(_titles(data, "ns", "node_ns"), start=1):
            if f"node_ns{index}" in data:
                loaded.mesh.point_sets[name or number] = data[f"node_ns{index}"][:] - 1
        for index, name in enumerate(_texts(data, "name_nod_var"), start=1):
            if len(steps := data.get(f"vals_nod_var{index}", ())):
                loaded.mesh.point_data[name] = steps[-1]
    return loaded


def _texts(data: Any, key: str) -> list[str]:
    rows = data[key][:] if key in data else ()
    return [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]


def _titles(data: Any, kind: str, prefix: str) -> list[tuple[str, str]]:
    """List the number and the name, which may be empty, of each block or set of one kind."""
    count = max((int(match[1]) for key in data if (match := re.fullmatch(rf"{prefix}(\d+)", key))), default=0)
    numbers = data[f"{kind}_prop1"][:] if f"{kind}_prop1" in data else range(1, count + 1)
    names = _texts(data, f"{kind}_names") or [""] * count
    return list(zip(map(str, numbers), names, strict=False))


def _family(cells: Any) -> str:
    family = _FAMILIES.get(cells.elem_type.upper()[:3])
    if family is None:
        raise InputError(f"it has elements of the type {cells.elem_type}, which fe_rd does not know.")
    return "triangle" if family == "quad" and cells.shape[1] == 3 else family


def _add(loaded: Loaded, family: str, cells: np.ndarray, number: str, name: str) -> None:
    """Append a block of cells, as a group."""
    block = meshio.CellBlock(family, cells)
    set_family(block, family)
    loaded.groups[block.dim][name or number].append((len(loaded.mesh.cells), np.arange(len(cells))))
    if name:
        loaded.aliases[block.dim][number] = name
    loaded.mesh.cells.append(block)


def _sides(blocks: list[meshio.CellBlock], elements: np.ndarray, sides: np.ndarray) -> list[np.ndarray]:
    """Return the corners of a side set's facets, in arrays of one shape each. Elements count on through the blocks."""
    facets = []
    for block in blocks:
        is_inside = (elements >= 0) & (elements < len(block))
        for side, corners in enumerate(_SIDES.get(block.type.rstrip("0123456789"), ())):
            facets.append(block.data[elements[is_inside & (sides == side)]][:, list(map(int, corners))])
        elements = elements - len(block)
    return [each for each in facets if len(each)]
