"""The LU factorisation of shift - J, where J is the Jacobian's sparse part, by PETSc."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from ...errors import InputError
from ...solver.discrete.jacobian import Jacobian, Sparsity
from ...solver.discrete.stochastic.noise import noise
from ...solver.engines.petsc.factored import has_parallel_lu, parallel_lu
from ...solver.engines.petsc.matrices import ShiftedMatrix

_MOST_BACKWARD_ERROR = 1e-11


class Factors:
    """LU factors, which are valid until the next `factorise`. Vectors are flattened states.

    Attributes:
        norm: The matrix's greatest row sum, in the species' scales.
        diagonal: The magnitudes of its diagonal entries.
    """

    def __init__(self, dirichlet_rate: float) -> None:
        """Start without a matrix. A Dirichlet node's row is `dirichlet_rate` times its misfit, whatever the shift."""
        self._dirichlet_rate = dirichlet_rate
        self._sparsity: Sparsity | None = None
        self._objects: list[PETSc.Object] = []
        self._pivots = False
        self.norm = 0.0

    def factorise(self, sparsity: Sparsity, shift: float, jacobian: Jacobian, scales: np.ndarray) -> bool:
        """Factorise shift - J in the species' scales. Return False if it is singular or not finite."""
        if sparsity is not self._sparsity:
            self._set_up(sparsity)
        self._scales = scales
        self._matrix.fill(shift, jacobian, scales)
        weights = np.ones((len(scales), sparsity.nodes.count))
        weights.flat[sparsity.dirichlet.places] = self._dirichlet_rate / shift
        self._right.array[:] = weights.T.ravel()
        self._matrix.petsc.diagonalScale(self._right)
        self._matrix.petsc.getDiagonal(self._left)
        self.diagonal = np.abs(self._left.array_r).reshape(-1, len(scales)).T.ravel()
        if self._is_sound():
            return True
        if self._pivots:  # MUMPS would fail from now on
            self._sparsity = None
        if self._pivots or not has_parallel_lu():
            return False
        # PETSc's own LU is several times faster, but does not pivot.
        self._pivots = True
        self._sparsity = None
        return self.factorise(sparsity, shift, jacobian, scales)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """Solve with the matrix."""
        return self._through(self._lu.apply, rhs)

    def solve_transposed(self, rows: np.ndarray) -> np.ndarray:
        """Solve with the transposed matrix, for each row as a right-hand side."""
        squares = np.repeat(self._scales**2, rows.shape[1] // len(self._scales))
        return np.reshape([self._through(self._lu.applyTranspose, row * squares) / squares for row in rows], rows.shape)

    def product(self, x: np.ndarray) -> np.ndarray:
        """Multiply by the matrix."""
        return self._through(self._matrix.petsc.mult, x)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for item in self._objects:
            item.destroy()

    def _set_up(self, sparsity: Sparsity) -> None:
        """Create the matrix and the solver for a sparsity pattern."""
        self.destroy()
        self._sparsity = sparsity
        nodes = sparsity.nodes
        if nodes.comm.size > 1 and not has_parallel_lu():
            raise InputError("steady states on several ranks need PETSc with MUMPS or SuperLU_DIST. Use one rank.")
        self._matrix = ShiftedMatrix(sparsity)
        self._right, self._left = self._matrix.petsc.createVecs()
        self._lu = PETSc.PC().create(nodes.comm)
        self._objects = [self._lu, self._right, self._left, self._matrix.petsc]
        self._lu.setOperators(self._matrix.petsc)
        self._lu.setType("lu")
        self._pivots |= nodes.comm.size > 1
        if self._pivots:
            self._lu.setFactorSolverType(parallel_lu())
        else:
            self._lu.setFactorPivot(zeropivot=1e-300)
        if self._pivots and parallel_lu() == "mumps":
            self._lu.setFactorSetUpSolverType()
            self._lu.getFactorMatrix().setMumpsIcntl(14, 200)  # room for the pivoting of an indefinite matrix
        self._trial = np.array([noise(0, index, nodes.numbers) for index in range(len(sparsity.is_coupled))]).T.ravel()

    def _is_sound(self) -> bool:
        """Solve for a random right-hand side, and tell whether the backward error is small."""
        self.norm = self._matrix.petsc.norm(PETSc.NormType.INFINITY)
        if not np.isfinite(self.norm):
            return False
        self._right.array[:] = self._trial
        self._lu.setFailedReason(0)
        self._lu.apply(self._right, self._left)
        allowed = _MOST_BACKWARD_ERROR * self.norm * self._left.norm()
        self._right.scale(-1)
        self._matrix.petsc.multAdd(self._left, self._right, self._right)
        return bool(self._right.norm() <= allowed < np.inf)

    def _through(self, operation: Callable[[PETSc.Vec, PETSc.Vec], None], vector: np.ndarray) -> np.ndarray:
        """Apply a PETSc operation, whose vectors are ordered by node and scaled, to a flattened state."""
        self._right.array[:] = (vector.reshape(len(self._scales), -1).T / self._scales).ravel()
        operation(self._right, self._left)
        return (self._left.array_r.reshape(-1, len(self._scales)) * self._scales).T.ravel()
