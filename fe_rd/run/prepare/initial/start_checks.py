"""What a state must be for a run to step on from it, and which of its species are densities."""

import functools
from dataclasses import replace

import numpy as np
import sympy

from ....errors import InputError, located
from ....expressions.names import TIME
from ....problem.coefficients.given import Component
from ....problem.settings import NodalStart, StoredStart
from ....solver.discrete.coefficients import Coefficients
from ....solver.discrete.safeguards.posedness import Posedness
from ....solver.discrete.system import Part, StepFailure, System
from ....solver.engines.extended.consistency import SingularConstraints, require_determined
from ....solver.engines.system import EngineSystem
from ....solver.space.fields.cut_cells import CutCells
from ....theory.equilibria.invariants import densities_among
from ..plan import Plan

# As a share of its total, how much of a density may lie below zero in a state that an earlier run computed.
_UNDERSHOOT = 0.05
# As a share of their size, how far the sources of a constraint with a free constant may be from adding up to 0.
_IMBALANCE = 2e-3
_ADVICE = "Does it divide by a species that starts at 0 there?"


def take_as_start(plan: Plan, system: EngineSystem, time: float, state: np.ndarray) -> None:
    """Make a state consistent, tell the system which species are densities, and refuse what is not finite."""
    problem = system.problem
    names = problem.pde.names
    if not time:
        begin_past(plan, system, plan.cut, plan.coefficients, state)
    checked = system.dirichlet.impose(time, state).copy()
    for each in () if problem.rows else plan.conditions.entries:
        if not each.is_dirichlet and each.expression != 0:
            flux = problem.on_patch(each.part, each.species, each.expression, time, state)[0]
            checked[each.species, problem.patch(each.part, each.species).nodes] += flux
    nodes = problem.nodes
    nodes.require_finite(names, checked, "[boundary] {name}: at the start the condition is {value} at {place}.")
    if problem.pde.constrained:
        _solve_constraints(plan, system, time, state)
    system.rebind(replace(problem, are_densities=densities_in(plan, system, time, state)))
    posedness = Posedness(system.problem)
    statistics = system.vectors.statistics(state)
    if fault := posedness.fault(time, state, statistics) or posedness.fault_of_highest_derivative(time, state):
        raise InputError(fault)
    stiff = "diffusion, drift or an exchange" if problem.rows else "diffusion or drift"
    for part, what in ((Part.NON_STIFF, "the reaction"), (Part.STIFF, stiff)):
        if part is Part.NON_STIFF or problem.pde.edge_terms or problem.pde.auxiliaries or problem.rows:
            message = f"[equations] {{name}}: at the start {what} is {{value}} at {{place}}. {_ADVICE}"
            nodes.require_finite(names, system.rate(time, state, part=part), message)


def begin_past(plan: Plan, system: System, cut: CutCells, coefficients: Coefficients, state: np.ndarray) -> None:
    """Give the delays their history: the starts that use t, and for the other species the state as it will be at 0."""
    if not system.past:
        return
    pde = system.problem.pde
    timed: set[sympy.Symbol] = set()
    for _ in pde.species:  # a start may use another
        timed = {u for u, start in plan.starts.expressions.items() if start.has(TIME, *timed)}
    for row in sorted({*system.past.species} & {*pde.constrained}):
        c = pde.species[row]
        if c.name not in plan.starts.guessed:
            timed.add(c)  # so that its history is as typed, and not what the constraint makes of it at 0
        elif varying := sorted(map(str, {TIME, *timed} & set().union(*map(pde.used_in, pde.constrained)))):
            raise InputError(
                f"[initial] {c}: missing. A delay reads {c} before t = 0, where it is not solved for, and "
                f"{varying[0]} changes there. Give the history of {c}, with t."
            )
    known = {u.name: field for u, field in zip(pde.species, state, strict=True) if u not in timed}

    @functools.lru_cache(maxsize=4)
    def typed(time: float) -> np.ndarray:
        with located(f"the history at t = {time:.6g}"):
            return plan.starts.on(cut, coefficients, plan.bounds, pde.constants, known=known, time=time)

    system.past.begin(typed if timed else lambda _: state, is_varying=bool(timed))


def _solve_constraints(plan: Plan, system: EngineSystem, time: float, state: np.ndarray) -> None:
    """Try the state's own guess. If that was left to fe_rd, also try uniform ones, at which a derivative is not 0."""
    pde = system.problem.pde
    rows = list(pde.constrained)
    size = system.vectors.statistics(state).size.max()
    guesses = [state[rows], *([size or 1.0, 1.0, 0.1, -1.0] if plan.starts.guessed and not time else [])]
    failures = []
    for guess in guesses:
        state[rows] = guess
        try:
            system.complete(time, state)
            break
        except StepFailure as failure:
            failures.append(failure.with_traceback(None))
    names = ", ".join(pde.names[row] for row in rows)
    if len(failures) == len(guesses):
        if all(isinstance(each, SingularConstraints) for each in failures):
            require_determined(system, time, state)
        raise InputError(
            f"[constraints] {names}: at the start, {failures[-1]}. They may not determine {names}. "
            f"If they do, give a guess for {names} in [initial]."
        )
    require_determined(system, time, state)
    if fault := imbalance_of(system, time, state):
        raise InputError(fault)


def imbalance_of(system: EngineSystem, time: float, state: np.ndarray) -> str | None:
    """Say which constraint with a free constant has no solution, if any."""
    for row, share in system.imbalances(time, state).items() if system.free_constants else ():
        if abs(share) > _IMBALANCE:
            name = system.problem.pde.names[row]
            return (
                f"[constraints] {name}: at t = {time:.6g} this has no solution. Only derivatives of {name} are in it, "
                f"so its sources must add up to 0, and they miss that by {100 * abs(share):.2g} %. Take their mean "
                f"away, as in u - mean(u), or give {name} a value on a part of the boundary."
            )
    return None


def densities_in(plan: Plan, system: System, time: float, state: np.ndarray, or_harvested: bool = False) -> np.ndarray:
    """Mark the species that are not negative in a state, and that the reactions keep so.

    `or_harvested` adds those that only a fixed harvest takes below zero.
    """
    statistics = system.vectors.statistics(state)
    is_computed = [
        time > 0 or isinstance(start, StoredStart | NodalStart | Component) for start in plan.starts.given.values()
    ]
    problem = system.problem
    species_of = problem.species_of
    is_slight = problem.means(np.minimum(state, 0)) >= -_UNDERSHOOT * statistics.mean
    is_positive = np.array(is_computed)[species_of] & is_slight | (statistics.min >= -1e-6 * statistics.size)
    own = species_of == np.arange(len(is_computed))[:, None]
    is_positive, sizes = np.all(is_positive | ~own, axis=1), np.max(own * statistics.size, axis=1)
    return densities_among(is_positive, plan.kinetics, sizes, or_harvested=or_harvested)[species_of]
