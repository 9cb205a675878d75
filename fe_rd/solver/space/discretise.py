"""A model's terms on a mesh, as the arrays that an engine gets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy

from ...problem.coefficients.formulas import Formulas
from ...problem.conditions import Conditions
from ...problem.domain.shapes import Block
from ...problem.equations import Equations
from ...problem.scaling import scaled
from ..discrete.coefficients import Coefficients
from ..discrete.problem import DiscreteProblem
from ..discrete.safeguards.guards import edge_pieces, stencils_of
from .boundary import on_boundary
from .discretisation import Discretisation
from .fields.axis import off_the_axis
from .fields.cut_cells import CutCells
from .fields.landscapes import refuse_steps_at_seams
from .stencils import assembled

if TYPE_CHECKING:
    from .compartments.division import Division


def needs_division(pde: Equations, conditions: Conditions, space: Discretisation) -> bool:
    """Tell whether a model has compartments, or a motion that is more than a factor on each term."""
    if pde.compartments or not pde.motion or pde.motion.is_uniform:
        return bool(pde.compartments)
    has_flux = any(not each.is_dirichlet and each.expression != 0 for each in conditions.entries)
    return has_flux or len(pde.motion.factors) != space.nodes.dimension


def discretise(
    pde: Equations,
    conditions: Conditions,
    cut: CutCells,
    coefficients: Coefficients,
    bounds: Block,
    division: "Division | None" = None,
) -> DiscreteProblem:
    """Put equations and their boundary conditions on the nodes. Formulas of position become coefficient fields."""
    space = cut.space
    if motion := pde.motion:
        pde, conditions = pde.mapped(motion.present), conditions.mapped(motion.present)
    if division:
        from .compartments.assembly import divided_problem

        refuse_steps_at_seams(pde, space, coefficients, bounds)
        return divided_problem(division, pde, conditions, cut, off_the_axis(pde, space, coefficients, bounds), bounds)
    formulas = Formulas(pde.constants)
    reactions = list(map(formulas.taken_from, pde.local_reaction))
    means = {symbol: formulas.taken_from(integrand) for symbol, integrand in pde.means.items()}
    if formulas.fields:
        pde = replace(pde.with_reactions(reactions), means=means)
    in_fluxes = Formulas(pde.constants, "flux formula")
    pde = conditions.with_fluxes(in_fluxes.taken_from).applied_to(pde)
    pde = replace(pde, fields=pde.fields + formulas.fields + in_fluxes.fields)
    averaged = cut.fields(formulas.fields, pde.constants)
    coefficients = [*coefficients, *averaged.values(), *[0.0] * len(in_fluxes.fields)]
    refuse_steps_at_seams(pde, space, coefficients, bounds)
    coefficients = off_the_axis(pde, space, coefficients, bounds)
    coefficients, patches = on_boundary(pde, conditions, space, coefficients)
    pde = scaled(pde, space.nodes.dimension) if pde.motion else pde
    pieces = edge_pieces(pde.expanded)
    edges = assembled(stencils_of(pieces), pde, cut) if pieces else space.edges
    return DiscreteProblem(pde, space.nodes, edges, coefficients, bounds, pieces, patches, False, space.periodic_axes)


def with_constants(
    problem: DiscreteProblem, constants: Mapping[sympy.Symbol, Any], conditions: Conditions, cut: CutCells
) -> DiscreteProblem:
    """Take the same problem with other constants. Only the formulas and the stencils that hold those are made anew."""
    changed = {symbol for symbol, value in constants.items() if value != problem.pde.constants[symbol]}
    pde = replace(problem.pde, constants=constants)
    problem = replace(problem, pde=pde)
    if problem.rows:
        return problem.on_arrays_of(problem.rows.remade(constants)) if changed & problem.rows.shaping else problem
    fields = [field for field in pde.fields if field.kind.endswith("formula") and field.source.free_symbols & changed]
    if fields:
        columns = dict(zip(pde.place, problem.coefficients, strict=True))
        columns |= cut.fields([field for field in fields if field.kind == "formula"], constants)
        coefficients, patches = on_boundary(pde, conditions, cut.space, list(columns.values()))
        problem = replace(problem, coefficients=coefficients, patches=patches)
    stencils = stencils_of(problem.pieces)
    if any(stencil.coefficient.free_symbols & changed for stencil in stencils):
        problem = replace(problem, edges=assembled(stencils, pde, cut))
    return problem
