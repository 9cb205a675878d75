"""The Laplacian's modes on any mesh, by SLEPc's spectrum slicing (Campos and Roman 2012).

They solve K φ = k² M φ, with the stiffness matrix K and the lumped mass M. In a large solid a factorisation takes
too long, so its lowest modes come from LOBPCG (Knyazev 2001) with incomplete factors.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...errors import InputError, SolverError
from ...solver.engines.petsc.environment import environment_options
from ...solver.engines.petsc.matrices import symmetric_matrix
from ...solver.space.discretisation import Discretisation
from ...theory.linear.modes import Modes, Spectrum, weyl_k2

# By dimension, the most that modes times nodes may come to. That is some tens of seconds.
_MOST_WORK = {1: 3e7, 2: 3e7, 3: 2e6}
_QUICK_SHARE = 0.02
_MOST_NODES_TO_FACTORISE = 20_000  # of a solid
_MOST_BY_ITERATION = 30
_FEWEST_MODES = 8
_PAUSE = 5.0  # seconds between lines of progress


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

    def __init__(
        self, discretisation: Discretisation, dirichlet: np.ndarray | None, say: Callable[[str], None]
    ) -> None:
        """Seek modes that are zero at the `dirichlet` nodes, and have zero flux on the rest of the boundary."""
        self._is_free = ~np.isin(np.arange(discretisation.nodes.count), () if dirichlet is None else dirichlet)
        self._space = discretisation
        self._say = say
        nodes = discretisation.output_nodes
        dimension = discretisation.mesh.topology.dim
        self._affordable = _MOST_WORK[dimension] / nodes
        self._iterates = dimension == 3 and nodes > _MOST_NODES_TO_FACTORISE
        most = np.clip(self._affordable, _FEWEST_MODES, _MOST_BY_ITERATION if self._iterates else 500)
        # Past a few nodes to a wavelength, a mode is the mesh's and not the domain's.
        self.most_modes = max(2, min(int(most), nodes // 4**dimension * 2))
        self._vectors: list[np.ndarray] = []

    def k2_of_count(self, count: int) -> float:
        """Estimate by Weyl's law the k² below which there are `count` modes."""
        return weyl_k2(count, self._space.nodes.measure, self._space.mesh.topology.dim)

    def is_quick_up_to(self, k2: float) -> bool:
        quick = int(_QUICK_SHARE * self._affordable)
        return quick >= _FEWEST_MODES and (quick >= self.most_modes or 1.5 * k2 < self.k2_of_count(quick))

    def up_to(self, k2: float) -> Modes:
        return self._known if self._known and self._iterates else super().up_to(k2)

    def picture(self, modes: Modes, index: int) -> tuple[np.ndarray, np.ndarray, str, np.ndarray]:
        """Gather a mode from all ranks, as the points, cells, cell type and values that draw it."""
        space = self._space
        slabs = (space.slab_of_nodes()[0], space.linear_cells(), space.slab(self._vectors[index]))
        points, cells, values = (np.concatenate(space.comm.allgather(slab)) for slab in slabs)
        return points, cells, space.cell_type, values

    def _compute(self, limit: float) -> Modes:
        """Find all modes up to k² = `limit` or, in a large solid, a fixed number of the lowest."""
        SLEPc = slepc()
        environment_options()  # SLEPc reads those with its prefix itself, so refuse here what may not be asked
        if not self.is_quick_up_to(limit / 1.5):
            count = f"{self.most_modes} lowest modes" if self._iterates else f"modes up to k² = {limit:.3g}"
            self._say(f"Computing the domain's {count} on {self._space.output_nodes:,} nodes.")
        matrix = self._symmetric_laplacian(limit)
        vector = matrix.createVecRight()
        solver = SLEPc.EPS().create(self._space.comm)
        options = PETSc.Options("fe_rd_modes_")
        try:
            solver.setOptionsPrefix("fe_rd_modes_")
            solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
            offset = self._set_iteration(solver, matrix) if self._iterates else self._set_slicing(solver, options)
            solver.setOperators(matrix)
            solver.setFromOptions()
            _solve(solver)
            pairs = [
                (solver.getEigenpair(i, vector).real - offset, vector.array / np.sqrt(self._space.nodes.mass))
                for i in range(solver.getConverged())
            ]
        finally:
            for key in options.getAll():
                del options[key]
            for item in (solver, matrix, vector):
                item.destroy()
        pairs.sort(key=lambda pair: pair[0])
        if self._iterates and len(pairs) < self.most_modes:
            raise SolverError("SLEPc did not find the mesh's modes. Try a coarser mesh, or better shaped cells.")
        self._vectors = [values for _, values in pairs]
        k2 = np.array([limit * value if value > (1e-6 if self._iterates else 1e-9) else 0.0 for value, _ in pairs])
        if not self._iterates:
            return Modes(k2, None, limit)
        # The last may have copies that were not reached.
        complete_to = k2[-1] * (1 - 1e-6)
        return Modes(k2[k2 < complete_to], None, complete_to)

    def _set_slicing(self, solver: Any, options: PETSc.Options) -> float:
        """Seek all eigenvalues up to 1, since SLEPc's default search could drop copies. They get no offset."""
        if self._space.comm.size > 1 and not PETSc.Sys.hasExternalPackage("mumps"):
            raise InputError("a mesh's modes on several ranks need PETSc with MUMPS. Use one rank.")
        solver.setWhichEigenpairs(solver.Which.ALL)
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
        return 0.0

    def _set_iteration(self, solver: Any, matrix: PETSc.Mat) -> float:
        """Seek the lowest eigenvalues. Return the offset that they get, which makes the matrix definite."""
        offset = 0.1
        matrix.shift(offset)
        solver.setType("lobpcg")
        solver.setWhichEigenpairs(solver.Which.SMALLEST_REAL)
        solver.setDimensions(self.most_modes)
        solver.setTolerances(1e-4, 3000)  # of the residual; the eigenvalues' error is its square
        solver.getST().setType("precond")
        solver.getST().getKSP().setType("preonly")
        solver.getST().getKSP().getPC().setType("bjacobi")  # GAMG crashes here on several ranks
        spoke = time.monotonic()

        def report(solver: Any, iteration: int, found: int, *estimates: Any) -> None:
            nonlocal spoke
            if time.monotonic() - spoke > _PAUSE:
                spoke = time.monotonic()
                self._say(f"{found} of {self.most_modes} modes, after {iteration} iterations")

        solver.setMonitor(report)
        return offset

    def _symmetric_laplacian(self, unit: float) -> PETSc.Mat:
        """Assemble M^-½ K M^-½, divided by `unit`."""
        edges = self._space.edges
        roots = edges.with_halo(np.sqrt(self._space.nodes.mass))
        on_edges = -edges.weights * roots[edges.rows] / roots[edges.columns]
        # A Dirichlet node is cut loose, with an eigenvalue beyond the interval.
        is_free = edges.with_halo(self._is_free * 1.0)
        on_edges *= is_free[edges.rows] * is_free[edges.columns]
        loose = 1e3 * self.k2_of_count(self.most_modes) / unit if self._iterates else 3
        return symmetric_matrix(edges, np.where(self._is_free, edges.row_sums / unit, loose), on_edges / unit)
