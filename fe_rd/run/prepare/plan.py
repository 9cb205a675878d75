"""A problem checked and meshed: its equilibrium and its mesh are chosen here."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from mpi4py import MPI

from ...errors import InputError
from ...expressions.functions import regions_named_in
from ...expressions.names import POSITION
from ...notices import Notice
from ...problem.conditions import Conditions
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Block
from ...problem.equations import Equations, check_dimension
from ...problem.placing import placed
from ...problem.settings import Settings
from ...solver.discrete.coefficients import Coefficients
from ...solver.space.discretisation import Discretisation
from ...solver.space.discretise import needs_division
from ...solver.space.fields.cut_cells import CutCells
from ...theory.equilibria.roots import Kinetics
from ...theory.equilibria.search import choose_equilibrium
from ...theory.linear.resolution import Scales
from ...theory.linear.well_posed import check_well_posed
from ...theory.thresholds.continuation import Axis
from .data_files import notices_on_gaps, notices_on_pixels, notices_on_reach
from .derivatives import notices_on_kinks, refuse_unknown_slopes
from .dispersal import notices_on_dispersal
from .initial.start import CarriedNoise, Starts
from .integrals import Integrals
from .jumps import jumps_along_axes
from .scales import predicted_scales
from .site import SiteMesh, mesh_of, site_of

if TYPE_CHECKING:
    from ...solver.space.compartments.blocks import OutputBlock
    from ...solver.space.compartments.division import Division

# The symbols that the expressions of each table of a case hold.
Symbols = Mapping[str, Set[sympy.Symbol]]


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is decided before anything is compiled."""

    pde: Equations
    conditions: Conditions
    starts: Starts
    integrals: Integrals
    settings: Settings
    # The reactions at the domain's centre, and their equilibrium if any expression uses it.
    kinetics: Kinetics
    equilibrium: np.ndarray | None
    recipe: Recipe
    bounds: Block
    space: Discretisation
    cut: CutCells
    # The coordinates along each axis at which something jumps.
    jumps: list[np.ndarray]
    coefficients: Coefficients
    notices: tuple[Notice, ...]
    scales: Scales
    # The places and the compartments' own meshes, if the equations need them.
    division: "Division | None"
    blocks: Sequence["OutputBlock"]

    def start_for(self, constants: Mapping[sympy.Symbol, Any], is_noisy: bool = True) -> np.ndarray:
        """Evaluate the start's rows. Unless it `is_noisy`, it is the mean over the noise by node."""
        arguments = (self.cut, self.coefficients, self.bounds, constants, is_noisy)
        if not self.division:
            return self.starts.on(*arguments)
        from .initial.divided_start import divided_start

        return divided_start(self.starts, self.division, self.blocks, *arguments)


def plan(
    pde: Equations,
    recipe: Recipe,
    settings: Settings,
    comm: MPI.Intracomm | None,
    over: Axis | None = None,
    has_edges: bool = True,
    carried: CarriedNoise | None = None,
) -> Plan:
    """Check all that can be checked, and then do the slow part, which is meshing.

    With `over`, the mesh suits a parameter's whole range. Without `has_edges`, it can only be measured.
    """
    pde = placed(pde, recipe, settings)
    starts = Starts(pde, settings, carried)
    integrals = Integrals(pde, settings.integrals)
    if pde.compartments:
        sides = frozenset(regions_named_in(integrals.integrands.values()))
        pde = replace(pde, compartments=replace(pde.compartments, other_sides=sides))
    conditions = Conditions.parsed(pde, settings.boundary)
    check_well_posed(pde, settings.end or 0.0)
    refuse_unknown_slopes(pde, conditions)
    symbols = {
        "equations": pde.symbols,
        "initial": starts.symbols,
        "boundary": conditions.symbols,
        "output": integrals.symbols,
        "domain": pde.motion.symbols if pde.motion and not pde.motion.factors else set(),
    }
    site = site_of(pde, recipe, set().union(*symbols.values()), comm)
    bounds = site.source.survey.bounds
    _check_coordinates(pde, symbols, bounds.dimension)
    stretch = 1.0
    if pde.motion:
        pde.motion.check(points := site.samples[:, : bounds.dimension], pde.constants)
        stretch = pde.motion.largest_stretch(points, settings.end or 0.0, pde.constants)
    uniform, division = _well_mixed(pde, conditions, site.first)
    kinetics = Kinetics(uniform, tuple(site.samples[0].tolist()))
    equilibrium = _equilibrium(kinetics, symbols, settings)
    samples = site.samples[1:]
    notices = [*notices_on_reach(pde, samples, settings.end), *notices_on_kinks(pde)]
    scales, about_scales = predicted_scales(kinetics, equilibrium, starts, samples, settings.end or 0.0, over)
    scales = scales.before_growth(stretch)
    jumps = []
    if site.recipe.is_automatic and isinstance(recipe.geometry, Block):
        typed = [*pde.entries, *starts.expressions.values(), *integrals.integrands.values()]
        jumps = jumps_along_axes(pde.with_equilibrium(equilibrium), typed, conditions, bounds, over)
    mesh = mesh_of(site, scales, has_edges, jumps)
    space = mesh.space
    notices += [*about_scales, *mesh.notices, *notices_on_gaps(pde, mesh.coefficients, space.nodes, site.used)]
    # A first guess that was written down is left to the estimate.
    if not recipe.automatic and (
        warning := scales.coarseness_warning(space.meshed.edge, space.degree, space.cell_type)
    ):
        notices.append(Notice("coarse_mesh", warning))
    notices += [*notices_on_dispersal(pde, space.nodes), *notices_on_pixels(pde, recipe, space)]
    blocks = []
    if needs_division(pde, conditions, space):
        from ...solver.space.compartments.blocks import blocks_of
        from ...solver.space.compartments.division import Division

        division = division if division and division.space is space else Division(space, pde, conditions)
        blocks = blocks_of(division)
    return Plan(
        pde=pde,
        conditions=conditions,
        starts=starts,
        integrals=integrals,
        settings=settings,
        kinetics=kinetics,
        equilibrium=equilibrium,
        recipe=mesh.recipe,
        bounds=bounds,
        space=space,
        cut=CutCells(space),
        jumps=jumps,
        coefficients=mesh.coefficients,
        notices=tuple(notices),
        scales=scales,
        division=division,
        blocks=blocks,
    )


def _well_mixed(pde: Equations, conditions: Conditions, mesh: SiteMesh | None) -> tuple[Equations, "Division | None"]:
    """Return equations that have the model's uniform states, and the division that measured its compartments."""
    if not pde.compartments or not mesh:
        return pde, None
    from ...solver.space.compartments.division import Division
    from ...solver.space.compartments.mixed import well_mixed

    division = Division(mesh.space, pde, conditions)
    return well_mixed(division, pde, conditions, CutCells(mesh.space), mesh.coefficients), division


def _check_coordinates(pde: Equations, symbols: Symbols, dimension: int) -> None:
    check_dimension(pde, dimension)
    for title, used in symbols.items():
        for axis in POSITION[dimension:]:
            if axis in used:
                raise InputError(
                    f"[{title}]: {axis} is used, but the domain has only {' and '.join('xy'[:dimension])}."
                )


def _equilibrium(kinetics: Kinetics, symbols: Symbols, settings: Settings) -> np.ndarray | None:
    users = [title for title, used in symbols.items() if not used.isdisjoint(kinetics.pde.equilibrium_symbols)]
    try:
        return choose_equilibrium(kinetics, settings.equilibrium) if users else None
    except InputError as error:
        raise InputError(f"[{users[0]}] needs an equilibrium, but {error}") from None
