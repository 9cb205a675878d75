"""The species that are there before the invaders: where they start from, and their stable uniform equilibrium."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ....problem.equations import Equations
from ....problem.settings import Settings, Start
from ....run.prepare.initial.start import Starts
from ....theory.equilibria.invariants import conserved_totals
from ....theory.equilibria.roots import Kinetics
from ....theory.equilibria.search import ANY_SIGN, NON_NEGATIVE, choose_equilibrium, describe, find_equilibria
from ....theory.linear.uniform import UniformStates
from ....theory.linear.verdicts import Linearisation
from .question import Question

Mean = Callable[[np.ndarray], np.ndarray]


def own_starts(pde: Equations, settings: Settings) -> list[str]:
    """Name the species whose start is given, and needs no equilibrium."""
    expressions = Starts(pde, settings).expressions
    return [u.name for u, start in expressions.items() if start.free_symbols.isdisjoint(pde.equilibrium_symbols)]


def settings_without_equilibrium(question: Question) -> Settings:
    """Replace each start that needs an equilibrium by a number, for `resident_start` to settle."""
    settings = question.settings
    initial: dict[str, Start] = {name: 0.0 if name in question.invaders else 1.0 for name in question.model.species}
    initial |= {name: settings.initial[name] for name in own_starts(question.model._pde, settings)}
    return replace(settings, initial=initial)


def resident_start(question: Question, start: np.ndarray, mean: Mean, kinetics: Kinetics) -> np.ndarray:
    """Choose the residents' start, as species × places, from the whole model's under those settings.

    [equilibrium] goes first, then [initial], then an equilibrium of the residents' `kinetics`. What the invaders
    have of a conserved total goes to the residents, in proportion.
    """
    pde = question.model._pde
    names = kinetics.pde.names
    rows = question.resident_indices
    if near := {name: value for name, value in question.settings.equilibrium.items() if name in names}:
        is_whole = len(near) == len(names)
        if is_whole and (not question.is_uniform or question.residents_are_seasonal):
            return np.outer([near[name] for name in names], np.ones(start.shape[1]))
        return np.outer(choose_equilibrium(kinetics, near), np.ones(start.shape[1]))
    is_given = np.isin(pde.names, own_starts(pde, question.settings))
    start = start * is_given[:, None]
    is_conserved = np.abs(conserved_totals(kinetics.pde)).sum(axis=0) > 1e-9
    if is_conserved.any() and not is_given[rows][is_conserved].any():
        held = ", ".join(np.array(names)[is_conserved])
        raise InputError(f"without the invaders a total of {held} is conserved. Give it in [initial] or [equilibrium].")
    means = mean(start)
    totals = conserved_totals(pde)
    gains = np.linalg.lstsq(totals[:, rows] * means[rows], totals[:, question.indices] @ means[question.indices])[0]
    state = start[rows] * (1 + gains)[:, None]
    is_open = ~is_conserved & (mean(np.abs(state)) == 0)
    if is_open.any():
        found = [each.state for each in _equilibria(kinetics, mean(state)) if each.state[is_open].any()]
        state[is_open] = (found[0] if found else kinetics.units)[is_open, None]
    return state


def uniform_residents(question: Question, start: np.ndarray, kinetics: Kinetics) -> tuple[Linearisation | None, str]:
    """Choose the residents' equilibrium, and say what else there is to know of it. It may be unstable."""
    if question.names_residents or (len(conserved_totals(kinetics.pde)) and kinetics.is_at_rest(start)):
        return next(iter(UniformStates.of(kinetics, start).linearised([start])[0]), None), ""
    found = _equilibria(kinetics, start)
    others = [describe(kinetics.pde.names, each.state, 6) for each in found[1:] if is_stable(each)]
    note = f"The residents are also stable at {'; '.join(others)}. Name that in [equilibrium] to invade it."
    return next(iter(found), None), note if others else ""


def is_stable(equilibrium: Linearisation) -> bool:
    return equilibrium.verdict in ("stable", "marginal")


def _equilibria(kinetics: Kinetics, near: np.ndarray) -> list[Linearisation]:
    """List the equilibria with the totals of a state: stable ones first, then by most species, then by nearness."""
    states = UniformStates.of(kinetics, near)
    found = find_equilibria(states.equations, NON_NEGATIVE).isolated
    listed = states.linearised(found if len(found) else find_equilibria(states.equations, ANY_SIGN).isolated)[0]
    return sorted(
        listed, key=lambda each: (not is_stable(each), -np.count_nonzero(each.state), np.linalg.norm(each.state - near))
    )


def unsettled(question: Question) -> InputError:
    """Make the error for residents that have no stable state."""
    names = ", ".join(question.model.species[index] for index in question.resident_indices)
    state = "repeats with the seasons" if question.residents_are_seasonal else "is steady and stable"
    advice = "Simulate the invasion instead"
    if not question.residents_are_seasonal:
        advice += ", or name an unstable state in [equilibrium]"
    return InputError(
        f"without {', '.join(question.invaders)}, no state of {names} was found that {state}. They may oscillate of "
        f"themselves, form a pattern or grow without bound. {advice}."
    )
