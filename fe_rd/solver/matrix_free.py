"""GMRES with no stored matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from .algebra import Algebra
from .chebyshev import Chebyshev
from .krylov import Krylov
from .means import Coupling
from .shifted import Shifted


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
    name = "GMRES"

    def __init__(self, algebra: Algebra, options: Mapping[str, Any]) -> None:
        self._algebra, self._product, self._chebyshev = algebra, _Product(algebra), Chebyshev(algebra)
        sizes = (algebra.nodes * algebra.species, algebra.total_nodes * algebra.species)
        self.krylov = Krylov(
            PETSc.Mat().createPython((sizes, sizes), self._product, algebra.comm), options, algebra.comm
        )
        self.krylov.ksp.setType("fgmres")  # since the preconditioner is linear to single precision only
        self.krylov.ksp.getPC().setType("python")
        self.krylov.ksp.getPC().setPythonContext(self._chebyshev)

    def solve(
        self, operator: Shifted, rhs: np.ndarray, scales: np.ndarray, target: float, most_iterations: int
    ) -> np.ndarray | None:
        """The solution, with a residual whose norm, in units of each species' scale, is at most `target`."""
        units = scales[None, :] / scales[:, None] / operator.shift
        diffusion, links, blocks = operator.diffusion * units, operator.links, operator.blocks
        transport = (self._algebra.sliced.couplings, diffusion) if links is None else (links.values, units)
        units = units * (blocks is not None)
        self._product.terms = (*transport, units, np.empty(0) if blocks is None else blocks)
        self._product.coupling = operator.coupling and operator.coupling.in_units(scales, 1 / operator.shift)
        np.multiply(rhs, 1 / (operator.shift * scales[:, None]), out=self.krylov.rhs.reshape(rhs.shape))
        self._chebyshev.prepare(diffusion, units, operator)
        solution = self.krylov.solve(target / operator.shift, most_iterations)
        return None if solution is None else solution.reshape(rhs.shape) * scales[:, None]
