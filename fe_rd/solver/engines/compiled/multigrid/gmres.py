"""GMRES with no stored matrix."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ....discrete.jacobian import Shifted
from ...petsc.krylov import Krylov
from ..means import Coupling
from ..sell import aligned_zeros
from ..vectors import MOST_SINGLE_ITERATIONS, Algebra
from .preconditioner import Multigrid

_MOST_TRIES = 3
_AddUp = ctypes.CFUNCTYPE(None, ctypes.c_int64)


class _Product:
    """The shell matrix: a shifted operator over its shift, for unknowns in units of each species' scale."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self.terms: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
        self.coupling: Coupling | None = None

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._algebra.shifted_product(*self.terms, x.array_r, y.array)
        if self.coupling is not None:
            y.array[:] -= self.coupling.applied(x.array_r.reshape(self._algebra.species, -1), self._algebra).ravel()


class MatrixFreeSolver:
    """An adaptive step wants two or three digits, which c/gmres.c gives in single precision. PETSc does all others."""

    name = "GMRES"

    def __init__(self, algebra: Algebra, options: Mapping[str, Any], needs_few_digits: bool) -> None:
        self._needs_few_digits = needs_few_digits
        self._algebra, self._product, self.multigrid = algebra, _Product(algebra), Multigrid(algebra)
        sizes = (algebra.nodes * algebra.species, algebra.total_nodes * algebra.species)
        self.krylov = Krylov(
            PETSc.Mat().createPython((sizes, sizes), self._product, algebra.comm), options, algebra.comm
        )
        self.krylov.ksp.setType("fgmres")  # since the preconditioner is linear to single precision only
        self.krylov.ksp.getPC().setType("python")
        self.krylov.ksp.getPC().setPythonContext(self.multigrid)
        self.iterations, self._has_options = 0, bool(options)
        shape = (1 + 2 * MOST_SINGLE_ITERATIONS, algebra.species, algebra.sliced.stride)
        self._vectors = aligned_zeros(shape, np.float32)
        self._solution = aligned_zeros((algebra.species, algebra.nodes), np.float64)
        self._sums = sums = np.zeros(MOST_SINGLE_ITERATIONS + 1)
        comm = algebra.comm
        self._add_up = (
            _AddUp(lambda count: comm.Allreduce(MPI.IN_PLACE, [sums, count, MPI.DOUBLE])) if comm.size > 1 else None
        )

    def solve(
        self, operator: Shifted, rhs: np.ndarray, scales: np.ndarray, target: float, most_iterations: int
    ) -> np.ndarray | None:
        """The solution, with a residual whose norm, in units of each species' scale, is at most `target`.

        It is valid until the next call.
        """
        units = scales[None, :] / scales[:, None] / operator.shift
        diffusion, links, blocks = operator.diffusion * units, operator.links, operator.blocks
        transport = (self._algebra.sliced.couplings, diffusion) if links is None else (links.values, units)
        units = np.zeros_like(units) if blocks is None else units
        if self._needs_few_digits:
            self.multigrid.heed(self.iterations)
        self.multigrid.prepare(diffusion, units, operator)
        is_easy = not self._has_options and operator.coupling is None and self.iterations < MOST_SINGLE_ITERATIONS
        for _ in range(_MOST_TRIES if is_easy else 0):
            quick, outcome = self._in_single_precision(rhs, scales * target, operator.shift)
            if outcome > 0:
                self.iterations = outcome
                return quick
            if outcome == 0:
                break
            self._vectors[: 1 - outcome] = self._vectors[1 + MOST_SINGLE_ITERATIONS :][:-outcome] = 0
            self.multigrid.be_more_cautious()
            self.multigrid.prepare(diffusion, units, operator)
        self._product.terms = (*transport, units, np.empty(0) if blocks is None else blocks)
        self._product.coupling = operator.coupling and operator.coupling.in_units(scales, 1 / operator.shift)
        np.multiply(rhs, 1 / (operator.shift * scales[:, None]), out=self.krylov.rhs.reshape(rhs.shape))
        solution = self.krylov.solve(target / operator.shift, most_iterations)
        self.iterations = self.krylov.iterations
        if solution is None:
            self.multigrid.be_more_cautious()
            return None
        return solution.reshape(rhs.shape) * scales[:, None]

    def _in_single_precision(self, rhs: np.ndarray, allowed: np.ndarray, shift: float) -> tuple[np.ndarray, int]:
        """`allowed` is the residual's norm, in each species' own units. c/gmres.c explains the outcome."""
        solution, level = self._solution, self.multigrid.finest.address
        outcome = self._algebra.kernels["solve"](
            level,
            rhs,
            1 / allowed,
            self._vectors,
            self._sums,
            self._add_up,
            allowed / shift,
            self.multigrid.most_gain,
            solution,
        )
        return solution, int(outcome)
