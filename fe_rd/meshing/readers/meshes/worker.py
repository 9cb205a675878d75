"""Having a library read a file in a process of its own, since a damaged file can crash it."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import meshio

from ....errors import InputError
from .conversion import Loaded, set_family, with_groups


def read_by_worker(library: str, path: Path, *settings: str) -> Loaded:
    """Run the module `gmsh_worker` or `vtk_worker`, in the file's folder, and return the mesh that it has read."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer"
        module = f"{__package__}.{library.lower()}_worker"
        process = subprocess.run(
            [sys.executable, "-P", "-m", module, str(answer), path.name, *settings],
            cwd=path.parent,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(each).absolute()) for each in sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if process.returncode != 0:
            detail = process.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            cause = f" ({detail})" if detail else ""
            raise InputError(f"{library} crashed on it{cause}. It is damaged, or too large for this machine's memory.")
        contents: dict[str, Any] | InputError = pickle.loads(answer.read_bytes())
    if isinstance(contents, InputError):
        raise contents
    blocks = [meshio.CellBlock(family, cells) for family, cells in contents["blocks"]]
    for block in blocks:
        set_family(block, block.type)
    mesh = meshio.Mesh(contents["points"], blocks, contents["point_data"], contents["cell_data"])
    if "groups" not in contents:
        return with_groups(mesh)
    return Loaded(mesh, contents["groups"], contents["aliases"], contents.get("remarks", []))
