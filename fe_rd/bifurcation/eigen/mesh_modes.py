"""The Laplacian's modes on any mesh, by SLEPc's spectrum slicing (Campos and Roman 2012).

They solve K φ = k² M φ, with the stiffness matrix K and the lumped mass M.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ...errors import InputError, SolverError
from ...solver.engines.petsc.matrices import symmetric_matrix
from ...solver.space.discretisation import Discretisation
from ...theory.linear.modes import Modes, Spectrum, weyl_k2


def slepc() -> Any:
    """Import SLEPc, or tell the user how to install it."""
    try:
        from slepc4py import SLEPc
    except ImportError:
        raise InputError("eigenvalues on a mesh need SLEPc. Install slepc4py.") from None
    return SLEPc


def _solve(solver: Any) -> None:
    try:
        solver.solve()
    except (PETSc.Error, SystemError) as error:  # slepc4py wraps the first in the second
        raise SolverError("SLEPc did not find the mesh's modes. Try a mesh with better shaped cells.") from error


class MeshSpectrum(Spectrum):
    """The spectrum of the discrete Laplacian."""

    def __init__(self, discretisation: Discretisation, dirichlet: np.ndarray | None) -> None:
        """Seek modes that are zero at the `dirichlet` nodes, and have zero flux on the rest of the boundary."""
        self._is_free = ~np.isin(np.arange(discretisation.nodes.count), () if dirichlet is None else dirichlet)
        self._space = discretisation
        # Past a few nodes to a wavelength, a mode is the mesh's and not the domain's.
        self.most_modes = max(2, min(500, discretisation.output_nodes // 4**discretisation.mesh.topology.dim * 2))
        self._vectors: list[np.ndarray] = []

    def k2_of_count(self, count: int) -> float:
        """Estimate by Weyl's law the k² below which there are `count` modes."""
        return weyl_k2(count, self._space.nodes.measure, self._space.mesh.topology.dim)

    def picture(self, modes: Modes, index: int) -> tuple[np.ndarray, np.ndarray, str, np.ndarray]:
        """Gather a mode from all ranks, as the points, cells, cell type and values that draw it."""
        space = self._space
        slabs = (space.slab_of_nodes()[0], space.linear_cells(), space.slab(self._vectors[index]))
        points, cells, values = (np.concatenate(space.comm.allgather(slab)) for slab in slabs)
        return points, cells, space.cell_type, values

    def _compute(self, limit: float) -> Modes:
        """Find all modes up to k² = `limit`. SLEPc's default search could drop copies of a multiple eigenvalue."""
        SLEPc = slepc()
        if self._space.comm.size > 1 and not PETSc.Sys.hasExternalPackage("mumps"):
            raise InputError("a mesh's modes on several ranks need PETSc with MUMPS. Use one rank.")
        matrix = self._symmetric_laplacian(limit)
        vector = matrix.createVecRight()
        solver = SLEPc.EPS().create(self._space.comm)
        options = PETSc.Options("fe_rd_modes_")
        try:
            solver.setOptionsPrefix("fe_rd_modes_")
            solver.setOperators(matrix)
            solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.ALL)
            solver.setInterval(-0.0137, 1.0)
            solver.setTolerances(1e-11)
            solver.getST().setType("sinvert")
            factors = solver.getST().getKSP()
            factors.setType("preonly")
            factors.getPC().setType("cholesky")
            if PETSc.Sys.hasExternalPackage("mumps"):
                factors.getPC().setFactorSolverType("mumps")
                options["st_mat_mumps_icntl_13"] = 1  # or MUMPS cannot count the eigenvalues below a shift
                options["st_mat_mumps_icntl_14"] = 200  # room for the pivoting of an indefinite matrix
            solver.setFromOptions()
            _solve(solver)
            pairs = [
                (solver.getEigenpair(i, vector).real, vector.array / np.sqrt(self._space.nodes.mass))
                for i in range(solver.getConverged())
            ]
        finally:
            for key in options.getAll():
                del options[key]
            for item in (solver, matrix, vector):
                item.destroy()
        pairs.sort(key=lambda pair: pair[0])
        self._vectors = [values for _, values in pairs]
        return Modes(np.array([limit * value if value > 1e-9 else 0.0 for value, _ in pairs]), None, limit)

    def _symmetric_laplacian(self, unit: float) -> PETSc.Mat:
        """Assemble M^-½ K M^-½, divided by `unit`."""
        edges = self._space.edges
        roots = edges.with_halo(np.sqrt(self._space.nodes.mass))
        on_edges = -edges.weights * roots[edges.rows] / roots[edges.columns]
        # A Dirichlet node is cut loose, with an eigenvalue beyond the interval.
        is_free = edges.with_halo(self._is_free * 1.0)
        on_edges *= is_free[edges.rows] * is_free[edges.columns]
        return symmetric_matrix(edges, np.where(self._is_free, edges.row_sums / unit, 3), on_edges / unit)
