"""LU on the stored matrix. Old factors precondition a changed matrix for as long as they do it well."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from ....errors import InputError
from ...discrete.jacobian import Shifted
from ..compiled.means import Coupling
from ..compiled.vectors import Algebra
from .krylov import Krylov

_MOST_STALE_ITERATIONS = 12


class ShiftedMatrix:
    """A shifted operator as a PETSc matrix with a block for each node. Only its values change."""

    def __init__(self, algebra: Algebra, is_coupled: np.ndarray) -> None:
        """`is_coupled` marks the pairs of species that have links."""
        self._laplacian, self._sliced, self._is_coupled = algebra.laplacian, algebra.sliced, is_coupled
        laplacian, count = algebra.laplacian, algebra.species
        first = count * laplacian.global_numbers(algebra.comm)
        own = first[: algebra.nodes]
        block_rows, block_columns = np.indices((count, count)).reshape(2, -1, 1)
        link_rows, link_columns = np.array(np.nonzero(is_coupled))[:, :, None]
        rows = [own + block_rows, own[laplacian.rows] + link_rows]
        columns = [own + block_columns, first[laplacian.columns] + link_columns]
        pinned_species, pinned_nodes = np.divmod(algebra.pinned, max(algebra.nodes, 1))
        is_pinned = np.concatenate([np.isin(index, own[pinned_nodes] + pinned_species) for index in rows], axis=None)
        self._pinned, self._pinned_species = np.flatnonzero(is_pinned), pinned_species
        self._pinned_blocks = (pinned_species[:, None] * count + np.arange(count)) * algebra.nodes + pinned_nodes[
            :, None
        ]
        self._identity = (np.concatenate(rows, axis=None) == np.concatenate(columns, axis=None))[is_pinned]
        sizes = (algebra.nodes * count, algebra.total_nodes * count)
        self.petsc = PETSc.Mat().create(algebra.comm)
        self.petsc.setSizes((sizes, sizes), bsize=count)
        self.petsc.setType("aij")
        self.petsc.setPreallocationCOO(
            *(np.concatenate(index, axis=None).astype(PETSc.IntType) for index in (rows, columns))
        )

    def fill(self, operator: Shifted, scales: np.ndarray) -> None:
        """For unknowns in units of each species' scale."""
        ratios = scales[None, :] / scales[:, None]
        if operator.links is None:
            links = np.outer(operator.diffusion[self._is_coupled], self._laplacian.couplings)
            sums = np.outer(operator.diffusion[self._is_coupled], self._laplacian.row_sums)
        else:
            links, sums = self._sliced.by_link(operator.links.values), operator.links.sums
        links = -ratios[self._is_coupled][:, None] * links
        blocks = np.repeat(operator.shift * np.eye(len(scales))[:, :, None], len(self._laplacian.row_sums), axis=2)
        blocks[self._is_coupled] += sums
        if operator.blocks is not None:
            blocks -= operator.blocks
        values = np.concatenate([blocks * ratios[:, :, None], links], axis=None)
        values[self._pinned] = operator.shift * self._identity
        if operator.value_slopes is not None:
            values[self._pinned_blocks] -= operator.shift * operator.value_slopes * ratios[self._pinned_species]
        self.petsc.setValuesCOO(values)


class _Coupled:
    """The shell matrix that adds the means' coupling, which is dense, to the stored one."""

    def __init__(self, stored: PETSc.Mat, algebra: Algebra) -> None:
        self._stored, self._algebra = stored, algebra
        self.coupling: Coupling | None = None

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._stored.mult(x, y)
        if self.coupling is not None:
            y.array[:] -= self.coupling.applied(x.array_r.reshape(-1, self._algebra.species).T, self._algebra).T.ravel()


class FactoredSolver:
    def __init__(
        self, algebra: Algebra, is_coupled: np.ndarray, has_means: bool, options: Mapping[str, Any], factorising: str
    ) -> None:
        """`factorising` is "often", "rare", or "cheap": no more than a few solves, as in one dimension."""
        self.name = f"GMRES with {options['pc_type']}" if options.get("pc_type", "lu") != "lu" else "LU"
        self._matrix = ShiftedMatrix(algebra, is_coupled)
        stored = self._matrix.petsc
        self._coupled = _Coupled(stored, algebra)
        matrix = PETSc.Mat().createPython(stored.getSizes(), self._coupled, algebra.comm) if has_means else stored
        self.krylov = Krylov(matrix, options, algebra.comm, stored)
        self.krylov.ksp.setType("fgmres")
        preconditioner = self.krylov.ksp.getPC()
        if self.name == "LU":
            preconditioner.setType("lu")
            preconditioner.setFactorPivot(1e-300)  # PETSc's threshold is absolute, and rates may have any unit
            if algebra.comm.size > 1:
                preconditioner.setFactorSolverType(parallel_lu())
            elif factorising == "often" and PETSc.Sys.hasExternalPackage("mumps"):
                preconditioner.setFactorSolverType("mumps")  # quicker to factorise, and slower to solve
            elif factorising != "cheap" and PETSc.Sys.hasExternalPackage("metis"):
                preconditioner.setFactorOrdering("metisnd")  # PETSc's own fills in badly at high degree
        self._always_renews = factorising == "cheap" or self.name != "LU"
        self._filled: Shifted | None = None
        self._factored: Shifted | None = None
        self._scales = np.ones(algebra.species)

    @property
    def iterations(self) -> int:
        return self.krylov.iterations

    def solve(
        self, operator: Shifted, rhs: np.ndarray, scales: np.ndarray, target: float, most_iterations: int
    ) -> np.ndarray | None:
        """The solution, with a residual whose norm, in units of each species' scale, is at most `target`."""
        drift = scales / self._scales
        is_exact = operator.repeats(self._factored) and drift.max() < 1e4 * drift.min()
        if is_exact or self._is_close(operator, drift):
            solution = self._iterate(
                operator, rhs, target * drift.min(), most_iterations if is_exact else _MOST_STALE_ITERATIONS
            )
            if solution is not None or is_exact:
                return solution
        self._scales, self._factored, self._filled = scales, operator, None
        self.krylov.ksp.getPC().setReusePreconditioner(False)
        solution = self._iterate(operator, rhs, target, most_iterations)
        self.krylov.ksp.getPC().setReusePreconditioner(True)
        if solution is None:
            self._factored = None
        return solution

    def _is_close(self, operator: Shifted, drift: np.ndarray) -> bool:
        return (
            not self._always_renews
            and self._factored is not None
            and (operator.jacobian is not None or not operator.repeats(self._filled))
            and 1 / 3 < operator.shift / self._factored.shift < 3
            and drift.max() < 10 * drift.min()
        )

    def _iterate(self, operator: Shifted, rhs: np.ndarray, target: float, most_iterations: int) -> np.ndarray | None:
        if not operator.repeats(self._filled):
            self._matrix.fill(operator, self._scales)
            self._coupled.coupling = operator.coupling and operator.coupling.in_units(self._scales, 1.0)
            self._filled = operator
        self.krylov.rhs[:] = (rhs.T / self._scales).ravel()
        solution = self.krylov.solve(target, most_iterations)
        return None if solution is None else np.ascontiguousarray((solution.reshape(rhs.shape[::-1]) * self._scales).T)


def has_parallel_lu() -> bool:
    return any(map(PETSc.Sys.hasExternalPackage, ("mumps", "superlu_dist")))


def parallel_lu() -> str:
    if not has_parallel_lu():
        raise InputError('[solver] linear: LU on several ranks needs PETSc with MUMPS or SuperLU_DIST. Use "gmres".')
    return "mumps" if PETSc.Sys.hasExternalPackage("mumps") else "superlu_dist"
