"""A problem made ready to step."""

import dataclasses
import math

import numpy as np
from mpi4py import MPI

from ...errors import InputError, located
from ...problem import checks
from ...problem.domain.recipe import Recipe
from ...problem.equations import Equations
from ...problem.settings import DEFAULT_TOLERANCE, NodalStart, Settings, StoredStart
from ...solver.engines.compiled.system import System
from ...solver.space.boundary import Boundary
from ...solver.space.probes import Probes
from ...solver.stepping.bdf import AdaptiveStepper
from ...solver.stepping.fixed import FixedStepper
from ...solver.stepping.stepper import Stepper
from ...solver.stepping.tableaux import SCHEMES
from ...theory.equilibria.invariants import densities_among
from ...timing import timed
from .plan import Plan
from .posedness import Posedness
from .start import require_finite

# As a share of its total, how much of a density may lie below zero in a state that an earlier run computed.
_UNDERSHOOT = 0.05


class Run(Plan):
    @timed("analysis and other set-up")
    def __init__(self, pde: Equations, recipe: Recipe, settings: Settings, comm: MPI.Intracomm | None) -> None:
        super().__init__(pde, recipe, _with_scheme(settings), comm)
        if settings.dt and settings.tolerance:
            self.warnings.append("The tolerance has no effect, since dt fixes the steps.")
        space, places = self.discretisation, self.places
        self.probes = Probes(space, settings.probes, max(self.bounds.size))

        self.pde = self.conditions.applied_to(pde).with_equilibrium(self.equilibrium)
        self.system = System(self.pde, space, places, Boundary(self.pde, self.conditions, space, places), settings)
        start = self.starts.on(space, places, self.equilibrium)
        self.restart(start, 0.0)
        self.warnings += [f'PETSc did not use the option "{key}".' for key in self.system.try_options(start)]

    def restart(self, state: np.ndarray, time: float) -> None:
        """Step on from this state, forgetting any before it."""
        algebra, settings = self.system.algebra, self.settings
        boundary, space = self.system.boundary, self.discretisation
        checked = boundary.impose(state, time).copy()
        boundary.add_fluxes(state, time, checked)
        message = "[boundary] {name}: at the start the condition is {value} at {place}."
        require_finite(dict(zip(self.pde.names, checked, strict=True)), space, message)
        statistics = algebra.statistics(state)
        is_computed = [time > 0 or isinstance(start, StoredStart | NodalStart) for start in self.starts.given.values()]
        has_undershoot = np.logical_and(
            is_computed, algebra.means(np.minimum(state, 0)) >= -_UNDERSHOOT * statistics.mean
        )
        is_positive = has_undershoot | (statistics.min >= -1e-6 * statistics.size)
        self.are_densities = densities_among(is_positive, self.kinetics, statistics.size)
        # A fixed harvest goes on below zero, which is then no undershoot, but is still worth a warning.
        self.should_be_positive = densities_among(is_positive, self.kinetics, statistics.size, or_harvested=True)
        self.system.bind(self.pde, self.are_densities)
        self.posedness = Posedness(self.system, self.are_densities)
        if fault := self.posedness.fault(state, time, statistics):
            raise InputError(fault)
        require_finite(
            dict(zip(self.pde.names, self.system.add_reactions(state, time, 0 * state), strict=True)),
            self.discretisation,
            "[equations] {name}: at the start the reaction is {value} at {place}. "
            "Does it divide by a species that starts at 0 there?",
        )
        if self.pde.edge_terms:
            require_finite(
                dict(zip(self.pde.names, self.system.add_transport(state, time, 0 * state), strict=True)),
                self.discretisation,
                "[equations] {name}: at the start diffusion or drift is {value} at {place}. "
                "Does it divide by a species that starts at 0 there?",
            )
        end = settings.end or math.inf
        self.stepper: Stepper
        if settings.dt:
            self.stepper = FixedStepper(self.system, state, time, end, SCHEMES[settings.scheme], settings.dt)
        else:
            assert settings.tolerance
            self.stepper = AdaptiveStepper(
                self.system, state, time, end, settings.tolerance, self.bounds, self.are_densities
            )

    def integrals_of(self, state: np.ndarray, time: float) -> dict[str, float]:
        values = self.integrals.values(self.discretisation, self.places, state, time, self.equilibrium)
        undefined = (
            f"The integral {name} is not finite at some times."
            for name, value in values.items()
            if not math.isfinite(value)
        )
        self.warnings += [warning for warning in undefined if warning not in self.warnings]
        return values


def _with_scheme(settings: Settings) -> Settings:
    with located("[time] scheme"):
        scheme = checks.choice("scheme", settings.scheme, ["auto", *SCHEMES])
    if settings.dt is None:
        if scheme != "auto":
            raise InputError(f'[time] dt: the scheme {scheme} takes fixed steps. Give dt, or use the scheme "auto".')
        return dataclasses.replace(settings, tolerance=settings.tolerance or DEFAULT_TOLERANCE)
    if settings.end and settings.end > 1e12 * settings.dt:
        raise InputError(f"[time] dt: {settings.end / settings.dt:.2g} steps would never finish. Give a larger dt.")
    return dataclasses.replace(settings, scheme="ars443" if scheme == "auto" else scheme, tolerance=None)
