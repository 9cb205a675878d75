"""The report that `fe-rd mesh` gives of a domain: its sizes and named parts, a picture, and a copy of its mesh."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, located
from ..meshing.arrays import entity_vertices, unique_rows
from ..meshing.distribution import own_cells
from ..meshing.remarks import WARNING_CODES
from ..notices import Notice, summary_keys
from ..parallel import on_root
from ..problem.domain.domain import Domain
from ..problem.domain.recipe import Recipe, recipe_from
from ..problem.model import Model
from ..problem.settings import TABLE_SETTINGS, Settings, settings_from
from ..run.prepare.data_files import fitted
from ..run.prepare.plan import plan
from ..run.prepare.site import mesh_of, site_of
from ..solver.space.boundary import cover_of, mostly_covered
from ..solver.space.discretisation import Discretisation
from ..theory.linear.resolution import Scales
from .case import Case

if TYPE_CHECKING:
    from ..plot.domain import Labelled

_STANDARD_PARTS = ("outer", "holes")  # which are drawn if no part has a name of its own
_MESHIO_TYPES = {"interval": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}  # the others are the same


class DomainReport:
    """The facts about a meshed domain. Creating the report and saving it are collective.

    Attributes:
        summary: What `fe-rd mesh --json` prints.
    """

    def __init__(self, space: Discretisation, notices: Sequence[Notice], masks: dict[str, np.ndarray]) -> None:
        """Measure the domain and its parts. `masks` holds the parts of the boundary that a case defines."""
        self._meshed = meshed = space.meshed
        total = meshed.comm.allreduce
        parts = meshed.parts | masks
        self._regions = {name: meshed.region(name) for name in meshed.region_names}
        self._drawn = {name: parts[name] for name in (*meshed.named_parts, *masks) if name in parts}
        self._drawn = self._drawn or {name: parts[name] for name in _STANDARD_PARTS if name in parts}
        inner = [name for name in meshed.named_parts if name not in parts]
        texts = [f'"{name}" lies inside the domain, so it takes no condition.' for name in inner]
        notices = [*notices, *(Notice("domain_note", text, is_warning=False) for text in texts)]
        # A mesh is judged here by its cells alone, whatever model it is for.
        notices = [notice for notice in notices if not notice.is_warning or notice.code in WARNING_CODES]
        measures = space.cell_measures()
        self.summary: dict[str, Any] = {
            "dimension": meshed.dimension,
            "space_dimension": meshed.mesh.geometry.dim,
            "cell_type": meshed.mesh.topology.cell_name(),
            "cells": total(len(measures)),
            "nodes": meshed.mesh.geometry.index_map().size_global,
            "h": meshed.edge,
            "measure": total(float(measures.sum())),
            "holes": meshed.holes,
            "boundaries": {name: total(float(space.boundary_mass(mask).sum())) for name, mask in parts.items()},
            "regions": {name: total(float(measures[mask].sum())) for name, mask in self._regions.items()},
            "fields": meshed.field_names,
            **({"crs": meshed.projection.crs} if meshed.projection else {}),
            "notes": [notice.text for notice in notices if not notice.is_warning],
            **summary_keys(notices),
        }

    def save(self, folder: Path) -> None:
        """Write mesh.png, and mesh.vtu with the regions as numbers."""
        cells, facets = self._labelled()

        def write() -> None:
            from ..plot.domain import save_domain_picture

            save_domain_picture(folder / "mesh.png", self._meshed.dimension, cells, facets)
            _write_vtu(folder / "mesh.vtu", cells[0], self.summary["cell_type"], cells[1])

        on_root(self._meshed.comm, write)

    def outline(self) -> bytes:
        """Return a small PNG of the shape with its regions and named parts. This is for one rank."""
        from ..plot.domain import outline_picture

        return outline_picture(self._meshed.dimension, *self._labelled())

    def _labelled(self) -> tuple["Labelled", "Labelled"]:
        """Gather the cells and the facets of the boundary. Ranks other than 0 get their own."""
        meshed = self._meshed
        geometry = meshed.mesh.geometry
        cell_type = self.summary["cell_type"]
        corners = own_cells(meshed.mesh)[:, : len(entity_vertices(cell_type, 0))]
        regions = _labels(self._regions, len(corners), meshed.comm)
        parts = _labels(self._drawn, len(meshed.facets), meshed.comm)
        own = (geometry.x[corners, : geometry.dim], regions, meshed.facet_points, parts)
        cells, regions, facets, parts = map(np.concatenate, zip(*(meshed.comm.gather(own) or [own]), strict=True))
        return (
            (_in_vtk_order(cells, cell_type), regions, list(self._regions)),
            (_in_vtk_order(facets, cell_type), parts, list(self._drawn)),
        )


def picture_of(domain: Domain) -> bytes | None:
    """Draw a domain for a notebook. Its own h is left aside, since a fine mesh would take long and show no more."""
    recipe = replace(domain._recipe, h=None, cells=None, lines=None, periodic=None)
    try:
        return _report_on(recipe).outline()
    except InputError as error:
        print(f"No picture: {error}", file=sys.stderr)
        return None


def report_on_file(table: Mapping[str, Any], folder: Path = Path()) -> DomainReport:
    """Report on the domain of a [domain] table, whose file is relative to `folder`."""
    return _report_on(recipe_from(table, folder))


def _report_on(recipe: Recipe) -> DomainReport:
    site = site_of(Model({"u": "0"})._pde, recipe, set(), None)
    mesh = mesh_of(site, Scales(), has_edges=False)
    return DomainReport(mesh.space, mesh.notices, {})


def report_on_case(case: Case) -> DomainReport:
    """Report on the mesh that a run of the case would have."""
    with located(case._source):
        if case.domain is None:
            raise InputError("[domain]: missing.")
        given = {key: case._keywords.get(key) for key in TABLE_SETTINGS}
        recipe = case.domain._recipe
        pde = fitted(case.model, recipe, Settings(), None)._pde
        if recipe.has_size:
            given["initial"] = dict.fromkeys(pde.names, 1)  # the start has no bearing on the mesh
        elif not any(each.free_symbols & set(pde.species) for each in pde.reaction):
            # There is no equilibrium to start at.
            given["initial"] = dict.fromkeys(pde.names, 1) | (given["initial"] or {})
        given["end"] = case._keywords.get("end") if recipe.growth or recipe.motion else None
        planned = plan(pde, recipe, settings_from(given, pde.names), None, has_edges=False)
        own = {name: selection for name, selection in planned.conditions.parts.items() if selection is not None}
        space = planned.space
        masks = {name: mostly_covered(cover_of(name, where, pde, space), space) for name, where in own.items()}
    return DomainReport(planned.space, planned.notices, masks)


def _labels(masks: dict[str, np.ndarray], count: int, comm: Any) -> np.ndarray:
    """Give each item the index of the mask that it is in, or -1. A small mask shows on top of a large one."""
    labels = np.full(count, -1)
    for index, mask in sorted(enumerate(masks.values()), key=lambda pair: -comm.allreduce(int(pair[1].sum()))):
        labels[mask] = index
    return labels


def _in_vtk_order(corners: np.ndarray, cell_type: str) -> np.ndarray:
    """Reorder the corners of quadrilaterals and hexahedra, so that they go round each face."""
    is_tensor = cell_type in ("quadrilateral", "hexahedron") and corners.shape[1] >= 4
    return corners[:, [0, 1, 3, 2, 4, 5, 7, 6][: corners.shape[1]]] if is_tensor else corners


def _write_vtu(path: Path, corners: np.ndarray, cell_type: str, regions: np.ndarray) -> None:
    """Write cells that are given by their corners' coordinates, with each point only once."""
    import meshio

    points = np.pad(corners.reshape(-1, corners.shape[2]), ((0, 0), (0, 3 - corners.shape[2])))
    kept, numbers = unique_rows(points)
    cells = [(_MESHIO_TYPES.get(cell_type, cell_type), numbers.reshape(corners.shape[:2]))]
    data = {"region": [regions]} if regions.max() >= 0 else {}
    meshio.vtu.write(path, meshio.Mesh(points[kept], cells, cell_data=data))
