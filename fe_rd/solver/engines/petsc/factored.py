"""GMRES on the stored matrix, preconditioned by its LU factors or by the user's choice.

Old factors precondition a changed matrix for as long as they do it well.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from ....errors import InputError
from ...discrete.jacobian import Jacobian, Sparsity
from ..linear_solvers import LinearSystem, Solution
from .krylov import Krylov
from .matrices import ShiftedMatrix

_MOST_STALE_ITERATIONS = 12


class _WithActions:
    """The shell matrix that adds the Jacobian's actions, which may be dense, to the stored one."""

    def __init__(self, stored: PETSc.Mat, sparsity: Sparsity) -> None:
        self._stored = stored
        self._dirichlet = sparsity.dirichlet
        self.jacobian: Jacobian
        self.scales: np.ndarray

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._stored.mult(x, y)
        if self.jacobian.actions:
            change = (x.array_r.reshape(-1, len(self.scales)) * self.scales).T
            y.array[:] -= (self.jacobian.acted(change, self._dirichlet).T / self.scales).ravel()


class FactoredSolver:
    """A `LinearSolver`. `may_have_actions` costs each product a call of Python."""

    def __init__(
        self, sparsity: Sparsity, options: Mapping[str, Any], is_adaptive: bool, may_have_actions: bool
    ) -> None:
        comm = sparsity.nodes.comm
        self.is_direct = options.get("pc_type", "lu") == "lu"
        self.name = "LU" if self.is_direct else f"GMRES with {options['pc_type']}"
        self._matrix = ShiftedMatrix(sparsity)
        matrix = stored = self._matrix.petsc
        self._shell = _WithActions(stored, sparsity)
        if may_have_actions:
            matrix = PETSc.Mat().createPython(stored.getSizes(), self._shell, comm)
        self._krylov = Krylov(matrix, options, comm, stored)
        self._preconditioner = preconditioner = self._krylov.ksp.getPC()
        is_cheap = sparsity.nodes.dimension == 1  # there a factorisation costs no more than a few solves
        if self.is_direct:
            preconditioner.setType("lu")
            preconditioner.setFactorPivot(1e-300)  # PETSc's threshold is absolute, and rates may have any unit
            if comm.size > 1:
                preconditioner.setFactorSolverType(parallel_lu())
            elif not is_cheap and is_adaptive and PETSc.Sys.hasExternalPackage("mumps"):
                preconditioner.setFactorSolverType("mumps")  # quicker to factorise, and slower to solve
            elif not is_cheap and PETSc.Sys.hasExternalPackage("metis"):
                preconditioner.setFactorOrdering("metisnd")  # PETSc's own fills in badly at high degree
        self._always_renews = is_cheap or not self.is_direct
        self._filled: LinearSystem | None = None
        self._factored: LinearSystem | None = None
        # Factors that have solved their own matrix in one iteration are used for it with no further check.
        self._may_skip_checks = not options
        self._is_proven = False
        self._scales = np.ones(len(sparsity.is_coupled))

    @property
    def unused_options(self) -> Sequence[str]:
        return self._krylov.unused_options

    def solve(self, system: LinearSystem, most_iterations: int) -> Solution:
        rescaling = system.scales / self._scales
        is_exact = _repeats(system, self._factored) and rescaling.max() < 1e4 * rescaling.min()
        if is_exact and self._is_proven and not system.jacobian.actions:
            self._krylov.rhs[:] = (system.rhs.T / self._scales).ravel()
            return self._by_species(self._krylov.apply_preconditioner())
        if is_exact or self._is_close(system, rescaling):
            limit = most_iterations if is_exact else _MOST_STALE_ITERATIONS
            solution = self._iterate(system, system.target * rescaling.min(), limit)
            if solution.values is not None or is_exact:
                return solution
        self._scales = system.scales
        self._filled = None
        self._preconditioner.setReusePreconditioner(False)
        solution = self._iterate(system, system.target, most_iterations)
        self._preconditioner.setReusePreconditioner(True)
        self._factored = None if solution.values is None else system
        self._is_proven = self._may_skip_checks and solution.iterations == 1
        return solution

    def destroy(self) -> None:
        self._preconditioner.destroy()
        self._krylov.destroy()

    def _is_close(self, system: LinearSystem, rescaling: np.ndarray) -> bool:
        """Tell whether the old factors are worth a try. A matrix that comes twice is likely to stay, so is not."""
        return (
            not self._always_renews
            and self._factored is not None
            and not _repeats(system, self._filled)
            and 1 / 3 < system.shift / self._factored.shift < 3
            and rescaling.max() < 10 * rescaling.min()
        )

    def _iterate(self, system: LinearSystem, target: float, most_iterations: int) -> Solution:
        if not _repeats(system, self._filled):
            self._matrix.fill(system.shift, system.jacobian, self._scales)
            self._shell.jacobian = system.jacobian
            self._shell.scales = self._scales
            self._filled = system
        self._krylov.rhs[:] = (system.rhs.T / self._scales).ravel()
        return self._by_species(self._krylov.solve(target, most_iterations))

    def _by_species(self, solution: Solution) -> Solution:
        if solution.values is None:
            return solution
        by_node = solution.values.reshape(-1, len(self._scales)) * self._scales
        return solution._replace(values=np.ascontiguousarray(by_node.T))


def _repeats(system: LinearSystem, other: LinearSystem | None) -> bool:
    """Tell whether both have the same matrix. One with local blocks cannot be compared: their arrays are reused."""
    return (
        other is not None
        and system.jacobian.local is None
        and other.jacobian.local is None
        and system.shift == other.shift
        and system.jacobian.transport.repeats(other.jacobian.transport)
    )


def has_parallel_lu() -> bool:
    return any(map(PETSc.Sys.hasExternalPackage, ("mumps", "superlu_dist")))


def parallel_lu() -> str:
    """Name the package that factorises on several ranks."""
    if not has_parallel_lu():
        raise InputError('[solver] linear: LU on several ranks needs PETSc with MUMPS or SuperLU_DIST. Use "gmres".')
    return "mumps" if PETSc.Sys.hasExternalPackage("mumps") else "superlu_dist"
