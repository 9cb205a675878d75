"""What `steady_state` and `branches` share: from what the user gives to the steady equations, and back to files."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ...api.case import Case
from ...bifurcation.steady.equations import NoSolution
from ...bifurcation.steady.newton import steady_near, travels
from ...bifurcation.steady.symmetry import Symmetries
from ...errors import InputError, SolverError, located
from ...expressions.names import TIME
from ...meshing.source import communicator_for
from ...notices import Notice, Notices, summary_keys
from ...parallel import failing_together, on_root
from ...problem.compartments import Compartments
from ...problem.conditions import Conditions
from ...problem.domain.domain import Domain
from ...problem.model import Model
from ...problem.placing import placed
from ...problem.settings import Settings, StoredStart, settings_from
from ...results.result import Result
from ...run.given_objects import notices_on_storing
from ...run.mesh_error.mending import Mender
from ...run.mesh_error.steady import judged_states
from ...run.prepare.data_files import fitted
from ...run.prepare.prepared import prepare
from ...run.prepare.steady import refuse_unsteady, steady_equations
from ...run.progress import Progress
from ...run.recorded_case import case_tables, inputs_of
from ...run.recorded_fields import ParameterFields, habitat_of
from ...run.report import measures_of, readings_of
from ...store import folder as files
from ...store.frames.frame_writer import FrameWriter, create_solution
from ...store.inputs import write_inputs
from ...store.lock import FolderLock
from ...store.series import append_row
from ...theory.thresholds.continuation import Axis

_FAR = 0.03

Source = Case | Model | Result | str | os.PathLike[str]


def case_of(given: object, domain: object, settings: Mapping[str, Any]) -> Case:
    """Make a case of what the user gave. A result stands for its case, started from its last frame."""
    if not isinstance(given, Case | Model | Result | str | os.PathLike) or not isinstance(domain, Domain | None):
        raise InputError("give a Model and a Domain, or a Case, or the Result of a run.")
    if isinstance(given, str | os.PathLike) and os.path.isfile(Path(given).expanduser() / files.XDMF):  # noqa: PTH113
        given = Result(given)
    changes = {key: value for key, value in settings.items() if value is not None}
    if isinstance(given, Result):
        changes = {"start_from": given.folder, "initial": {}} | changes
        given = given.folder / files.CASE
    if isinstance(given, Model):
        given = Case(given, None, {}, "")
    case = given if isinstance(given, Case) else Case.read(given)
    return dataclasses.replace(case, domain=domain or case.domain, _keywords={**case._keywords, **changes})


class SteadyProblem:
    """A case that does not depend on time. Call `set_up` before anything but `folder_for`."""

    def __init__(self, case: Case, comm: MPI.Intracomm | None) -> None:
        self.model = case.model
        self._source = case._source or None
        with located(self._source):
            if case.domain is None:
                raise InputError('[domain]: missing. Give one, such as shape = "interval" with size = 1.')
            self._recipe = case.domain._recipe
            self._settings = settings_from(case._keywords, case.model.species)
            self.model = fitted(case.model, self._recipe, self._settings, comm)
            conditions = Conditions.parsed(case.model._pde, self._settings.boundary)
            refuse_unsteady(placed(case.model._pde, self._recipe, self._settings), conditions, "a steady state")
            _refuse_time(case.model, conditions, self._settings)
            case.model._pde.refuse_extensions("a steady state", but=set(case.model._pde.extensions) - {"noise"})
        self.comm = communicator_for(self._recipe, comm)
        self.notices = Notices(Progress(speaks=self.comm.rank == 0).say)
        self._mender: Mender | None = None
        # The summary's `mesh`, for the worst of the states that were judged.
        self.mesh: dict[str, Any] = {}

    def folder_for(self, out: str | os.PathLike[str] | None) -> Path:
        return on_root(self.comm, lambda: Path(tempfile.mkdtemp(prefix="fe_rd-") if out is None else out)).expanduser()

    def set_up(self, axis: Axis | None = None, share: float = 0.0) -> None:
        """Mesh and compile. The model's parameter has to be at `share` of the axis."""
        is_tied_to_mesh = any(isinstance(start, StoredStart) for start in self._settings.initial.values())
        if not self._mender and self._recipe.is_automatic and not is_tied_to_mesh:
            self._mender = Mender(self._recipe, is_uniform=axis is not None)
        with located(self._source):
            self.run = prepare(self.model._pde, self._recipe, self._settings, self.comm, axis)
            self.equations = steady_equations(self.run, axis, share)
        self.symmetries = Symmetries(self.equations)
        self.equations.seek_totals()

    def solved(self) -> np.ndarray:
        """Find the steady state near the guess, and then give the warnings so far."""
        equations = self.equations
        place = f" at {equations.axis.name} = {equations.value(equations.guess):g}" if equations.axis else ""
        try:
            z = steady_near(equations, self.symmetries)
            equations.check_totals(z)
            if travels(equations, z, self.symmetries.held(z)):
                raise NoSolution("the nearest pattern travels or rotates")
            if fault := equations.ill_posedness(z):
                raise NoSolution(f"at the nearest one, {fault}")
        except NoSolution as error:
            raise SolverError(
                f"No steady state was found{place}: {error}. There may be none. If a simulation settles, "
                "start from its result, with start_from; or give a better guess in [initial]."
            ) from None
        self.notices.add(*self.run.notices)
        if self._settings.start_from and (distance := equations.norm(z - equations.guess)) > _FAR:
            text = (
                f"The steady state{place} is {distance:.0%} of the species' sizes away from the last frame. The run "
                "had not settled there, and might come to another."
            )
            self.notices.add(Notice("far_from_start", text))
        return z

    def judge(self, points: Sequence[tuple[np.ndarray, float]], say: Callable[[str], None]) -> bool:
        """Estimate the mesh's error in points with their growth rates. If it does not pass, `set_up` must follow."""
        summary, warnings, refine = judged_states(self.run, self.equations, points, self._mender)
        if refine:
            say(refine.line)
            kept = [each for each in self.notices if not each.is_warning]
            kept.append(Notice("refined_mesh", refine.line, is_warning=False, subject=str(len(kept))))
            self.notices = Notices(Progress(speaks=self.comm.rank == 0).say, said=kept)
            self._recipe = refine.recipe
            self.mesh = {}
            return False
        if not self.mesh or (summary["error"] or 0) > (self.mesh["error"] or 0):
            self.mesh = summary
        self.notices.add(*warnings)
        return True

    @contextlib.contextmanager
    def claimed(self, folder: Path, claim: Callable[[str], FolderLock]) -> Iterator[None]:
        """Hold the folder, with the case and its inputs written. `claim` takes the case's text."""
        text = files.case_text(case_tables(self.model, self.run))
        self.notices.add(*notices_on_storing(self.run))
        with contextlib.ExitStack() as held:

            def lock() -> None:
                held.callback(claim(text).release)

            on_root(self.comm, lock)
            with failing_together(self.comm):
                if not (folder / files.CASE).exists():
                    raise InputError(f"not every rank can see {folder}. Name a folder on a shared file system.")
            with files.writing_to(folder):
                if inputs := inputs_of(self.model, self.run, self.run.space.slab_of_nodes()[0]):
                    write_inputs(folder / files.INPUTS, inputs, self.comm)
                yield

    def measures(self, z: np.ndarray) -> dict[str, float]:
        """Return a point's row of series.csv, with the deviations."""
        state = self.equations.state(z)
        self.equations.bound_at(z)
        return measures_of(self.run, 0.0, state, ("mean", "min", "max", "std")) | self.run.integrals_of(0.0, state)

    def write_states(self, folder: Path, points: Sequence[np.ndarray], measures: Iterable[Mapping[str, float]]) -> None:
        """Write the states as a result whose times are their numbers."""
        run = self.run
        habitat = habitat_of(self.model, ParameterFields(run), with_parameters=not self.equations.axis)
        mesh, *compartments = run.readout.meshes()
        create_solution(folder, run.species, mesh, self.comm, habitat, compartments)
        frames = FrameWriter(folder, (), len(points), self.comm)
        for number, z in enumerate(points):
            frames.write(float(number), run.readout.slabs(0.0, self.equations.state(z)))

        def write_series() -> None:
            deviations = {f"{name}_std" for name in run.species} - run.settings.integrals.keys()
            for number, row in enumerate(measures):
                kept = {key: value for key, value in row.items() if key not in deviations}
                append_row(folder / files.SERIES, {"time": number} | kept)

        on_root(self.comm, write_series)
        frames.close()

    def write_summary(self, folder: Path, z: np.ndarray, facts: Mapping[str, Any]) -> None:
        """Write the summary of the last state, which is z."""
        self.equations.bound_at(z)
        readings = readings_of(self.run, 0.0, self.equations.state(z), self.notices)
        own = {
            "status": "steady",
            "mesh": self.mesh,
            "engine": self.run.system.name,
            **readings,
            **summary_keys(self.notices),
            **facts,
        }
        on_root(self.comm, lambda: files.write_summary(folder, Result(folder).summary | own))


def _refuse_time(model: Model, conditions: Conditions, settings: Settings) -> None:
    pde = model._pde
    places = {
        f"[equations] {name}": (pde.reaction[index], *(part for term in pde.terms_of(index) for part in term.parts))
        for index, name in enumerate(pde.names)
    }
    places |= {f"[boundary.{each.part}] {pde.names[each.species]}": (each.expression,) for each in conditions.entries}
    places |= {"[equations]": tuple(part for each in pde.auxiliaries for part in each.parts)}
    crossings = Compartments.parsed(pde, settings.compartments, settings.interface).crossings
    places |= {f"[interface.{c.interface}] {pde.names[c.species]} {c.kind}": (c.expression,) for c in crossings}
    timed = [symbol.name for symbol, meaning in pde.definitions.items() if meaning.has(TIME)]
    for place, parts in places.items():
        if any(part.has(TIME) for part in parts):
            advice = f"Give {timed[0]} a constant value, as with --set {timed[0]}=1" if timed else "Take t out of it"
            raise InputError(f"{place}: this depends on the time t, so no state is steady. {advice}.")
