"""PETSc's KSP, with the user's options and a verdict that is never silent."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..errors import InputError

_serial_numbers = itertools.count()


class Krylov:
    def __init__(
        self, matrix: PETSc.Mat, options: Mapping[str, Any], comm: MPI.Intracomm, stored: PETSc.Mat | None = None
    ) -> None:
        """The preconditioner is built from `stored`, if that is given."""
        self._matrices, self._options = (matrix, matrix if stored is None else stored), options
        self._prefix = f"fe_rd_{next(_serial_numbers)}_"
        self._solution, self._rhs = matrix.createVecs()
        self.ksp = PETSc.KSP().create(comm)
        self.ksp.setOptionsPrefix(self._prefix)
        self.ksp.setOperators(*self._matrices)
        self.iterations = 0
        self.failure = ""
        self.unused_options: list[str] = []
        self._is_configured = False

    @property
    def rhs(self) -> np.ndarray:
        return self._rhs.array

    def solve(self, target: float, most_iterations: int) -> np.ndarray | None:
        """The solution for `rhs`, with a residual of at most `target`; None if there is none."""
        # The user's own limits, once read from the options, stay.
        limits = {"rtol": 0.0, "atol": target, "max_it": most_iterations}
        self.ksp.setTolerances(**{key: value for key, value in limits.items() if f"ksp_{key}" not in self._options})
        if self._is_configured:
            self.ksp.solve(self._rhs, self._solution)
        else:
            with self._options_in_force():
                self.ksp.setFromOptions()
                self.ksp.solve(self._rhs, self._solution)
            self._is_configured = True
        self.iterations = self.ksp.getIterationNumber()
        if (reason := self.ksp.getConvergedReason()) < 0:
            names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if isinstance(value, int)}
            self.failure = f"{names.get(reason, reason)} after {self.iterations} iterations"
            return None
        return self._solution.array

    def destroy(self) -> None:
        for item in (self.ksp, *self._matrices, self._solution, self._rhs):
            item.destroy()

    @contextmanager
    def _options_in_force(self) -> Iterator[None]:
        """PETSc reads some options only when it first sets up the preconditioner."""
        database = PETSc.Options(self._prefix)
        for key, value in self._options.items():
            database[key] = None if value is True else value  # a bare flag, which monitors need
        try:
            yield
            self.unused_options = [key for key in self._options if not PETSc.Options().used(self._prefix + key)]
        except PETSc.Error as error:
            if not self._options:
                raise
            cause = str(error).strip().splitlines()[-1].split("] ", 1)[-1]
            raise InputError(f"[solver] petsc: PETSc refused the options {dict(self._options)}: {cause}") from None
        finally:
            for key in self._options:
                del database[key]
