"""Potential flow between parts of the boundary: w = ∇φ with Δφ = 0. It has no sources inside and follows the shore."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ....errors import InputError
from ...engines.petsc.matrices import symmetric_matrix
from ..discretisation import Discretisation


@dataclass(frozen=True, eq=False)
class PotentialFlow:
    """A flow with a discharge of 1, at the nodes."""

    potential: np.ndarray
    # The facets that the water crosses, and its outward velocity there.
    ends: np.ndarray
    velocity: np.ndarray


def potential_flow(space: Discretisation, inflow: Sequence[np.ndarray], outflow: Sequence[np.ndarray]) -> PotentialFlow:
    """Solve for the flow between masks of facets. The water enters evenly, and leaves where the potential is 0.

    The discrete Laplacian of the potential is zero, so the flow carries a uniform density unchanged.
    """
    comm = space.comm
    edges = space.edges
    mass = space.nodes.mass
    entering = np.any(inflow, axis=0)
    leaving = np.any(outflow, axis=0)
    if comm.allreduce(int((entering & leaving).sum())):
        raise InputError("the inflow and the outflow overlap. Name two separate parts of the boundary.")
    source = space.boundary_mass(entering)
    source /= comm.allreduce(source.sum())
    is_open = space.boundary_mass(leaving) > 0
    is_free = edges.with_halo(~is_open * 1.0)
    on_edges = -edges.weights * mass[edges.rows] * is_free[edges.rows] * is_free[edges.columns]
    diagonal = edges.row_sums * mass
    potential = _solved(space, diagonal, on_edges, -source * ~is_open) * ~is_open

    differences = edges.with_halo(potential)[edges.columns] - potential[edges.rows]
    leaves = -mass * np.bincount(edges.rows, edges.weights * differences, len(mass))
    # Thin cells, and many in a row, round more.
    rounding = min(1e-14 * comm.allreduce(np.abs(diagonal * potential).sum()), 1e-3)
    if not comm.allreduce(np.abs(leaves + source)[~is_open].sum()) < 1e-6 + rounding:
        raise InputError(
            "no way out was found for the water that enters. The inflow and the outflow must be connected, "
            "by cells that are not extremely thin."
        )
    ends = entering | leaving
    shares = space.boundary_mass(ends)
    return PotentialFlow(potential, ends, np.divide(leaves, shares, out=np.zeros_like(leaves), where=shares > 0))


def _solved(space: Discretisation, diagonal: np.ndarray, on_edges: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Solve by conjugate gradients, with Cholesky factors or, on a large mesh, with algebraic multigrid."""
    comm = space.comm
    # A piece of the domain with no outflow would make the preconditioner singular.
    matrix, regular = (symmetric_matrix(space.edges, diagonal * factor, on_edges) for factor in (1, 1 + 1e-11))
    solver = PETSc.KSP().create(comm)
    solution, rhs = matrix.createVecs()
    try:
        solver.setOperators(matrix, regular)
        solver.setType("cg")
        is_small = space.output_nodes < (20_000 if space.nodes.dimension == 3 else 2e6)
        is_factored = is_small and (comm.size == 1 or PETSc.Sys.hasExternalPackage("mumps"))
        solver.getPC().setType("cholesky" if is_factored else "gamg")
        if is_factored and comm.size == 1:
            solver.getPC().setFactorOrdering("nd")
        elif is_factored:
            solver.getPC().setFactorSolverType("mumps")
        solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        solver.setTolerances(rtol=1e-12, max_it=1000)
        rhs.array[:] = source
        solver.solve(rhs, solution)
        return solution.array.copy()
    finally:
        for item in (solver, matrix, regular, solution, rhs):
            item.destroy()
