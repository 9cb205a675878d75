"""What a state must be for a run to step on from it, and which of its species are densities."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...problem.coefficients.given import Component
from ...problem.settings import NodalStart, StoredStart
from ...solver.discrete.posedness import Posedness
from ...solver.discrete.system import Part, System
from ...theory.equilibria.invariants import densities_among
from .plan import Plan

# As a share of its total, how much of a density may lie below zero in a state that an earlier run computed.
_UNDERSHOOT = 0.05
_ADVICE = "Does it divide by a species that starts at 0 there?"


def take_as_start(plan: Plan, system: System, time: float, state: np.ndarray) -> None:
    """Give a state its Dirichlet values, tell the system which species are densities, and refuse what is not finite."""
    problem = system.problem
    names = problem.pde.names
    checked = system.dirichlet.impose(time, state).copy()
    for each in plan.conditions.entries:
        if not each.is_dirichlet and each.expression != 0:
            flux = problem.on_patch(each.part, each.species, each.expression, time, state)[0]
            checked[each.species, problem.patch(each.part, each.species).nodes] += flux
    nodes = problem.nodes
    nodes.require_finite(names, checked, "[boundary] {name}: at the start the condition is {value} at {place}.")
    system.rebind(replace(problem, are_densities=densities_in(plan, system, time, state)))
    if fault := Posedness(system.problem).fault(time, state, system.vectors.statistics(state)):
        raise InputError(fault)
    for part, what in ((Part.NON_STIFF, "the reaction"), (Part.STIFF, "diffusion or drift")):
        if part is Part.NON_STIFF or problem.pde.edge_terms:
            message = f"[equations] {{name}}: at the start {what} is {{value}} at {{place}}. {_ADVICE}"
            nodes.require_finite(names, system.rate(time, state, part=part), message)


def densities_in(plan: Plan, system: System, time: float, state: np.ndarray, or_harvested: bool = False) -> np.ndarray:
    """Mark the species that are not negative in a state, and that the reactions keep so.

    `or_harvested` adds those that only a fixed harvest takes below zero.
    """
    statistics = system.vectors.statistics(state)
    is_computed = [
        time > 0 or isinstance(start, StoredStart | NodalStart | Component) for start in plan.starts.given.values()
    ]
    is_slight = system.problem.nodes.means(np.minimum(state, 0)) >= -_UNDERSHOOT * statistics.mean
    is_positive = np.logical_and(is_computed, is_slight) | (statistics.min >= -1e-6 * statistics.size)
    return densities_among(is_positive, plan.kinetics, statistics.size, or_harvested=or_harvested)
