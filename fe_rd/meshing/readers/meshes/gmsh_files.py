"""The readers of Gmsh's .msh and .geo files, which leave the work to Gmsh itself.

meshio ignores the numbers of a field's nodes, keeps one group for each entity and one for each name, and fails on
meshes that are partitioned, parametric or saved whole.
"""

import re
import tempfile
from pathlib import Path

from ....errors import InputError
from .conversion import Loaded
from .geo_script import CheckedScript
from .worker import read_by_worker


def read_msh(data: bytes) -> Loaded:
    """Read the bytes of a .msh file, after checking that they are a whole mesh."""
    # Gmsh would run anything else as a script.
    header = re.search(rb"^\$MeshFormat\s+([24])[.\d]* ", data[:100_000], re.MULTILINE)
    if header is None:
        raise InputError(
            "it is no Gmsh mesh of format 2 or 4, which begin with $MeshFormat, and no FreeFem mesh. "
            "Save it again with Gmsh, or convert one of Fluent's with: meshio convert FILE mesh.vtu"
        )
    if not re.search(rb"\$End\w+\s*\Z", data[-1000:]) or b"$EndElements" not in data:
        raise InputError("it is cut short: a section is not closed, or the elements are missing.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(data[header.start() :])
        return read_by_worker("Gmsh", copy, header[1].decode())


def read_geo(path: Path, h: float | None, degree: int = 1, joins: bool = False) -> Loaded:
    """Mesh a script's geometry, with its own cell sizes or with `h` in their place.

    Tetrahedra get this `degree`. It `joins` the parts if asked.
    """
    with tempfile.TemporaryDirectory() as folder:
        script = CheckedScript(path, Path(folder))
        try:
            loaded = read_by_worker("Gmsh", script.path, repr(float(h or 0)), "join" if joins else "", str(degree))
        except InputError as error:
            raise InputError(script.in_users_terms(str(error))) from None
    loaded.remarks.extend(script.notes)
    return loaded
