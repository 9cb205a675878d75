"""A mesh with its names, on its way into a result folder and back. No rank holds all its points or cells."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..parallel import failing_together
from ..problem.domain.shapes import Block
from ..store.inputs import read_mesh
from .arrays import MeshArrays
from .distribution import distributed, gathered, own_arrays
from .geography import Projection
from .meshed import Meshed


def stored_form(meshed: Meshed, bounds: Block, cell_slab: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
    """Return this rank's part of what is stored. `cell_slab` brings rows by cell into the cells' original order."""
    own = meshed.names() | own_arrays(meshed.mesh)
    survey = {
        "cell_type": own["cell_type"],
        "origin": bounds.origin,
        "size": bounds.size,
        "edge": float(meshed.edge),
        "projection": meshed.projection and dataclasses.asdict(meshed.projection),
    }
    own["cells"] = cell_slab(own["cells"])
    own["boundaries"] = _renumbered(own["boundaries"], meshed)
    return own | {"survey": survey}


def gathered_with_names(meshed: Meshed) -> dict[str, Any] | None:
    """Return on rank 0 all that `MeshArrays` needs."""
    names = meshed.names()
    names["boundaries"] = _renumbered(names["boundaries"], meshed)
    whole = gathered(meshed.mesh)
    return whole and whole | {key: each for key, each in names.items() if each}


def stored_mesh(path: Path, edge: float, projection: Projection | None, comm: MPI.Intracomm) -> Meshed:
    """Read a stored mesh, a slab on each rank, and distribute it."""
    with failing_together(comm):
        part = MeshArrays(**read_mesh(path, comm.rank, comm.size))
    return Meshed(distributed(part, comm), comm, edge, part, projection)


def _renumbered(boundaries: Mapping[str, np.ndarray], meshed: Meshed) -> dict[str, np.ndarray]:
    """Replace the vertices' numbers in the mesh's file by DOLFINx's global ones."""
    if not boundaries:
        return {}
    nodes = meshed.mesh.geometry.index_map()
    originals = np.asarray(meshed.mesh.geometry.input_global_indices)[: nodes.size_local]
    wanted = np.unique(np.concatenate([rows.ravel() for rows in boundaries.values()]))
    _, found, local = np.intersect1d(wanted, originals, return_indices=True)
    numbers = np.full(len(wanted), -1, dtype=np.int64)
    numbers[found] = nodes.local_range[0] + local
    meshed.comm.Allreduce(MPI.IN_PLACE, numbers, MPI.MAX)
    return {name: numbers[np.searchsorted(wanted, rows)] for name, rows in boundaries.items()}
