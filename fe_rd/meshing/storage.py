"""A mesh with its names, on its way into a result folder and back. No rank holds all its points or cells."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import basix
import numpy as np
from mpi4py import MPI

from ..parallel import failing_together
from ..problem.domain.shapes import Block
from ..store.inputs import read_mesh
from .arrays import MeshArrays
from .distribution import distributed
from .geography import Projection
from .meshed import Meshed


def stored_form(meshed: Meshed, bounds: Block, cell_slab: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
    """This rank's part. `cell_slab` brings rows by cell into the cells' original order."""
    domain, comm, geometry = meshed.mesh, meshed.comm, meshed.mesh.geometry
    nodes, shape = geometry.index_map(), geometry.cmaps[0]
    cells = geometry.dofmaps[0][: domain.topology.index_map(meshed.dimension).size_local]
    named = meshed.names()
    originals = np.asarray(geometry.input_global_indices)[: nodes.size_local]
    survey = {
        "cell_type": domain.topology.cell_name(),
        "origin": bounds.origin,
        "size": bounds.size,
        "edge": float(meshed.edge),
        "projection": meshed.projection and dataclasses.asdict(meshed.projection),
    }
    return named | {
        "points": geometry.x[: nodes.size_local, : geometry.dim],
        "cells": cell_slab(nodes.local_to_global(cells.ravel()).reshape(cells.shape)),
        "cell_type": survey["cell_type"],
        "degree": shape.degree,
        "variant": basix.LagrangeVariant(shape.variant).name,
        "boundaries": _renumbered(named["boundaries"], originals, nodes.local_range[0], comm),
        "survey": survey,
    }


def stored_mesh(path: Path, edge: float, projection: Projection | None, comm: MPI.Intracomm) -> Meshed:
    with failing_together(comm):
        part = MeshArrays(**read_mesh(path, comm.rank, comm.size))
    return Meshed(distributed(part, comm), comm, edge, part, projection)


def _renumbered(
    boundaries: Mapping[str, np.ndarray], originals: np.ndarray, first: int, comm: MPI.Intracomm
) -> dict[str, np.ndarray]:
    """From the vertices' numbers in the file to DOLFINx's, of which this rank has `originals` from `first` on."""
    if not boundaries:
        return {}
    wanted = np.unique(np.concatenate([rows.ravel() for rows in boundaries.values()]))
    _, places, own = np.intersect1d(wanted, originals, return_indices=True)
    numbers = np.full(len(wanted), -1, dtype=np.int64)
    numbers[places] = first + own
    comm.Allreduce(MPI.IN_PLACE, numbers, MPI.MAX)
    return {name: numbers[np.searchsorted(wanted, rows)] for name, rows in boundaries.items()}
