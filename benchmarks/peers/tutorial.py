"""DOLFINx as tutorials write it: mixed P1 on triangles, forms assembled at each step, and LU."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, geometry, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

from .models import Model

Start = Callable[..., np.ndarray]


@dataclass(frozen=True)
class Solution:
    state: fem.Function
    step_seconds: float  # the mean, without the first step, which sets up

    def values_at(self, points: np.ndarray) -> np.ndarray:
        """species × points"""
        cells = cells_at(self.state.function_space.mesh, points)
        assert (cells >= 0).all()
        return np.array([self.state.sub(index).collapse().eval(_in_space(points), cells)[:, 0] for index in range(2)])


def cells_at(domain: mesh.Mesh, points: np.ndarray) -> np.ndarray:
    """-1 for a point outside."""
    near = geometry.compute_collisions_points(geometry.bb_tree(domain, 2, padding=1e-9), _in_space(points))
    found = geometry.compute_colliding_cells(domain, near, _in_space(points))
    return np.array([next(iter(found.links(index)), -1) for index in range(len(points))], dtype=np.int32)


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, [(0, 0), (0, 1)])


def square(side: float, cells: int) -> mesh.Mesh:
    return mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [side, side]], [cells, cells])


def semi_implicit(model: Model, domain: mesh.Mesh, start: Start, dt: float, steps: int) -> Solution:
    """Backward Euler for diffusion, with explicit reactions: one factorisation serves all steps."""
    state = _started(domain, start)
    space, step = state.function_space, fem.Constant(domain, dt)
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    fluxes = ufl.as_matrix(model.diffusion.tolist()) * ufl.grad(trial)
    left = ufl.inner(trial, test) + step * ufl.inner(fluxes, ufl.grad(test))
    matrix = petsc.assemble_matrix(fem.form(left * ufl.dx))
    matrix.assemble()
    load = fem.form(ufl.inner(state + step * ufl.as_vector(model.reactions(*ufl.split(state))), test) * _dx(domain))
    rhs = matrix.createVecLeft()
    solver = PETSc.KSP().create(MPI.COMM_SELF)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("lu")

    def take_step() -> None:
        rhs.zeroEntries()
        petsc.assemble_vector(rhs, load)
        solver.solve(rhs, state.x.petsc_vec)

    return _stepped(state, take_step, steps)


def newton(model: Model, domain: mesh.Mesh, start: Start, dt: float, steps: int) -> Solution:
    """BDF2 after one step of backward Euler. Each of Newton's iterations assembles and factorises."""
    assert model.potentials
    state = _started(domain, start)
    old, older, test = state.copy(), state.copy(), ufl.TestFunction(state.function_space)
    weights, species = fem.Constant(domain, np.array([1, -1, 0]) / dt), ufl.split(state)
    rate = weights[0] * state + weights[1] * old + weights[2] * older - ufl.as_vector(model.reactions(*species))
    fluxes = ufl.grad(ufl.as_vector(model.potentials(*species)))
    residual = (ufl.inner(rate, test) + ufl.inner(fluxes, ufl.grad(test))) * _dx(domain)
    options = {
        "snes_rtol": 1e-3,
        "snes_linesearch_type": "none",
        "snes_error_if_not_converged": True,
        "ksp_type": "preonly",
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
    }
    problem = petsc.NonlinearProblem(residual, state, petsc_options_prefix="tutorial_", petsc_options=options)

    def take_step() -> None:
        problem.solve()
        older.x.array[:], old.x.array[:] = old.x.array, state.x.array
        weights.value = np.array([1.5, -2, 0.5]) / dt

    return _stepped(state, take_step, steps)


def _dx(domain: mesh.Mesh) -> ufl.Measure:
    """The least rule that keeps the mass matrix exact. UFL's own estimate is dearer."""
    return ufl.Measure("dx", domain, metadata={"quadrature_degree": 2})


def _started(domain: mesh.Mesh, start: Start) -> fem.Function:
    element = basix.ufl.mixed_element([basix.ufl.element("Lagrange", "triangle", 1)] * 2)
    state = fem.Function(fem.functionspace(domain, element))
    for index in range(2):
        state.sub(index).interpolate(lambda x, index=index: start(x[0], x[1])[index])
    return state


def _stepped(state: fem.Function, take_step: Callable[[], None], steps: int) -> Solution:
    take_step()
    began = time.perf_counter()
    for _ in range(steps - 1):
        take_step()
    return Solution(state, (time.perf_counter() - began) / (steps - 1))
