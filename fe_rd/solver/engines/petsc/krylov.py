"""PETSc's KSP, with the user's options and a verdict that is never silent."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ....errors import InputError

_serial_numbers = itertools.count()
# The options that change what PETSc calls converged.
_OTHER_TESTS = ("ksp_type", "ksp_pc_side", "ksp_norm_type", "ksp_convergence_test")
_MOST_REFINEMENTS, _ROUNDING, _NOT_CONVERGED = 20, 1e-11, 91


class Krylov:
    def __init__(
        self, matrix: PETSc.Mat, options: Mapping[str, Any], comm: MPI.Intracomm, stored: PETSc.Mat | None = None
    ) -> None:
        """The preconditioner is built from `stored`, if that is given."""
        PETSc.garbage_cleanup(comm)  # on several ranks, what Python collects is only set aside until then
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
        if self._options.keys() & _OTHER_TESTS:
            return self._refined(target, most_iterations)
        return self._solved({"rtol": 0.0, "atol": target, "max_it": most_iterations})

    def _refined(self, target: float, most_iterations: int) -> np.ndarray | None:
        """By repeated solves for the true residual. Most methods test a preconditioned one, and preonly tests none."""
        rhs, total, first, iterations = self.rhs.copy(), np.zeros_like(self.rhs), self._rhs.norm(), 0
        size = first
        for _ in range(_MOST_REFINEMENTS):
            limits = {"rtol": min(0.3 * target / size, 0.3) if size else 0.3, "atol": 1e-300, "max_it": most_iterations}
            if (correction := self._solved(limits)) is None:
                return None
            total += correction
            self.iterations = iterations = iterations + self.iterations
            self._solution.array[:] = total
            self._matrices[0].mult(self._solution, self._rhs)
            self.rhs[:] = rhs - self.rhs
            asked = (
                self.ksp.atol if "ksp_atol" in self._options else target,
                self.ksp.rtol * first * ("ksp_rtol" in self._options),
            )
            if (size := self._rhs.norm()) <= max(*asked, _ROUNDING * first):
                return total
            if not size < first or iterations >= most_iterations:
                break
        self.failure = f"the true residual was {size / first:.2g} of the first after {iterations} iterations"
        return None

    def _solved(self, limits: Mapping[str, float]) -> np.ndarray | None:
        # The user's own limits, once read from the options, stay.
        self.ksp.setTolerances(**{key: value for key, value in limits.items() if f"ksp_{key}" not in self._options})
        if self._is_configured:
            self._iterate()
        else:
            with self._options_in_force():
                self.ksp.setFromOptions()
                self._iterate()
            self._is_configured = True
        self.iterations = self.ksp.getIterationNumber()
        if (reason := self.ksp.getConvergedReason()) < 0:
            names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if isinstance(value, int)}
            self.failure = f"{names.get(reason, reason)} after {self.iterations} iterations"
            if reason == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED:  # or every later factorisation fails too
                self.ksp.reset()
                self.ksp.getPC().setFailedReason(0)
                self.ksp.setOperators(*self._matrices)
                self._is_configured = False
            return None
        return self._solution.array

    def _iterate(self) -> None:
        try:
            self.ksp.solve(self._rhs, self._solution)
        except PETSc.Error as error:
            if error.ierr != _NOT_CONVERGED:  # which ksp_error_if_not_converged raises
                raise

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
