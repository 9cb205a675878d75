"""A run that is stepped on when told to."""

import os
import time as clock
import weakref
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from ..errors import InputError, located
from ..meshing.source import communicator_for
from ..parallel import on_root
from ..problem import checks
from ..problem.domain.domain import Domain
from ..problem.model import Model
from ..problem.settings import SettingKeywords, settings_from
from ..results.selection import species_index
from ..run.prepare.data_files import fitted
from ..run.prepare.prepared import prepare
from ..run.runner import Runner
from ..store.folder import check_free
from ..threads import one_thread

Folder = str | os.PathLike[str]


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

    Values written into the Functions are taken up by the next `advance`. The mesh never changes: the summary only
    says whether it is fine enough.

    Args:
        model: The equations and their parameters.
        domain: Where they hold.
        end: The time at which the run ends. Without it, the run can go on for ever.
        out: A folder for the results. Without it, no file is written.
        overwrite: Whether to replace the results that `out` holds.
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
        progress: bool = True,
        comm: MPI.Intracomm | None = None,
        **settings: Unpack[SettingKeywords],
    ) -> None:
        comm = checked_communicator(model, domain, comm)
        checked = settings_from({**settings, "end": end}, model.species)
        if out is not None and end is None:
            raise InputError("[time] end: missing. A run that saves frames needs to know its end.")
        folder = None if out is None else free_folder(out, overwrite, comm)
        began = clock.monotonic()
        with one_thread():
            model = fitted(model, domain._recipe, checked, comm)
            self._runner = Runner(prepare(model._pde, domain._recipe, checked, comm), is_chatty=progress, began=began)
        self._functions: dict[int, fem.Function] = {}
        # While the mesh sleeps: each Function, if the user still holds it, and its values.
        self._stowed: dict[int, tuple[weakref.ref[fem.Function], np.ndarray]] = {}
        self._runner.run.space.sleep_callbacks.append(weakref.WeakMethod(self._stow))
        if folder is not None:
            self._runner.record_to(folder, model, overwrite)

    @property
    def time(self) -> float:
        """The time that the run has reached."""
        return self._runner.time

    @property
    def summary(self) -> dict[str, Any]:
        """The keys of summary.json, for the present state. The status is None until the run is over."""
        return self._runner.summary()

    def __getitem__(self, species: str) -> fem.Function:
        """Return a species at the present time, as a DOLFINx Function that is kept up to date.

        Args:
            species: Its name.
        """
        run = self._runner.run
        index = species_index(species, run.pde.names)
        self._unstow()
        if index not in self._functions:
            self._functions[index] = self._function_of(index, self._runner.state[index])
        return self._functions[index]

    def _function_of(self, index: int, values: np.ndarray) -> fem.Function:
        run = self._runner.run
        function = fem.Function(run.space.space, name=run.pde.names[index])
        run.space.fill(function, values)
        return function

    def _stow(self) -> None:
        """Let go of the Functions, which hold communicators, but keep what was written into them."""
        space = self._runner.run.space
        self._stowed |= {index: (weakref.ref(each), space.values_of(each)) for index, each in self._functions.items()}
        self._functions = {}

    def _unstow(self) -> None:
        for index, (reference, values) in list(self._stowed.items()):
            held = reference()
            self._functions[index] = self._function_of(index, values) if held is None else held
            del self._stowed[index]

    def advance(self, t: float) -> None:
        """Go on to a later time, or less far if `steady_tolerance` ends the run.

        Args:
            t: The time to reach.
        """
        runner = self._runner
        target = self._checked_target(t)
        if target == runner.time:
            return
        self._take_up_changes()
        if runner.status is not None:
            return
        try:
            with runner.holding_interrupts():
                runner.advance(target)
        finally:
            for index, function in self._functions.items():
                runner.run.space.fill(function, runner.state[index])

    def _checked_target(self, t: float) -> float:
        status = self._runner.status
        end = self._runner.run.settings.end
        with located("advance"):
            target = checks.number(t)
            if status in ("failed", "interrupted"):
                raise InputError(f"this run cannot go on, since its status is {status}. Start a new Simulation.")
            if target < self.time * (1 - 1e-12):
                raise InputError(f"t = {target:g} is past: the run is at t = {self.time:g}. Give the time to reach.")
            if end is not None and target > end * (1 + 1e-9):
                raise InputError(f"t = {target:g} lies beyond the end, {end:g}. Give a later end, or none.")
        return end if end is not None and target > end * (1 - 1e-9) else max(target, self.time)

    def _take_up_changes(self) -> None:
        """Start again from the Functions' values, if the user has changed them."""
        runner = self._runner
        space = runner.run.space
        self._unstow()
        state = runner.state.copy()
        for index, function in self._functions.items():
            state[index] = space.values_of(function)
        if not space.comm.allreduce(not np.array_equal(state, runner.state), MPI.LOR):
            return
        if runner.status is not None:
            raise InputError("this run has ended as steady, and cannot take up changes. Leave out steady_tolerance.")
        space.nodes.require_finite(runner.run.pde.names, state, "{name} was made {value} at {place}.")
        runner.restart(state)
