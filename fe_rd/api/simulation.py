"""A run that is stepped on when told to."""

import functools
import os
import time as clock
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from ..errors import InputError, located
from ..meshing.source import communicator_for
from ..parallel import failing_together, on_root
from ..problem import checks
from ..problem.coefficients.given import is_constant, is_given
from ..problem.domain.domain import Domain
from ..problem.model import Model, Parameter
from ..problem.settings import SettingKeywords, settings_from
from ..results.result import Result
from ..results.selection import species_index
from ..run.given_objects import Watch
from ..run.prepare.data_files import fitted
from ..run.prepare.prepared import prepare
from ..run.prepare.rebound import rebound
from ..run.runner import Runner
from ..run.saved_state import save_state
from ..store.folder import check_free
from ..threads import one_thread
from .functions import SpeciesFunctions

Folder = str | os.PathLike[str]
OnStep = Callable[["Simulation"], object]


def checked_communicator(model: Model, domain: Domain, comm: MPI.Intracomm | None) -> MPI.Intracomm:
    """Check the kinds of the first two arguments of a run, and return the communicator that it is to use."""
    if not isinstance(model, Model) or not isinstance(domain, Domain):
        raise InputError("give a Model and then a Domain, as in simulate(Model.named(…), Domain.disc(1), end=5).")
    return communicator_for(domain._recipe, comm)


def free_folder(out: Folder, overwrite: bool, comm: MPI.Intracomm) -> Path:
    """Refuse a folder that a run could not have, before the slow set-up."""
    folder = Path(out).expanduser()
    on_root(comm, lambda: check_free(folder, overwrite))
    return folder


class Simulation:
    """A run that goes on when told to.

        simulation = Simulation(model, domain)
        simulation.advance(10)
        u = simulation["u"]    # a DOLFINx Function

    What is written into its Functions, or into a Function or Constant of the model, is taken up by the next step. The
    mesh never changes: the summary only says whether it is fine enough. After Ctrl-C it can go on.

    Args:
        model: The equations and their parameters.
        domain: Where they hold.
        end: The time at which the run ends. Without it, the run can go on for ever.
        out: A folder for the results. Without it, no file is written.
        overwrite: Whether to replace the results that `out` holds.
        on_step: A function that is given the simulation after each step, to read or to change.
        progress: Whether to print more than warnings.
        comm: The ranks that share the run. The default is all.
        **settings: The other keys of a case file, as for `simulate`.
    """

    def __init__(
        self,
        model: Model,
        domain: Domain,
        *,
        end: float | None = None,
        out: Folder | None = None,
        overwrite: bool = False,
        on_step: OnStep | None = None,
        progress: bool = True,
        comm: MPI.Intracomm | None = None,
        **settings: Unpack[SettingKeywords],
    ) -> None:
        comm = checked_communicator(model, domain, comm)
        _check_callback(on_step)
        checked = settings_from({**settings, "end": end}, model.species)
        if out is not None and end is None:
            raise InputError("[time] end: missing. A run that saves frames needs to know its end.")
        folder = None if out is None else free_folder(out, overwrite, comm)
        began = clock.monotonic()
        with one_thread():
            model = fitted(model, domain._recipe, checked, comm)
            runner = Runner(prepare(model._pde, domain._recipe, checked, comm), is_chatty=progress, began=began)
        self._drive(runner, model, on_step)
        if folder is not None:
            runner.record_to(folder, model, overwrite)

    def _drive(self, runner: Runner, model: Model, on_step: OnStep | None) -> None:
        self._runner = runner
        self._model = model
        self._functions = SpeciesFunctions(runner)
        self._watch = Watch(runner.run, model.parameters)
        if on_step:
            runner.after_step = functools.partial(self._show_step, on_step)

    @property
    def time(self) -> float:
        """The time that the run has reached."""
        return self._runner.time

    @property
    def summary(self) -> dict[str, Any]:
        """The keys of summary.json, for the present state. The status is None until the run is over."""
        return self._runner.summary()

    @property
    def weak_form(self) -> ufl.Form:
        """The whole right side as a UFL form in the simulation's Functions, at the present time and parameters.

        With several species, its test function has an entry for each.
        """
        self._watch.watch_mesh()
        self._take_up_objects()
        return self._functions.weak_form()

    def __getitem__(self, species: str) -> fem.Function:
        """Return a species at the present time, as a DOLFINx Function that is kept up to date.

        It is on the whole mesh, in its first shape. It is 0 where the species does not live, and the mean of both
        sides where it jumps.

        Args:
            species: Its name.
        """
        self._watch.watch_mesh()
        return self._functions[species_index(species, self._model.species)]

    def as_lagrange(self, species: str) -> fem.Function:
        """Return a species in plain Lagrange elements, which `VTXWriter`, `VTKFile` and `dolfinx.plot` all take.

        It is an exact copy that is kept up to date. What is written into it has no effect.

        Args:
            species: Its name.
        """
        self._watch.watch_mesh()
        return self._functions.as_lagrange(species_index(species, self._model.species))

    def advance(self, t: float) -> None:
        """Go on to a later time, or less far if `steady_tolerance` ends the run.

        Args:
            t: The time to reach.
        """
        with located("advance"):
            self._require_idle()
            target = self._checked_target(t)
        if target != self.time:
            self._go_on(target)

    def step(self) -> None:
        """Take one step of the scheme, whose length it chooses unless `dt` is given."""
        runner = self._runner
        with located("step"):
            self._require_idle()
            if runner.status in ("finished", "steady"):
                raise InputError(f"the run is {runner.status}, at t = {self.time:g}. Step while its status is None.")
        # Without an end, the target only sets the scale of time on which the first step is chosen.
        settings = runner.run.settings
        self._go_on(settings.end or 2 * runner.stepper.time or settings.dt or 1.0, is_single=True)

    def set(self, changes: Mapping[str, Parameter] | None = None, /, **keywords: Parameter) -> None:
        """Change parameters from the present time on. If they are refused, nothing has changed.

        Args:
            changes: New values by name. This serves for names that cannot be keywords, such as `lambda`.
            **keywords: New values as keywords. Each may be of any kind that a `Model` takes.
        """
        runner = self._runner
        run = runner.run
        changes = checks.table(changes or {}) | keywords
        if runner.status not in (None, "interrupted"):
            raise InputError(f"set: the run is over, with the status {runner.status}. Start a new Simulation.")
        self._take_up_objects()
        quick = self._model._with_numbers(changes)
        model = quick or fitted(self._model.with_parameters(changes), run.recipe, run.settings, run.comm)
        if quick and quick._pde.constants == self._model._pde.constants:
            return
        has_new_objects = any(is_given(each) and not is_constant(each) for each in changes.values())
        self._take(model, not quick, has_new_objects or any(isinstance(each, Mapping) for each in changes.values()))

    def save(self, out: Folder, *, overwrite: bool = False) -> Result:
        """Write the start and the present state as a result folder, for `load` and `start_from`. The run can go on.

        Args:
            out: The folder.
            overwrite: Whether to replace the results that it holds.
        """
        folder = free_folder(out, overwrite, self._runner.run.comm)
        self._take_up_changes()
        return save_state(self._runner, self._model, folder, overwrite)

    def _go_on(self, target: float, is_single: bool = False) -> None:
        runner = self._runner
        self._reopen()
        self._take_up_changes()
        if runner.status is not None:
            return
        try:
            with runner.holding_interrupts():
                runner.advance(target, is_single=is_single)
        finally:
            self._functions.refresh()

    def _reopen(self) -> None:
        if self._runner.status == "interrupted":
            self._runner.go_on_after_interrupt()

    def _show_step(self, on_step: OnStep) -> None:
        self._functions.refresh()
        with failing_together(self._runner.run.comm):
            on_step(self)
        self._take_up_changes()

    def _require_idle(self) -> None:
        if self._runner.is_advancing:
            raise InputError("on_step may read and change the simulation, but not step it.")
        if self._runner.status == "failed":
            raise InputError("this run cannot go on, since its status is failed. Start a new Simulation.")

    def _checked_target(self, t: float) -> float:
        end = self._runner.run.settings.end
        target = checks.number(t)
        if target < self.time * (1 - 1e-12):
            raise InputError(f"t = {target:g} is past: the run is at t = {self.time:g}. Give the time to reach.")
        if end is not None and target > end * (1 + 1e-9):
            raise InputError(f"t = {target:g} lies beyond the end, {end:g}. Give a later end, or none.")
        return end if end is not None and target > end * (1 - 1e-9) else max(target, self.time)

    def _take_up_changes(self) -> None:
        """Go on from the user's objects and from the Functions' values, if either has changed."""
        runner = self._runner
        self._take_up_objects()
        state = self._functions.written()
        if not runner.run.comm.allreduce(not np.array_equal(state, runner.state), MPI.LOR):
            return
        if runner.status is not None:
            raise InputError("this run has ended as steady, and cannot take up changes. Leave out steady_tolerance.")
        with one_thread():
            runner.change(self._checked(state))

    def _take_up_objects(self) -> None:
        has_changed, has_new_field = self._watch.changes()
        if has_changed and self._runner.status in (None, "interrupted"):
            self._take(self._model, has_new_field, has_new_field)

    def _take(self, model: Model, has_new_fields: bool, has_new_objects: bool) -> None:
        """Go on with a changed model, from the Functions' values."""
        runner = self._runner
        self._reopen()
        with one_thread():
            state = self._checked(self._functions.written())
            runner.change(state, lambda run: rebound(run, model._pde, has_new_fields))
        runner.record_parameters(model, has_new_objects)
        self._model = model
        self._watch.take(runner.run, model.parameters)
        self._functions.refresh()

    def _checked(self, state: np.ndarray) -> np.ndarray:
        self._runner.run.space.nodes.require_finite(
            self._runner.run.pde.names, state, "{name} was made {value} at {place}."
        )
        return state


def watching(on_step: OnStep | None) -> Callable[[Runner, Model], object] | None:
    """Make what shows each of a run's attempts to `on_step`, as a Simulation."""
    _check_callback(on_step)
    return on_step and (lambda runner, model: Simulation.__new__(Simulation)._drive(runner, model, on_step))


def _check_callback(on_step: object) -> None:
    if on_step is not None and not callable(on_step):
        raise InputError(f"on_step: expected a function that takes the simulation, not {on_step!r}.")
