"""`stability` where no state is uniform, as where reactions depend on position: the steady state and its modes."""

from __future__ import annotations

import contextlib
import functools
import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...bifurcation.eigen.advection import TOO_SENSITIVE
from ...bifurcation.eigen.eigenpairs import NEUTRAL, Eigenpairs
from ...bifurcation.eigen.eigenvalues import rightmost
from ...bifurcation.steady.equations import NoSolution, SteadyEquations
from ...bifurcation.steady.newton import steady_near
from ...bifurcation.steady.parametrised import Setup
from ...bifurcation.steady.symmetry import Symmetries
from ...errors import InputError
from ...parallel import launched_rank
from ...plot.style import PLAIN, Style
from ...problem.conditions import Conditions
from ...problem.equations import Equations
from ...run.mesh_error.mending import Mender
from ...run.mesh_error.steady import judged_states
from ...run.prepare.prepared import Prepared, prepare
from ...run.prepare.steady import refuse_unsteady
from ...solver.discrete.coefficients import subset
from ...theory.equilibria.invariants import conserved_totals
from ...theory.equilibria.roots import Kinetics, polished
from ...theory.equilibria.search import NON_NEGATIVE, choose_equilibrium, some_equilibria
from ...theory.thresholds.continuation import Axis
from ...threads import one_thread
from .invasion.question import Question
from .invasion.residents import own_starts, settings_without_equilibrium
from .mesh_growth import mode_entries
from .report import Report, Section, Table, Target, checked_style, plot_field
from .settling import on_mesh_of, resting_state
from .stability import Stability
from .stability_tables import complex_text, mesh_mode_table
from .subject import WITHOUT_NOISE, Subject

_EIGENVALUES = 6
_PLACES_TRIED = 8


@dataclass(frozen=True, eq=False)
class _Found:
    """A steady state's entry in the summary, and its field and modes, each on its species' whole mesh."""

    entry: dict[str, Any]
    meshes: dict[str, tuple[np.ndarray, np.ndarray, str]]
    # The first species.
    state: np.ndarray
    # Of the species that each moves most, with its name and the eigenvalue.
    modes: list[tuple[np.ndarray, str, complex]]
    nodes: int


class NonuniformStability(Stability):
    """The one steady state that continues the local equilibria, or else that the start leads to.

    It is found when it is first asked for, since an invasion does not need it.
    """

    def __init__(self, question: Question) -> None:
        self._question = question
        self._names = question.model.species
        conditions = Conditions.parsed(question.model._pde, question.settings.boundary)
        what = "compartments" if question.placed.compartments else "coefficients that depend on position"
        refuse_unsteady(question.model._pde, conditions, f"the analysis of {what}")

    def critical(self, parameter: str, low: float, high: float) -> Report:
        """Follow the steady state over a parameter's range, and find where its modes start or stop growing."""
        if not self._question.placed.compartments:
            return super().critical(parameter, low, high)
        from .mesh_thresholds import MeshThresholds

        return MeshThresholds(self._question, parameter, low, high, _coupled_state)

    @property
    def _subject(self) -> Subject:  # type: ignore[override]
        raise InputError(
            "this analysis needs a uniform equilibrium, and the coefficients depend on position. For the thresholds "
            "of the steady state use fe-rd branches, and for those of an invasion add --invader."
        )

    @functools.cached_property
    def _outcome(self) -> _Found | str:
        """The state, or the reason why there is none."""
        question = self._question
        assert question.recipe
        recipe = question.recipe
        mender = Mender(recipe) if recipe.is_automatic else None
        with one_thread():
            while True:
                pde = replace(question.model._pde, noises=())
                run = prepare(pde, recipe, settings_without_equilibrium(question), question.comm)
                try:
                    equations, z = _coupled_state(question, run) if run.division else _steady_state(question, run)
                    with contextlib.ExitStack() as held:
                        held.callback(equations.destroy)
                        pairs = rightmost(equations, z, Symmetries(equations).held(z), _EIGENVALUES)
                        mesh, warnings, refine = _judged(run, equations, z, pairs, mender)
                        if not refine:
                            return _described(run, equations, z, pairs, mesh, [each.text for each in warnings])
                except NoSolution as error:
                    return f"No steady state could be analysed: {error}. Give a better guess in [initial]."
                recipe = refine.recipe

    @property
    def _found(self) -> _Found:
        if isinstance(self._outcome, str):
            raise InputError(self._outcome)
        return self._outcome

    @property
    def _notes(self) -> list[str]:
        cause = "The coefficients depend on position, so no state is uniform."
        if self._question.placed.compartments:
            cause = "The compartments are coupled, so this is a steady state on the mesh, with its modes."
        notes = [f"{cause} There may be other steady states."]
        if self._question.bounded.depends_on_time:
            notes.append("The coefficients depend on time, and are frozen here at t = 0.")
        if self._question.model._pde.noises:
            notes.append(WITHOUT_NOISE)
        return [*notes, self._outcome] if isinstance(self._outcome, str) else notes

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The steady state as the only entry of `equilibria`, the `method`, which is "mesh", and `notes`."""
        entries = [] if isinstance(self._outcome, str) else [self._outcome.entry]
        return {"equilibria": entries, "method": "mesh", "notes": self._notes}

    @property
    def _figures(self) -> dict[str, Any]:
        return {"steady": self.plot, "modes": self.plot_modes} if self.equilibria else {}

    def plot(
        self,
        *,
        ax: Any = None,
        save: Target = None,
        show: bool | None = None,
        width: float | None = None,
        dpi: float | None = None,
        cmap: Any = None,
    ) -> Any:
        """Draw the first species' steady state, as `Report.plot` draws."""
        return plot_field(
            self._draw, self._found.meshes[self._names[0]], ax, save, show, checked_style(width, dpi, cmap)
        )

    def plot_modes(
        self,
        count: int = 6,
        *,
        save: Target = None,
        show: bool | None = None,
        width: float | None = None,
        dpi: float | None = None,
        cmap: Any = None,
    ) -> Any:
        """Draw the modes that grow fastest or decay most slowly, as `Stability.plot_modes` draws."""
        found = self._found
        pictures = [(*found.meshes[name], values) for values, name, _ in found.modes[:count]]
        titles = [f"{name}, eigenvalue {complex_text(value, 3)}" for _, name, value in found.modes[:count]]
        style = checked_style(width, dpi, cmap)
        return None if launched_rank() else self._sheet(pictures, titles, save, show, style)

    def _sections(self) -> list[Section]:
        sections: list[Section] = []
        for entry in self.equilibria:
            rows = [
                (name, f"{low:.6g} to {high:.6g}, mean {entry['values'][name]:.6g}")
                for name, (low, high) in entry["range"].items()
            ]
            leading = [complex_text(complex(*pair)) for pair in entry["eigenvalues"] if pair[1] >= 0]
            rows += [("eigenvalues", ", ".join(leading[:_EIGENVALUES])), ("verdict", entry["verdict"])]
            sections.append(Table(f"Steady state, on {self._found.nodes:,} nodes", rows))
            sections += [mesh_mode_table(entry["modes"])] if entry["modes"] else []
            sections += entry["notes"]
        return [*sections, *self._notes]

    def _draw(self, axes: Any, style: Style = PLAIN) -> None:
        from ...plot.fields import draw_field
        from ...plot.mesh.geometry import LinearMesh

        found = self._found
        name = self._names[0]
        title = f"{style.symbol(name)}, steady and {found.entry['verdict']}"
        draw_field(axes, LinearMesh(*found.meshes[name]), found.state, name, title, style=style)


def _steady_state(question: Question, run: Prepared) -> tuple[SteadyEquations, np.ndarray]:
    """Try Newton's method from the local equilibria. If a species then vanishes or turns negative, follow a run."""
    setup = on_mesh_of(run, question.model._pde, question.settings.boundary)
    guess, start = _guess_and_start(question, run)

    def solved_from(state: np.ndarray) -> tuple[SteadyEquations, np.ndarray]:
        return _solved(SteadyEquations(setup, lambda _: state.copy(), set(), None, 0.0))

    if not setup.pde.depends_on_time:
        with contextlib.suppress(NoSolution):
            equations, z = solved_from(guess)
            before, after = map(setup.system.vectors.statistics, (guess, equations.state(z)))
            is_alive = (after.min > -1e-3 * after.size) & (after.size > 1e-6 * before.size)
            if np.all(is_alive | (before.min < 0) | (before.size == 0)):
                return equations, z
            equations.destroy()
        rested = resting_state(setup, start)
        guess = guess if rested is None else rested
    return solved_from(guess)


def _coupled_state(question: Question, run: Prepared, axis: Axis | None = None) -> tuple[SteadyEquations, np.ndarray]:
    """Solve from a state that is uniform in each compartment: the well-mixed equilibrium, with the start's totals."""
    is_given = np.isin(run.species, own_starts(question.model._pde, question.settings))
    assert run.division
    lives = run.division.mass > 0
    rows = run.division.species_of
    setup = Setup(run.pde, run.conditions, run.recipe, run.space, run.cut, run.system, run.kinetics.point, None)
    has_totals = len(run.system.problem.totals(run.pde)) > 0

    def means_of_start(pde: Equations) -> np.ndarray:
        return run.readout.statistics(0.0, run.start_for(pde.constants, is_noisy=False)).mean * is_given

    def uniform(pde: Equations) -> np.ndarray:
        if question.settings.equilibrium or not has_totals:
            return guess[rows, None] * lives
        return means_of_start(pde)[rows, None] * lives

    if question.settings.equilibrium:
        guess = choose_equilibrium(run.kinetics, question.settings.equilibrium)
    elif has_totals and not is_given.any():
        raise NoSolution("a total is conserved, and nothing says how large it is")
    else:
        means = means_of_start(run.pde)
        found = sorted(
            some_equilibria(run.kinetics, NON_NEGATIVE), key=lambda u: (-np.count_nonzero(u), np.abs(u - means).sum())
        )
        guess = found[0] if found else np.where(is_given, means, 1.0)
    return _solved(SteadyEquations(setup, uniform, run.starts.symbols, axis, 0.0))


def _solved(equations: SteadyEquations) -> tuple[SteadyEquations, np.ndarray]:
    """Find the steady state near the guess, and free the equations if there is none."""
    try:
        equations.seek_totals()
        return equations, steady_near(equations, Symmetries(equations))
    except NoSolution:
        equations.destroy()
        raise


def _guess_and_start(question: Question, run: Prepared) -> tuple[np.ndarray, np.ndarray]:
    """Return the equilibrium of each node's own reactions, and the case's start with its gaps filled from those."""
    pde = question.model._pde
    nodes = run.space.nodes
    start = run.starts.on(run.cut, run.coefficients, run.bounds, run.pde.constants, is_noisy=False)
    is_given = np.isin(pde.names, own_starts(pde, question.settings))
    named = question.settings.equilibrium
    if named:
        is_whole = len(named) == len(pde.names)
        centre = np.array([named[u] for u in pde.names]) if is_whole else choose_equilibrium(run.kinetics, named)
    elif len(conserved_totals(pde)):
        if not is_given.any():
            raise NoSolution("a total is conserved, and nothing says how large it is")
        return start * is_given[:, None], start * is_given[:, None]
    else:
        centre = _fullest_equilibrium(run)
    guess = np.tile(centre, (nodes.count, 1))
    if not len(conserved_totals(pde)):
        local = polished(Kinetics(run.unbounded, run.coefficients), guess, iterations=30)
        is_like = (np.isfinite(local) & ((local * centre > 1e-6 * centre**2) | (centre == 0))).all(axis=1)
        guess[is_like] = local[is_like]
    guess = np.ascontiguousarray(guess.T)
    return guess, guess if named else np.where(is_given[:, None], start, guess)


def _fullest_equilibrium(run: Prepared) -> np.ndarray:
    """Find an equilibrium with all species at the centre or else at a few nodes, since the centre may be a sink.

    Failing that, the species that the fullest lacks get the value 1.
    """
    nodes = run.space.nodes
    own = np.flatnonzero(nodes.numbers % max(1, nodes.total // _PLACES_TRIED) == 0)
    places = sorted(
        itertools.chain(*run.comm.allgather([(nodes.numbers[i], subset(run.coefficients, i)) for i in own]))
    )
    best = np.zeros(len(run.pde.species))
    for point in (run.kinetics.point, *(point for _, point in places)):
        best = max([best, *some_equilibria(Kinetics(run.unbounded, point), NON_NEGATIVE)], key=np.count_nonzero)
        if best.all():
            break
    return np.where(best != 0, best, 1.0)


def _judged(run: Prepared, equations: SteadyEquations, z: np.ndarray, pairs: Eigenpairs, mender: Mender | None) -> Any:
    """Estimate the mesh's error. That takes a short run, in which coefficients could not be kept frozen."""
    if run.pde.depends_on_time:
        run = replace(run, recipe=replace(run.recipe, mesh_tolerance=False))
    return judged_states(run, equations, [(z, pairs.values[0].real)], mender)


def _described(
    run: Prepared, equations: SteadyEquations, z: np.ndarray, pairs: Eigenpairs, mesh: dict[str, Any], notes: list[str]
) -> _Found:
    """Gather what the report needs, so that it holds no mesh."""
    space = run.space
    names = run.species
    state = equations.state(z)
    statistics = run.readout.statistics(0.0, state)

    def gathered(slab: np.ndarray) -> np.ndarray:
        return np.concatenate(space.comm.allgather(slab))

    modes = []
    for value, vector in zip(pairs.values[:_EIGENVALUES], pairs.vectors, strict=False):
        fields = vector.reshape(state.shape)
        index = int(
            run.readout.species_of[np.argmax(equations.system.vectors.statistics(fields).size / equations.scales)]
        )
        if value.imag >= 0:
            modes.append((gathered(run.readout.slab(fields, index)), names[index], complex(value)))
    notes += [] if pairs.is_complete else ["More modes grow than are listed."]
    notes += [] if pairs.is_firm else [f"The stability is in doubt: {TOO_SENSITIVE}."]
    notes += [f"The steady state {NEUTRAL}"] if pairs.has_neutral else []
    entry = {
        "values": dict(zip(names, statistics.mean.tolist(), strict=True)),
        "range": {name: [each.min, each.max] for name, each in zip(names, statistics.by_species, strict=True)},
        "eigenvalues": [
            [value.real, value.imag] for value in pairs.values[: max(_EIGENVALUES, pairs.growing)].tolist()
        ],
        "verdict": "unstable" if pairs.growing else "marginal" if pairs.is_undecided else "stable",
        "modes": mode_entries(equations, pairs),
        "mesh": mesh,
        "notes": notes,
    }
    whole, *others = slabs = run.readout.meshes()
    arrays = {each.name: (gathered(each.points), gathered(each.cells), each.cell_type) for each in slabs}
    meshes = {name: arrays[next((each for each in others if name in each.species), whole).name] for name in names}
    return _Found(entry, meshes, gathered(run.readout.slab(state, 0)), modes, space.output_nodes)
