"""From a whole mesh on rank 0 to a distributed one, and back."""

from typing import Any

import basix
import basix.ufl
import numpy as np
from dolfinx import graph, mesh
from mpi4py import MPI

from ..errors import InputError
from ..problem.domain.shapes import Block
from .arrays import MeshArrays


def partitioner_for(cells: int, comm: MPI.Intracomm) -> Any:
    """None for DOLFINx's own, which fails on too few cells."""
    if comm.size == 1 or cells >= 2 * comm.size:
        return None

    def all_on_rank_0(comm: MPI.Intracomm, parts: int, cells: Any, has_ghosts: bool) -> Any:
        return graph.adjacencylist(np.zeros((cells.num_nodes, 1), dtype=np.int32))._cpp_object

    return mesh.create_cell_partitioner(all_on_rank_0, mesh.GhostMode.none, 2)


def distributed(arrays: MeshArrays | None, comm: MPI.Intracomm) -> mesh.Mesh:
    """The mesh of the arrays that rank 0 holds, or of which each rank holds a slab."""
    empty = comm.bcast(
        arrays and MeshArrays(arrays.points[:0], arrays.cells[:0], arrays.cell_type, arrays.degree, arrays.variant)
    )
    count = comm.allreduce(len(arrays.cells) if arrays else 0)
    part = arrays or empty
    variant = basix.LagrangeVariant[part.variant]
    element = basix.ufl.element("Lagrange", part.cell_type, part.degree, variant, shape=(part.points.shape[1],))
    return mesh.create_mesh(
        comm, part.cells, element, part.points, partitioner_for(count, comm), max_facet_to_cell_links=None
    )


def cell_keys(domain: mesh.Mesh) -> np.ndarray:
    """For this rank's own cells, distinct numbers that do not depend on the partition."""
    count = domain.topology.index_map(domain.topology.dim).size_local
    try:
        return np.asarray(domain.topology.original_cell_index[:count], dtype=np.int64)
    except RuntimeError:  # a submesh has no original order, so its cells go by where they are
        bounds = bounds_of(domain)
        centres = domain.geometry.x[domain.geometry.dofmaps[0][:count], : domain.geometry.dim].mean(axis=1)
        levels = 2 ** min(62 // domain.geometry.dim, 30)
        places = ((centres - bounds.origin) / max(bounds.size) * (levels - 2) + 0.318).astype(np.int64)
        return np.ravel_multi_index(tuple(places.T), [levels] * domain.geometry.dim)


def bounds_of(domain: mesh.Mesh) -> Block:
    axes = domain.geometry.x.T[: domain.geometry.dim]
    low = np.min(domain.comm.allgather([axis.min(initial=np.inf) for axis in axes]), axis=0)
    high = np.max(domain.comm.allgather([axis.max(initial=-np.inf) for axis in axes]), axis=0)
    return Block.around([low, high])


def require_double_precision(domain: mesh.Mesh) -> None:
    if domain.geometry.x.dtype != np.float64:
        raise InputError("the mesh has single-precision coordinates. Create it with dtype=numpy.float64.")


def gathered(domain: mesh.Mesh) -> dict[str, Any] | None:
    """On rank 0, what `MeshArrays` needs, with the cells in their original order."""
    geometry, numbers = domain.geometry, cell_keys(domain)
    nodes, cells = geometry.index_map(), geometry.dofmaps[0][: len(numbers)]
    own = (
        numbers,
        nodes.local_to_global(cells.ravel()).reshape(cells.shape),
        geometry.x[: nodes.size_local, : geometry.dim],
    )
    if (parts := domain.comm.gather(own)) is None:
        return None
    numbers, cells, points = (np.concatenate(column) for column in zip(*parts, strict=True))
    shape = geometry.cmaps[0]
    names = {"cell_type": domain.topology.cell_name(), "variant": basix.LagrangeVariant(shape.variant).name}
    return names | {"points": points, "cells": cells[np.argsort(numbers)], "degree": shape.degree}
