"""The tags of a user's own mesh, as the named regions and boundaries that a mesh file has."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx import mesh

from ..errors import InputError
from ..problem.domain.shapes import GivenMesh
from .arrays import MeshArrays, entity_vertices, unique_rows
from .distribution import cell_keys


def named_parts(given: GivenMesh) -> MeshArrays:
    """Gather the tags, in arrays that have no cells. This is collective."""
    domain = given.mesh
    regions: dict[str, np.ndarray] = {}
    boundaries: dict[str, np.ndarray] = {}
    aliases = {}
    if (tags := given.regions) is not None:
        keys = cell_keys(domain)
        is_own = tags.indices < len(keys)
        (every,) = _joined(domain, keys)
        cells, values = _joined(domain, keys[tags.indices[is_own]], tags.values[is_own])
        numbers = np.searchsorted(np.sort(every), cells)
        regions, aliases["regions"] = _by_name(numbers, values, given.region_names, "region")
    if (tags := given.boundaries) is not None:
        dimension = domain.topology.dim
        domain.topology.create_connectivity(dimension - 1, dimension)
        domain.topology.create_connectivity(dimension, dimension - 1)
        corners = entity_vertices(domain.topology.cell_name(), dimension - 1).shape[1]
        nodes = mesh.entities_to_geometry(domain, dimension - 1, tags.indices)[:, :corners]
        rows, values = _joined(domain, np.asarray(domain.geometry.input_global_indices)[nodes], tags.values)
        once = unique_rows(np.column_stack([np.sort(rows, axis=1), values]))[0]  # ranks share facets
        boundaries, aliases["boundaries"] = _by_name(rows[once], values[once], given.boundary_names, "boundary")
    nothing = np.zeros((0, 0))
    return MeshArrays(
        nothing, nothing, domain.topology.cell_name(), boundaries=boundaries, regions=regions, aliases=aliases
    )


def _joined(domain: mesh.Mesh, *columns: np.ndarray) -> list[np.ndarray]:
    return [np.concatenate(each) for each in zip(*domain.comm.allgather(columns), strict=True)]


def _by_name(
    members: np.ndarray, values: np.ndarray, names: Mapping[str, int], kind: str
) -> tuple[dict[str, Any], dict[str, str]]:
    """Group cells or facets by their tags. Also return the name that each named tag stands for."""
    present = np.unique(values).tolist()
    for name, tag in names.items():
        if tag not in present:
            known = ", ".join(map(str, present[:20])) or "none"
            raise InputError(
                f'Domain: {kind}_names gives "{name}" the tag {tag}, which nothing has. There are: {known}.'
            )
    unnamed = {str(tag): tag for tag in present if tag not in names.values()}
    parts = {name: members[values == tag] for name, tag in {**names, **unnamed}.items()}
    return parts, {str(tag): name for name, tag in names.items()}
