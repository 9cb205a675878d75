"""Choosing a run's mesh, from its domain and from what its model is predicted to do."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

import numpy as np
import sympy
from mpi4py import MPI

from ...errors import InputError
from ...memory import return_freed_memory
from ...meshing.generators.blocks import even_lines
from ...meshing.generators.grading import lines_through
from ...meshing.remarks import as_notice
from ...meshing.source import Source
from ...notices import Notice
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Block, DomainFile
from ...problem.equations import Equations
from ...solver.discrete.coefficients import Coefficients, nearest_to
from ...solver.space.discretisation import Discretisation
from ...solver.space.fields.coefficients import coefficients_at, coefficients_at_nodes
from ...theory.linear.degeneracy import needs_degree_one
from ...theory.linear.resolution import Scales
from ...timing import timed

_SAMPLES = 24
_MOST_NODES_UNASKED = 2e6  # of a file's mesh that fe_rd refines of its own accord


@dataclass(frozen=True, eq=False)
class SiteMesh:
    """A domain with its mesh, and the recipe that repeats it."""

    recipe: Recipe
    space: Discretisation
    coefficients: Coefficients
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class Site:
    """A domain before its mesh has a size. `used` are the symbols that any expression holds."""

    pde: Equations
    recipe: Recipe
    used: Set[sympy.Symbol]
    source: Source
    # The coefficients at the domain's centre and at a sample of other places, a row for each.
    samples: np.ndarray
    # Coefficient fields need the mesh itself, which then cannot wait for the predicted scales.
    mesh: SiteMesh | None = None
    # A mesh on which to measure the compartments, which may be coarser than the run's.
    first: SiteMesh | None = None


@timed("mesh and assembly")
def site_of(pde: Equations, recipe: Recipe, used: Set[sympy.Symbol], comm: MPI.Intracomm | None) -> Site:
    """Survey a domain, and sample the coefficients on it."""
    recipe = replace(recipe, automatic=recipe.is_automatic or None)
    # Upwinding smears far more on the long edges of tetrahedra of degree 2.
    is_smeared = recipe.cell_type == "tetrahedron" and any(len(axes) == 1 for axes in pde.transport)
    if recipe.degree is None and (is_smeared or needs_degree_one(pde)):
        recipe = replace(recipe, degree=1)
    source = Source(recipe, comm)
    bounds = source.survey.bounds
    # A Latin hypercube, so that each part of each axis is visited.
    shares = np.random.default_rng(0).permuted(np.tile(np.linspace(0, 1, _SAMPLES), (bounds.dimension, 1)), axis=1).T
    points = np.vstack([bounds.centre, bounds.origin + shares * bounds.size])
    samples = np.column_stack(np.broadcast_arrays(*coefficients_at(points, source.survey.projection, used)))
    site = Site(pde, recipe, used, source, samples)
    if used.isdisjoint(field.symbol for field in pde.fields if field.kind != "flow") and not pde.compartments:
        return site
    mesh = mesh_of(site, Scales())
    fields = [nearest_to(point, mesh.coefficients, mesh.space.nodes)[samples.shape[1] :] for point in points]
    is_final = recipe.h or recipe.cells or source.survey.own_edge is not None  # regions can be meshed again
    return replace(site, samples=np.column_stack([samples, fields]), mesh=mesh if is_final else None, first=mesh)


@timed("mesh and assembly")
def mesh_of(site: Site, scales: Scales, has_edges: bool = True, jumps: Sequence[np.ndarray] = ()) -> SiteMesh:
    """Mesh a site finely enough for these scales, unless its recipe says how finely.

    A block then gets a grid line at each of the `jumps` along each axis.
    """
    if site.mesh:
        return site.mesh
    h, notices = _cell_size(site.recipe, site.source, scales)
    recipe = replace(site.recipe, h=h, degree=site.source.degree)
    source = site.source
    if isinstance(recipe.geometry, Block) and jumps and not site.recipe.has_size:
        source.check_fits(h, len(site.pde.species))
        if lines := lines_through(jumps, even_lines(recipe.geometry, source.counts(h))):
            recipe = replace(recipe, h=None, lines=lines)
            source = Source(recipe, source.comm)
    meshed = source.mesh(recipe.h, len(site.pde.species))
    space = Discretisation(meshed, recipe, has_edges)
    coefficients = coefficients_at_nodes(site.pde, space, site.used)
    notices += map(as_notice, meshed.notes)
    if meshed.warning:
        notices.append(Notice("poor_cells", meshed.warning))
    return_freed_memory()
    return SiteMesh(recipe, space, coefficients, tuple(notices))


def _cell_size(recipe: Recipe, source: Source, scales: Scales) -> tuple[float | None, list[Notice]]:
    """Choose h. None leaves the size to the recipe's cells or to the mesh file."""
    survey = source.survey
    element = (source.degree, survey.cell_type)
    if recipe.has_size:
        return recipe.h, []
    if survey.own_edge is not None:
        if not isinstance(recipe.geometry, DomainFile) or not scales.coarseness_warning(survey.own_edge, *element):
            return None, []
        h = float(f"{scales.needed_size(*element):.3g}")
        return (h if source.nodes_for(h) < _MOST_NODES_UNASKED else None), []
    sides = sorted(survey.bounds.size, reverse=True)[: source.dimension]
    h, note = scales.cell_size(tuple(sides), *element, survey.largest_h)
    if (nodes := source.nodes_for(h)) > 50 * _MOST_NODES_UNASKED:
        raise InputError(
            f"[domain]: the predicted wavelength, {scales.fastest:.3g}, would need about {nodes:.2g} nodes on a "
            f"domain {sides[0]:.4g} across. Are the diffusion coefficients in its units? Else use scale, or give h."
        )
    return h, [Notice("chosen_cell_size", note, is_warning=False)]
