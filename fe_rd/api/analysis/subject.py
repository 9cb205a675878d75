"""The subject of a stability analysis: a model's equilibria, which of them comes first, and the domain's spectrum."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np

from ...bifurcation.eigen.spectra import spectrum_for
from ...errors import InputError
from ...expressions.functions import MEASURE
from ...expressions.names import POSITION, describe_point
from ...parallel import launched_rank
from ...problem.conditions import Conditions
from ...problem.domain.recipe import Recipe
from ...problem.domain.shapes import Block, Shape
from ...problem.equations import Equations, check_dimension
from ...problem.extensions import Extension
from ...problem.model import Model
from ...problem.settings import Settings
from ...run.prepare.initial.start import Starts
from ...run.progress import Progress
from ...theory.equilibria.invariants import conserved_totals, in_transit, keeps_uniform_states, total_weights
from ...theory.equilibria.roots import Kinetics
from ...theory.equilibria.search import (
    ANY_SIGN,
    MOST_EQUILIBRIA,
    NON_NEGATIVE,
    choose_equilibrium,
    describe,
    find_equilibria,
)
from ...theory.linear.medium import missing_symbol
from ...theory.linear.modes import Spectrum
from ...theory.linear.resolution import Scales
from ...theory.linear.uniform import UniformStates
from ...theory.linear.verdicts import Linearisation
from ...theory.linear.well_posed import check_well_posed, is_sound
from .mesh_growth import MeshGrowth, mesh_growth

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ...solver.discrete.coefficients import Coefficients
    from ...solver.space.discretisation import Discretisation

_PLACES_TRIED = 100
LEFT_OUT = "The domain's modes are left out."
BEYOND_PRECISION = (
    "Precision runs out: some reactions cancel to 13 digits or more, and what is left may be rounding error. "
    "Equilibria, verdicts and thresholds may be wrong or missing. Put any very fast reaction at its equilibrium."
)
WITHOUT_NOISE = "The noise is left out of this analysis. It can sustain patterns and cycles where all waves decay."
_FAMILY = "Some equilibria form a family, a curve or surface of them, and those are not listed."


class Subject:
    """A model with its linearised equilibria, from which every report of the analysis starts.

    Attributes:
        states: The uniform states, with any conserved totals held fixed.
        equilibria: Those to which linear theory applies. The one that the reports are about comes first.
        signs: The signs that the species of an equilibrium may have.
        is_named: Whether the user named the first equilibrium.
        is_exact: Whether algebra found the equilibria, so that none can be missing.
        is_heterogeneous: Whether transport depends on position. It is then frozen where waves grow fastest.
        notes: Sentences on what was assumed or left out.
    """

    def __init__(self, model: Model, recipe: Recipe | None, settings: Settings, comm: Intracomm | None) -> None:
        if model._has_surroundings:
            from ...run.prepare.data_files import fitted

            model = fitted(model, recipe, settings, comm)
        self.model = model
        self.recipe = recipe
        self._settings = settings
        self._comm = comm
        self.notes: list[str] = []
        self._conditions = Conditions.parsed(model._pde, settings.boundary)
        pde = model._pde
        _refuse_position(model, recipe)
        refusal = missing_symbol(pde)
        if refusal:
            raise InputError(refusal)
        check_well_posed(pde, 0.0)
        if MEASURE in pde.constants and recipe is None:
            raise InputError("integral(…) depends on the domain's size, so the analysis needs the domain. Give one.")
        if pde.noises:
            self.notes.append(WITHOUT_NOISE)
        if pde.kernels and recipe is None:
            self.notes.append("With no domain, the kernels are taken in the plane. On a line, their transforms differ.")
        if pde.depends_on_time:
            self.notes.append(
                "The coefficients depend on time, and are frozen here at t = 0. "
                "If they are periodic, --floquet PERIOD gives the true growth rates."
            )
        kinetics = Kinetics(pde)
        if recipe is not None and isinstance(recipe.geometry, Shape):
            check_dimension(pde, recipe.geometry.bounds.dimension)
        named = self._named(kinetics)
        self.is_named = named is not None
        self._totals_from = None
        if len(conserved_totals(pde)):
            self._totals_from = self._initial_means() if named is None else named
            if named is None and self._totals_from is not None and kinetics.is_at_rest(self._totals_from):
                named = self._totals_from  # the start is itself an equilibrium
        self.states = UniformStates.of(kinetics, self._totals_from)
        self.signs = ANY_SIGN if named is not None and named.min() < 0 else NON_NEGATIVE
        if pde.constrained and any(state.min() < 0 for state in self._with_any_potential()):
            self.signs = ANY_SIGN
        states = self._all_equilibria(named)
        self.is_heterogeneous = not pde.symbols.isdisjoint(POSITION)
        if self.is_heterogeneous and states:
            self._freeze_at_fastest_place(states[0])
        self.equilibria, left_out = self.states.linearised(states)
        self.notes += left_out
        family = find_equilibria(self.states.equations, self.signs).family
        if any(map(self.states.is_beyond_precision, [*states[:4], *family[:4]])):
            self.notes.append(BEYOND_PRECISION)
        if named is None and self.equilibria:  # a saddle gives way to one with as many species
            first = min(self.equilibria, key=lambda each: (-np.count_nonzero(each.state), each.verdict == "unstable"))
            self.equilibria.sort(key=lambda each: each is not first)

    @property
    def first(self) -> Linearisation:
        """The equilibrium that the reports are about. An InputError says why there is none."""
        if not self.equilibria:
            raise InputError(f"this analysis needs a uniform equilibrium. {' '.join(self.notes)}")
        return self.equilibria[0]

    @property
    def has_flow(self) -> bool:
        """Whether the model uses a potential flow, which the dispersion relation leaves out."""
        return bool(self.model._pde.flows)

    def varying(self, values: dict[str, float]) -> UniformStates:
        """Return the uniform states with these parameters made plain numbers, whatever expressions they were."""
        pde = self.model.with_parameters(values)._pde
        return UniformStates.of(Kinetics(pde, self.states.kinetics.point), self._totals_from)

    @functools.cached_property
    def spectrum(self) -> Spectrum | None:
        """The Laplacian's modes under the case's boundary conditions. None if they are not the model's modes."""
        if self.recipe is None or self.is_heterogeneous:
            return None
        entries = [entry for entry in self._conditions.entries if entry.is_dirichlet or entry.expression != 0]
        parts = {entry.part for entry in entries}
        species = range(len(self.model.species))
        dirichlet = {(entry.part, entry.species) for entry in entries if entry.is_dirichlet}
        is_shared = dirichlet == set(itertools.product(parts, species))
        is_overridden = len(entries) < len(self._conditions.entries) and parts
        if (
            not is_shared
            or is_overridden
            or self._conditions.have_means
            or any(entry.expression.has(*self.model._pde.species) for entry in entries)
        ):
            self.notes.append(
                f"{LEFT_OUT} They need conditions that all species share on each part of the "
                "boundary: zero flux, or values that do not depend on the species."
            )
            return None
        # A part of the user's own has no formula, whatever it is called.
        names = {part if self._conditions.parts[part] is None else "" for part in parts}
        spectrum = spectrum_for(
            self.recipe, names, self._mesh_and_dirichlet_nodes, Progress(speaks=not launched_rank()).say
        )
        pde = self.model._pde
        dimension = getattr(self.recipe.geometry, "dimension", 0)
        is_torus = isinstance(self.recipe.geometry, Block) and len(self.recipe.periodic_axes(dimension)) == dimension
        if (pde.kernels and not is_torus) or (parts and Extension.HIGHER_DERIVATIVE in pde.extensions):
            self.notes.append(
                f"{LEFT_OUT} With a kernel they need a box that is periodic, and with a higher derivative zero flux."
            )
            return None
        if not spectrum.suits(pde.expanded.transport) or (parts and self.model._pde.means):
            self.notes.append(
                f"{LEFT_OUT} With drift or a tilted matrix they need a box that is periodic in "
                "those directions, and with mean(…) they need zero flux."
            )
            return None
        if parts:
            self.notes.append(
                "The modes are zero where values are prescribed, and apply to the equilibrium with those values."
            )
        return spectrum

    def growth_on_mesh(self, state: np.ndarray) -> MeshGrowth | None:
        """Compute the modes that grow from a state by the whole Jacobian, if the domain has no `spectrum`."""
        if self.recipe is None or self.spectrum is not None:
            return None
        return mesh_growth(self.model, self.recipe, self._settings, state, self._comm)

    @functools.cached_property
    def _discretised(self) -> tuple[Discretisation, Coefficients]:
        """The domain's mesh and the coefficient fields at its nodes, which are made only if they are needed."""
        from ...run.prepare.site import mesh_of, site_of

        assert self.recipe is not None
        used = Starts(self.model._pde, self._settings).symbols | self._conditions.symbols | self.model._pde.symbols
        recipe = self.recipe
        shape = recipe.geometry
        if isinstance(shape, Shape) and shape.dimension == 2 and not recipe.has_size:
            # Enough for the few hundred modes that SLEPc is asked for.
            degree = recipe.degree_on(recipe.cell_type or "")
            recipe = dataclasses.replace(recipe, h=degree * max(shape.bounds.size) / 64)
        mesh = mesh_of(site_of(self.model._pde, recipe, used, self._comm), Scales())
        return mesh.space, mesh.coefficients

    def _mesh_and_dirichlet_nodes(self) -> tuple[Discretisation, np.ndarray]:
        """Return the mesh, and this rank's nodes at which the first species has a Dirichlet value."""
        from ...solver.space.boundary import on_boundary

        space, coefficients = self._discretised
        pde = self._conditions.applied_to(self.model._pde)
        patches = on_boundary(pde, self._conditions, space, coefficients)[1]
        nodes = [patches[value.part, 0].nodes for value in pde.dirichlet if value.equation == 0]
        return space, np.concatenate([np.empty(0, int), *nodes])

    def _freeze_at_fastest_place(self, state: np.ndarray) -> None:
        """Take the coefficients of the node, among a sample, at which waves on this state grow fastest."""
        from ...solver.discrete.coefficients import subset

        space, coefficients = self._discretised
        nodes = np.flatnonzero(space.nodes.numbers % max(1, space.output_nodes // _PLACES_TRIED) == 0)
        own = [(space.nodes.numbers[node], subset(coefficients, node)) for node in nodes]
        # In the order of the nodes' numbers, the choice does not depend on the number of ranks.
        tried = sorted(itertools.chain.from_iterable(space.comm.allgather(own)))

        def height(point: Coefficients) -> float:
            """Return the highest growth after a rise with k², which tells places apart even where all are stable."""
            dispersion = UniformStates.of(Kinetics(self.model._pde, point)).dispersion(state)
            if not is_sound(dispersion):
                return -np.inf
            growth = dispersion.growth(dispersion.samples(200))
            return max(growth[1:][np.diff(growth) > 0], default=-1e300)

        point = max((point for _, point in tried), key=height)
        self.states = UniformStates.of(Kinetics(self.model._pde, point), self._totals_from)
        place = describe_point(point[: space.nodes.points.shape[1]])
        self.notes.append(
            f"Transport depends on position. Bands and thresholds are for the coefficients at {place}, "
            "where waves grow fastest."
        )
        if self.has_flow:
            self.notes.append(
                "Verdict, bands and thresholds are for still water. To add a flow, make it a fixed vector."
            )

    def _named(self, kinetics: Kinetics) -> np.ndarray | None:
        """Return the equilibrium that the user named, if any."""
        near = self._settings.equilibrium
        return choose_equilibrium(kinetics, near) if near else None

    def _initial_means(self) -> np.ndarray | None:
        """Return the species' means in the start, without its noise. None if they cannot be known here."""
        starts = Starts(self.model._pde, self._settings)
        if starts.need_equilibrium:
            return None
        if starts.are_uniform:
            return starts.rough_means(np.zeros((1, 3)))
        if self.recipe is None:
            return None
        space, coefficients = self._discretised
        return starts.means_on(space, coefficients)

    def _with_any_potential(self) -> list[np.ndarray]:
        """List the equilibria in which only constrained species are negative, or those whose start is."""
        may_be_negative = self.model._pde.mass == 0
        if self._totals_from is not None:
            may_be_negative = may_be_negative | (self._totals_from < 0)
        found = find_equilibria(self.states.equations, ANY_SIGN).isolated
        return [state for state in found if np.all(may_be_negative | (state >= 0))]

    def _all_equilibria(self, named: np.ndarray | None) -> list[np.ndarray]:
        """List the named equilibrium, then the others with the most species first. Note what the search may miss."""
        found = find_equilibria(self.states.equations, self.signs)
        self.is_exact = found.is_exact
        if self._totals_from is not None:
            source = "[equilibrium]" if self.is_named else "the start"
            self.notes.append(f"A total is conserved. The equilibria are those with the totals of {source}.")
            self.notes += _on_transit(self.model._pde) if not self.is_named else []
        if not found.is_exact:
            self.notes.append(
                "The equilibria come from a numerical search, which could miss one. "
                "Exact algebra serves for one or two species with rational kinetics of modest degree."
            )
        if len(found.isolated) >= MOST_EQUILIBRIA:
            self.notes.append(f"Only {MOST_EQUILIBRIA} equilibria are listed, and there may be no end of them.")
        if len(found.family):
            advice = "Name one in [equilibrium]"
            has_open_totals = self._totals_from is None and len(conserved_totals(self.model._pde))
            advice += ", or give a start (and a domain) whose totals select one." if has_open_totals else "."
            self.notes.append(_FAMILY if named is not None else f"{_FAMILY} {advice}")
        states = sorted(found.isolated, key=lambda state: -np.count_nonzero(state))
        if named is not None:
            states = [named, *(state for state in states if not np.allclose(state, named, rtol=1e-6, atol=0))]
        if not states and not len(found.family):
            signed = find_equilibria(self.states.equations, ANY_SIGN).isolated
            rows = "; ".join(describe(self.model.species, state) for state in signed[:5])
            advice = f" With negative values there is: {rows}. Name one in [equilibrium] to analyse it." if rows else ""
            lack = "The model has" if found.is_exact else "The search found"
            self.notes.append(f"{lack} no non-negative uniform equilibrium.{advice}")
        return states


def _refuse_position(model: Model, recipe: Recipe | None) -> None:
    """Refuse coefficients that depend on position, unless they leave uniform states uniform on a given domain."""
    pde = model._pde
    if pde.symbols.isdisjoint(POSITION):
        return
    if keeps_uniform_states(pde):
        if recipe is None:
            raise InputError("transport depends on position, so the analysis needs the domain. Give one.")
        return
    culprits = [
        symbol.name
        for symbol, value in pde.definitions.items()
        if value.has(*POSITION) and symbol.name in model.parameters
    ]
    advice = "make them constant"
    if culprits:
        advice = f"give {culprits[-1]} a constant value, as with --set {culprits[-1]}=1"
    raise InputError(
        "the coefficients depend on position, so the model has no uniform equilibrium. The analysis needs the domain "
        f"or, for the conditions at one place, {advice}."
    )


def _on_transit(pde: Equations) -> list[str]:
    """Say what delays make of the conserved totals."""
    held = [in_transit(pde, row) for row in total_weights(pde)[0]]
    if None in held:
        return [
            "With these delays a run does not keep that total, and may settle elsewhere. Name a state in [equilibrium]."
        ]
    return ["They count what the delays hold up, for a history that is uniform and constant."] * any(held)
