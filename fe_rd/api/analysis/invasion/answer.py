"""The answer to a question about an invasion: by small matrices where the habitat allows, and else on meshes."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ....errors import InputError
from ....run.prepare.initial.start import Starts
from ....theory.equilibria.invariants import conserved_totals
from ....theory.equilibria.roots import Kinetics
from ....theory.invasion.rates import Rates
from ....theory.invasion.uniform import Orbit, UniformHabitat, forced_orbit
from ....theory.linear.medium import missing_symbol
from ....theory.linear.well_posed import check_well_posed
from ....threads import one_thread
from .question import Question
from .residents import is_stable, resident_start, settings_without_equilibrium, uniform_residents, unsettled

if TYPE_CHECKING:
    from .meshes import Meshes
    from .on_mesh import MeshHabitat

_QUICK_NODES = 30_000
# The relative error that is good enough for a picture, and beyond which a note is made.
ROUGH = 0.01


@dataclass(frozen=True, eq=False)
class Answer:
    """`error` is relative, and None if it was not estimated. `ranges` has each resident's least and greatest value."""

    rates: Rates
    rate: float  # a typical one, beside which a growth rate is small
    error: float | None
    ranges: np.ndarray
    notes: list[str]
    speed: float | None = None
    speeds: dict[str, float] = field(default_factory=dict)
    habitat: MeshHabitat | None = None
    # Whether no invader harms another, so that the eigenfunction is positive.
    is_cooperative: bool = True
    # That of the answer's mesh, or None if it needs none.
    level: int | None = None


@dataclass(frozen=True)
class Effort:
    """How far to go. With a `trusted_level`, that one of the shared `meshes` is taken without a check."""

    least_tolerance: float = 0.0
    meshes: Meshes | None = None
    trusted_level: int | None = None
    say: Callable[[str], None] = lambda line: None


def answer(question: Question, effort: Effort) -> Answer:
    """Answer in the cheapest way that is right."""
    pde = question.model._pde
    if question.recipe is None and not question.is_uniform:
        raise InputError("the coefficients depend on position, so an invasion needs the domain. Give one.")
    check_well_posed(pde, question.seasons.period if question.seasons else 0.0)
    with one_thread():
        if question.recipe is None or _stays_uniform(question):
            found = _in_uniform_habitat(question, None)
            if found and (found.is_cooperative or question.recipe is None):
                return found
            if question.recipe is None:
                raise unsettled(question)
        found = on_meshes(question, effort)
        assert found.habitat
        with contextlib.suppress(InputError):  # it may be the boundary that lets the residents settle
            if question.is_uniform and (free := _in_uniform_habitat(question, found.habitat.start)):
                return replace(found, speed=free.speed, speeds=free.speeds)
    return found


def _stays_uniform(question: Question) -> bool:
    """Tell whether the domain makes no difference, so that the eigenfunction is a constant."""
    pde = question.model._pde
    is_closed = question.bounded.terms == pde.terms and not question.bounded.dirichlet
    if not question.is_uniform or not is_closed or pde.directions or pde.means:
        return False
    residents = question.residents
    if residents is None:
        return True
    has_even_start = Starts(pde, settings_without_equilibrium(question)).are_uniform
    may_form_pattern = question.residents_are_seasonal and len(residents.species) > 1
    return not may_form_pattern and (has_even_start or not len(conserved_totals(residents)))


def _in_uniform_habitat(question: Question, start: np.ndarray | None) -> Answer | None:
    """Answer for a habitat without bounds. Return None if the residents have no stable uniform state."""
    pde = question.model._pde
    if refusal := missing_symbol(pde):
        raise InputError(refusal)
    notes: list[str] = []
    residents: Orbit | None = lambda times: np.empty((len(times), 0))  # noqa: E731
    if question.residents:
        kinetics = Kinetics(question.residents)
        start = _uniform_start(question, kinetics) if start is None else start
        if question.residents_are_seasonal:
            assert question.seasons
            residents = forced_orbit(kinetics, start, question.seasons)
        else:
            residents = _at_equilibrium(question, kinetics, start, notes)
    if residents is None:
        return None

    def orbit(times: np.ndarray) -> np.ndarray:
        states = np.zeros((len(times), len(pde.species)))
        states[:, question.resident_indices] = residents(times)
        return states

    habitat = UniformHabitat(pde, question.birth_terms, question.indices, orbit, question.seasons)
    states = habitat.states[:, question.resident_indices]
    ranges = np.array([states.min(axis=0), states.max(axis=0)]).T
    return Answer(
        habitat.rates, habitat.rate, habitat.rates.error, ranges, notes, *habitat.speeds(), None, habitat.is_cooperative
    )


def _uniform_start(question: Question, kinetics: Kinetics) -> np.ndarray:
    starts = Starts(question.model._pde, settings_without_equilibrium(question))
    if starts.are_uniform:
        means = starts.rough_means(np.zeros((1, 3)))
    elif len(conserved_totals(kinetics.pde)) and not question.settings.equilibrium:
        raise InputError("a total is conserved, and the start depends on position. Give the domain, or [equilibrium].")
    else:
        means = np.zeros(len(question.model.species))
    return resident_start(question, means[:, None], lambda values: values[:, 0], kinetics)[:, 0]


def _at_equilibrium(question: Question, kinetics: Kinetics, start: np.ndarray, notes: list[str]) -> Orbit | None:
    """Return the residents' constant orbit, if it is stable or was named. Add to the notes."""
    equilibrium, note = uniform_residents(question, start, kinetics)
    if equilibrium is None or not (question.names_residents or is_stable(equilibrium)):
        return None
    if not is_stable(equilibrium):
        note = f'The residents would not stay at the state that [equilibrium] names: it is "{equilibrium.verdict}".'
    notes += filter(None, [note])
    return lambda times: np.tile(equilibrium.state, (len(times), 1))


def on_meshes(question: Question, effort: Effort) -> Answer:
    """Halve the cells until the answer stays. A mesh that the user gave is kept, and only compared with a finer one."""
    from .meshes import Meshes
    from .on_mesh import MeshHabitat

    meshes = effort.meshes or Meshes()

    def habitat_on(level: int) -> MeshHabitat | None:
        if not (run := meshes.run_on(level, question)):
            return None
        if run.space.nodes.total * (10 if question.seasons else 1) > _QUICK_NODES:
            effort.say(f"Computing the invasion on {run.space.output_nodes:,} nodes.")
        return MeshHabitat(question, run, meshes, level, effort.least_tolerance)

    habitat = habitat_on(effort.trusted_level or 0)
    assert habitat and question.recipe
    error = None
    while effort.trusted_level is None and (finer := habitat_on(habitat.level + 1)):
        compared = habitat.first_rates, finer.first_rates
        error = finer.first_rates.distance(habitat.first_rates, finer.rate)
        if error < habitat.tolerance or not question.recipe.is_automatic:
            break
        habitat = finer
    notes = [notice.text for notice in habitat.run.notices if notice.is_warning and notice.code != "coarse_mesh"]
    if error is None:
        notes.append("The error from the mesh was not estimated. Compare with a smaller h.")
    elif error > ROUGH:
        growth = " to ".join(f"{each.growth:.4g}" for each in compared)
        number = " and R0 from " + " to ".join(f"{each.R0:.4g}" for each in compared) if question.births else ""
        notes.append(f"Halving the cells changes the growth rate from {growth}{number}. Try a smaller h.")
    error = None if error is None else max(error, habitat.rates.error)
    found = Answer(habitat.rates, habitat.rate, error, habitat.ranges, notes, is_cooperative=habitat.is_cooperative)
    return replace(found, habitat=habitat, level=habitat.level)
