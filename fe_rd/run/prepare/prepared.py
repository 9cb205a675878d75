"""A problem made ready to step."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from ...errors import InputError, located
from ...meshing.source import communicator_for
from ...notices import Notice
from ...problem import checks
from ...problem.conditions import Conditions
from ...problem.domain.recipe import Recipe
from ...problem.equations import Equations
from ...problem.extensions import Extension
from ...problem.placing import placed
from ...problem.settings import DEFAULT_TOLERANCE, Probe, Settings
from ...problem.terms.given_form import GivenForm
from ...solver.discrete.problem import DiscreteProblem
from ...solver.engines.choice import engine_for, system_for
from ...solver.engines.fenics.weak_terms import WeakTerms
from ...solver.engines.linear_solvers import SolverOptions
from ...solver.engines.petsc.environment import environment_options
from ...solver.engines.petsc.log import LOG_VIEW, begin_log
from ...solver.engines.system import EngineSystem
from ...solver.space.discretise import discretise
from ...solver.space.probes import Probes
from ...solver.stepping.tableaux import SCHEMES
from ...theory.thresholds.continuation import Axis
from ...timing import timed
from .folding import Fold, first_fold
from .initial.earlier_result import EarlierResult
from .initial.start import CarriedNoise
from .initial.start_checks import take_as_start
from .noise import notices_on_noise, step_for_noise
from .plan import Plan, plan
from .readout import Readout

if TYPE_CHECKING:
    from ...solver.space.compartments.probes import DividedProbes


@dataclass(frozen=True, eq=False)
class Prepared(Plan):
    """A plan with its system and its checked start. Its equations now hold the boundary conditions."""

    # The equations without their boundary conditions.
    unbounded: Equations
    system: EngineSystem
    start: np.ndarray
    probes: "Probes | DividedProbes"
    weak_terms: WeakTerms | None
    # The case's options for PETSc, over those of the environment.
    petsc: Mapping[str, Any]
    readout: Readout
    # When the motion folds the mesh, if it does before the end.
    fold: Fold | None

    @property
    def species(self) -> tuple[str, ...]:
        """The typed species. With compartments, `pde` has a name for each row."""
        return self.unbounded.names

    @property
    def comm(self) -> MPI.Intracomm:
        return self.space.comm

    def integrals_of(self, time: float, state: np.ndarray) -> dict[str, float]:
        return self.integrals.values(self.system.problem, self.cut, time, state, self.division, self.coefficients)

    def probes_of(self, time: float, state: np.ndarray) -> np.ndarray:
        """Return probes × species. A probe moves with the material."""
        return self.probes.values(self.system.problem.concentrations(time, state))


@timed("analysis and other set-up")
def prepare(
    pde: Equations,
    recipe: Recipe,
    settings: Settings,
    comm: MPI.Intracomm | None,
    over: Axis | None = None,
    carried: CarriedNoise | None = None,
) -> Prepared:
    """Check, mesh, discretise, compile and start a problem. With `over`, it suits a parameter's whole range."""
    comm = communicator_for(recipe, comm)
    petsc = environment_options() | dict(settings.petsc)
    begin_log(petsc)
    pde = placed(pde, recipe, settings)
    given = settings.weak_terms
    weak_terms = WeakTerms(given) if callable(given) else given  # a check's finer run gets those of the first
    if weak_terms:
        pde.refuse_extensions("weak_terms", but=[Extension.CONSTRAINT, Extension.NOISE])
    pde = with_weak_terms(pde, weak_terms)
    engine = engine_for(pde, settings.engine)
    earlier = EarlierResult(settings, pde.names, comm) if settings.start_from else None
    planned = plan(
        pde, recipe, _with_scheme(earlier.settings if earlier else settings, pde), comm, over, carried=carried
    )
    space = planned.space
    notices = list(planned.notices)
    if settings.dt and settings.tolerance and not pde.noises:
        notices.append(Notice("unused_tolerance", "The tolerance has no effect, since dt fixes the steps."))
    probes = probes_for(planned, settings.probes)
    pde = pde.with_equilibrium(planned.equilibrium)
    problem = discretise(pde, planned.conditions, planned.cut, planned.coefficients, planned.bounds, planned.division)
    if weak_terms:
        weak_terms.write_on(space, pde.names)
    for_solver = {key: value for key, value in petsc.items() if key != LOG_VIEW}
    system = system_for(
        problem, planned.cut, SolverOptions(settings.linear, for_solver, not (settings.dt or pde.noises)), engine
    )
    start = planned.start_for(pde.constants)
    take_as_start(planned, system, 0.0, start)
    notices += notices_on_terms(planned, system, bool(earlier))
    settled = planned.settings
    if pde.noises:
        settled = replace(settled, dt=settled.dt or step_for_noise(planned, system, start))
        notices += notices_on_noise(planned, settled.dt)
    for key in system.unused_options(start):
        notices.append(Notice("unused_petsc_option", f'PETSc did not use the option "{key}".', subject=key))
    if earlier:
        notices += earlier.notices()
    if over:
        _refuse_moving_parts(pde, planned.conditions, over)
    changes: dict[str, Any] = {"pde": solved_equations(pde, planned.conditions, problem), "notices": tuple(notices)}
    changes["readout"] = Readout(pde.names, space, planned.blocks, system)
    changes["fold"] = (
        first_fold(pde.motion, pde.constants, space, 0.0, settings.end) if pde.motion and settings.end else None
    )
    changes["coefficients"] = problem.coefficients[: len(planned.coefficients)]  # now with the flows' potentials
    changes |= {"settings": settled, "weak_terms": weak_terms, "petsc": petsc}
    return Prepared(**vars(planned) | changes, unbounded=pde, system=system, start=start, probes=probes)


def solved_equations(pde: Equations, conditions: Conditions, problem: DiscreteProblem) -> Equations:
    """Return the equations that observers judge: with their boundary conditions, and one for each row."""
    return problem.pde if problem.rows else conditions.applied_to(pde)


def probes_for(plan: Plan, points: Sequence[Probe]) -> "Probes | DividedProbes":
    """Locate points on the first shape, and refuse one that is outside."""
    probes = Probes(plan.space, points, max(plan.bounds.size))
    if not plan.division:
        return probes
    from ...solver.space.compartments.probes import DividedProbes

    return DividedProbes(plan.division, probes.points, max(plan.bounds.size))


def notices_on_terms(plan: Plan, system: EngineSystem, is_continued: bool) -> Iterator[Notice]:
    """Say what was chosen for free constants and for delays."""
    for name in (plan.pde.names[index] for index in system.free_constants):
        text = f"The constraint leaves a constant in {name} free, so {name} is given the mean 0."
        yield Notice("free_constant", text, is_warning=False, subject=name)
    if system.past and is_continued:
        text = (
            "A result's frames do not hold the past that delays read, so the history is the last frame, held constant."
        )
        yield Notice("constant_history", text + " Only resume goes on exactly.", is_warning=False)


def with_weak_terms(pde: Equations, weak_terms: WeakTerms | None) -> Equations:
    """Add the user's own form to each equation."""
    return pde.with_terms(*(GivenForm(weak_terms, equation=i) for i in range(len(pde.species)))) if weak_terms else pde


def _with_scheme(settings: Settings, pde: Equations) -> Settings:
    """Settle the scheme, and with it whether dt or the tolerance counts."""
    with located("[time] scheme"):
        scheme = checks.choice("scheme", settings.scheme, ["auto", *SCHEMES])
    if pde.noises and settings.dt is None:  # its step is chosen from the start
        return replace(settings, tolerance=None)
    if settings.dt is None:
        if scheme != "auto":
            raise InputError(f'[time] dt: the scheme {scheme} takes fixed steps. Give dt, or use the scheme "auto".')
        return replace(settings, tolerance=settings.tolerance or DEFAULT_TOLERANCE)
    if settings.end and settings.end > 1e12 * settings.dt:
        raise InputError(f"[time] dt: {settings.end / settings.dt:.2g} steps would never finish. Give a larger dt.")
    return replace(settings, scheme="ars443" if scheme == "auto" and not pde.noises else scheme, tolerance=None)


def _refuse_moving_parts(pde: Equations, conditions: Conditions, axis: Axis) -> None:
    if pde.compartments and not conditions.symbols.isdisjoint(pde.equilibrium_symbols):
        raise InputError("[boundary]: with compartments, a value ending in _eq cannot follow a parameter. Type it out.")
    low, high = (pde.with_constants({axis.name: axis.value(share)}).constants for share in (0.317, 0.683))
    for name, selection in conditions.parts.items():
        if selection is not None and any(low[each] != high[each] for each in selection.free_symbols & low.keys()):
            raise InputError(
                f"[boundary.{name}] where: it depends on {axis.name}, so the part would change by whole cells, "
                "and no branch is continuous. Vary another parameter."
            )
