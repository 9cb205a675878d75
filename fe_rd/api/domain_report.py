"""What a domain holds: for `fe-rd mesh`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, located
from ..parallel import on_root
from ..problem.domain.recipe import recipe_from
from ..problem.model import Model
from ..problem.settings import settings_from
from ..run.prepare.plan import Plan
from ..run.prepare.site import Site
from ..solver.space.boundary import facets_of
from ..solver.space.discretisation import Discretisation
from ..theory.linear.resolution import Scales
from .case import Case

_STANDARD_PARTS = ("outer", "holes")


class DomainReport:
    """Collective."""

    def __init__(self, space: Discretisation, notes: list[str], masks: dict[str, np.ndarray]) -> None:
        """`masks` has the user's own parts of the boundary."""
        meshed, comm = space.meshed, space.comm
        self._space, parts = space, meshed.parts | masks
        self._regions = {name: meshed.region(name) for name in meshed.region_names}
        named = [name for name in (*meshed.named_parts, *masks) if name in parts]
        self._drawn = {name: parts[name] for name in named or [name for name in _STANDARD_PARTS if name in parts]}
        measures, geometry = space.cell_measures(), meshed.mesh.geometry
        inner = [
            f'"{name}" lies inside the domain, so it takes no condition.'
            for name in meshed.named_parts
            if name not in parts
        ]
        self.summary: dict[str, Any] = {
            "dimension": meshed.dimension,
            "space_dimension": geometry.dim,
            "cell_type": space.cell_type,
            "cells": comm.allreduce(space.cells),
            "nodes": geometry.index_map().size_global,
            "h": meshed.edge,
            "measure": comm.allreduce(float(measures.sum())),
            "holes": meshed.holes,
            "boundaries": {
                name: comm.allreduce(float(space.boundary_weights(mask).sum())) for name, mask in parts.items()
            },
            "regions": {name: comm.allreduce(float(measures[mask].sum())) for name, mask in self._regions.items()},
            "fields": meshed.field_names,
            "notes": [*notes, *inner],
            "warnings": [meshed.warning] if meshed.warning else [],
        }

    def save(self, folder: Path) -> None:
        """mesh.png, and mesh.vtu with the regions as numbers."""
        meshed, comm, geometry = self._space.meshed, self._space.comm, self._space.mesh.geometry
        corners = geometry.dofmaps[0][: self._space.cells, : self._space.element.linear_cells.shape[1]]
        own = (
            geometry.x[corners, : geometry.dim],
            _labels(self._regions, len(corners), comm),
            meshed.facet_points,
            _labels(self._drawn, len(meshed.facets), comm),
        )
        parts = comm.gather(own)

        def write() -> None:
            from ..plot.domain import save_domain_picture

            cells, regions, facets, boundaries = (np.concatenate(column) for column in zip(*parts or (), strict=True))
            cells, facets = (
                _round_the_faces(cells, self._space.cell_type),
                _round_the_faces(facets, self._space.cell_type),
            )
            save_domain_picture(
                folder / "mesh.png",
                meshed.dimension,
                (cells, regions, list(self._regions)),
                (facets, boundaries, list(self._drawn)),
            )
            _write_vtu(folder / "mesh.vtu", cells, self._space.cell_type, regions)

        on_root(comm, write)


def report_on_file(table: Mapping[str, Any], folder: Path = Path()) -> DomainReport:
    """`table` is a [domain] table."""
    site = Site(Model({"u": "0"})._pde, recipe_from(table, folder), set(), None)
    return DomainReport(site.discretised(Scales())[0], site.notes, {})


def report_on_case(case: Case) -> DomainReport:
    """With the mesh that a run of it would have."""
    with located(case._source):
        if case.domain is None:
            raise InputError("[domain]: missing.")
        given = {key: case._keywords.get(key) for key in ("initial", "equilibrium", "boundary")}
        pde = case.model._pde
        if (
            case.domain._recipe.h
            or case.domain._recipe.cells
            or not any(u in each.free_symbols for each in pde.reaction for u in pde.species)
        ):
            given["initial"] = dict.fromkeys(pde.names, 1)  # the start has no bearing on the mesh
        plan = Plan(pde, case.domain._recipe, settings_from(given, pde.names), None)
        own = {name: selection for name, selection in plan.conditions.parts.items() if selection is not None}
        masks = {name: facets_of(name, selection, pde, plan.discretisation) for name, selection in own.items()}
    return DomainReport(plan.discretisation, plan.notes, masks)


def _labels(masks: dict[str, np.ndarray], count: int, comm: Any) -> np.ndarray:
    """Each item's place among the names, or -1. A small part shows on top of a large one."""
    labels = np.full(count, -1)
    for index, mask in sorted(enumerate(masks.values()), key=lambda pair: -comm.allreduce(int(pair[1].sum()))):
        labels[mask] = index
    return labels


def _round_the_faces(corners: np.ndarray, cell_type: str) -> np.ndarray:
    is_tensor = cell_type in ("quadrilateral", "hexahedron") and corners.shape[1] >= 4
    return corners[:, [0, 1, 3, 2, 4, 5, 7, 6][: corners.shape[1]]] if is_tensor else corners


def _write_vtu(path: Path, corners: np.ndarray, cell_type: str, regions: np.ndarray) -> None:
    import meshio

    from ..meshing.arrays import numbered_rows

    flat = np.pad(corners.reshape(math.prod(corners.shape[:2]), -1), ((0, 0), (0, 3 - corners.shape[2])))
    kept, numbers = numbered_rows(flat)
    kind = {"interval": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}.get(cell_type, cell_type)
    data = {"region": [regions]} if regions.max() >= 0 else {}
    meshio.vtu.write(path, meshio.Mesh(flat[kept], [(kind, numbers.reshape(corners.shape[:2]))], cell_data=data))
