"""The readers of Gmsh's .msh and .geo files, which leave the work to Gmsh itself.

meshio ignores the numbers of a field's nodes, keeps one group for each entity and one for each name, and fails on
meshes that are partitioned, parametric or saved whole.
"""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import meshio

from ...errors import InputError
from .conversion import Loaded, set_family
from .geo_script import CheckedScript


def read_msh(data: bytes) -> Loaded:
    """Read the bytes of a .msh file, after checking that they are a whole mesh."""
    # Gmsh would run anything else as a script.
    header = re.search(rb"^\$MeshFormat\s+([24])[.\d]* ", data[:100_000], re.MULTILINE)
    if header is None:
        raise InputError("it is no Gmsh mesh of format 2 or 4, which begin with $MeshFormat.")
    if not re.search(rb"\$End\w+\s*\Z", data[-1000:]) or b"$EndElements" not in data:
        raise InputError("it is cut short: a section is not closed, or the elements are missing.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(data[header.start() :])
        return _read_in_subprocess(copy, header[1].decode())


def read_geo(path: Path, h: float | None) -> Loaded:
    """Mesh a script's geometry, with its own cell sizes or with `h` in their place."""
    with tempfile.TemporaryDirectory() as folder:
        script = CheckedScript(path, Path(folder))
        try:
            return _read_in_subprocess(script.path, repr(float(h or 0)))
        except InputError as error:
            raise InputError(script.in_users_terms(str(error))) from None


def _read_in_subprocess(copy: Path, setting: str) -> Loaded:
    """Have `gmsh_worker` read a file. A damaged one can crash Gmsh, and a script can change any of its options."""
    answer = copy.with_name("answer")
    process = subprocess.run(
        [sys.executable, "-m", f"{__package__}.gmsh_worker", copy.name, setting, answer.name],
        cwd=copy.parent,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(each).absolute()) for each in sys.path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if process.returncode != 0:
        detail = process.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        cause = f" ({detail})" if detail else ""
        raise InputError(f"Gmsh crashed on it{cause}. It is damaged, or too large for this machine's memory.")
    contents = pickle.loads(answer.read_bytes())
    if isinstance(contents, InputError):
        raise contents
    blocks = [meshio.CellBlock(family, cells) for family, cells in contents["blocks"]]
    for block in blocks:
        set_family(block, block.type)
    mesh = meshio.Mesh(contents["points"], blocks, contents["point_data"], contents["cell_data"])
    return Loaded(mesh, contents["groups"], contents["aliases"])
