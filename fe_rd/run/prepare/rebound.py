"""A prepared problem with other parameters, on the same mesh and the same system."""

from dataclasses import replace
from typing import Any

from ...errors import InputError
from ...problem.conditions import Conditions
from ...problem.equations import Equations, check_dimension
from ...problem.placing import placed
from ...solver.space.discretise import discretise, with_constants
from ...solver.space.fields.coefficients import coefficients_at_nodes
from ...theory.linear.well_posed import check_well_posed
from .integrals import Integrals
from .prepared import Prepared, solved_equations, with_weak_terms


def rebound(run: Prepared, pde: Equations, has_new_fields: bool) -> Prepared:
    """Bind the system to a model's equations. Each u_eq keeps its value. This is collective.

    Unless it `has_new_fields`, the equations must be the run's own, with other constants.
    """
    check_well_posed(pde, run.settings.end or 0.0)
    pde = with_weak_terms(placed(pde, run.recipe, run.settings), run.weak_terms).with_equilibrium(run.equilibrium)
    _refuse_other_shapes(run, pde)
    old = run.system.problem
    if pde.extensions != old.pde.extensions:
        changed = sorted({*pde.extensions} ^ {*old.pde.extensions}) or pde.extensions
        raise InputError(f"a run cannot gain or lose {changed[0]}. Have it from the start, with a factor that is 0.")
    conditions = run.conditions
    uniform = pde
    if run.division and pde.compartments:
        uniform = replace(run.kinetics.pde, constants={**run.kinetics.pde.constants, **pde.constants})
    changes: dict[str, Any] = {"unbounded": pde, "kinetics": replace(run.kinetics, pde=uniform)}
    moves_parts = any(each is not None and each.has(*pde.constants) for each in conditions.parts.values())
    if has_new_fields or moves_parts:
        check_dimension(pde, run.bounds.dimension)
        conditions = Conditions.parsed(pde, run.settings.boundary)
        integrals = Integrals(pde, run.settings.integrals)
        used = pde.symbols | conditions.symbols | integrals.symbols | run.starts.symbols
        coefficients = coefficients_at_nodes(pde, run.space, used)
        problem = discretise(pde, conditions, run.cut, coefficients, run.bounds, run.division)
        changes |= {"integrals": integrals, "coefficients": problem.coefficients[: len(coefficients)]}
        if problem.pde.expanded.terms == old.pde.expanded.terms:  # then the remedies that the run has needed stay
            problem = old.on_arrays_of(problem)
    else:
        problem = with_constants(old, pde.constants, conditions, run.cut)
    run.system.rebind(problem)
    return replace(run, pde=solved_equations(pde, conditions, problem), conditions=conditions, **changes)


def _refuse_other_shapes(run: Prepared, pde: Equations) -> None:
    """Refuse new values that would make the domain or a membrane jump to another shape."""
    old = run.unbounded
    homes = (home for home in pde.compartments.homes if home.kind == "boundary") if pde.compartments else ()
    selections = (run.conditions.parts.get(name) for home in homes for name in home.names)
    used = set().union(pde.motion.symbols if pde.motion else (), *(each.free_symbols for each in selections if each))
    changed = sorted(
        each.name for each in used & old.constants.keys() if old.constants[each] != pde.constants.get(each)
    )
    if changed or pde.motion != old.motion:
        what = changed[0] if changed else "a parameter"
        raise InputError(
            f"{what} gives the domain or a membrane its shape, so a run cannot change it. Start a new one."
        )
