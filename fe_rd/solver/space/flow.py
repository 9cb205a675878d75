"""Potential flow between parts of the boundary. It has no sources inside and follows the shore."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ...errors import InputError
from .discretisation import Discretisation


@dataclass(frozen=True, eq=False)
class Flow:
    """For a discharge of 1, at the nodes."""

    potential: np.ndarray
    # The facets that the water crosses, and its outward velocity there.
    ends: np.ndarray
    velocity: np.ndarray


def potential_flow(space: Discretisation, inflow: Sequence[np.ndarray], outflow: Sequence[np.ndarray]) -> Flow:
    """From masks of facets. The water enters evenly, and leaves where the potential is 0.

    The discrete Laplacian of the potential is zero, so the flow carries a uniform density unchanged.
    """
    comm, laplacian = space.comm, space.laplacian
    entering, leaving = np.any(inflow, axis=0), np.any(outflow, axis=0)
    if comm.allreduce(int((entering & leaving).sum())):
        raise InputError("the inflow and the outflow overlap. Name two separate parts of the boundary.")
    source, is_open = space.boundary_weights(entering), space.boundary_weights(leaving) > 0
    source /= comm.allreduce(source.sum())
    is_free = laplacian.with_halo(~is_open * 1.0)
    links = -laplacian.couplings * space.weights[laplacian.rows] * is_free[laplacian.rows] * is_free[laplacian.columns]
    diagonal = laplacian.row_sums * space.weights
    # A piece of the domain with no outflow would make the preconditioner singular.
    matrix, regular = (laplacian.as_matrix(diagonal * factor, links, comm) for factor in (1, 1 + 1e-11))
    solver, (solution, rhs) = PETSc.KSP().create(comm), matrix.createVecs()
    try:
        solver.setOperators(matrix, regular)
        solver.setType("cg")
        is_small = space.output_nodes < (20_000 if space.mesh.topology.dim == 3 else 2e6)
        is_factored = is_small and (comm.size == 1 or PETSc.Sys.hasExternalPackage("mumps"))
        solver.getPC().setType("cholesky" if is_factored else "gamg")
        if is_factored and comm.size == 1:
            solver.getPC().setFactorOrdering("nd")
        elif is_factored:
            solver.getPC().setFactorSolverType("mumps")
        solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        solver.setTolerances(rtol=1e-12, max_it=1000)
        rhs.array[:] = -source * ~is_open
        solver.solve(rhs, solution)
        potential = solution.array * ~is_open
    finally:
        for item in (solver, matrix, regular, solution, rhs):
            item.destroy()
    differences = laplacian.with_halo(potential)[laplacian.columns] - potential[laplacian.rows]
    leaves = -space.weights * np.bincount(laplacian.rows, laplacian.couplings * differences, space.nodes)
    # Thin cells, and many in a row, round more.
    rounding = min(1e-14 * comm.allreduce(np.abs(diagonal * potential).sum()), 1e-3)
    if not comm.allreduce(np.abs(leaves + source)[~is_open].sum()) < 1e-6 + rounding:
        raise InputError(
            "no way out was found for the water that enters. The inflow and the outflow must be connected, "
            "by cells that are not extremely thin."
        )
    shares = space.boundary_weights(ends := entering | leaving)
    return Flow(potential, ends, np.divide(leaves, shares, out=np.zeros_like(leaves), where=shares > 0))
