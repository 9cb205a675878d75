"""Wave pinning in a ball: as DOLFINx's mixed-domain demos would write it, and by a spectral method.

The active form a lives on the membrane, and the inactive form b inside. The start is symmetric about the x axis.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from dolfinx.io import gmsh as gmsh_io
from mpi4py import MPI
from petsc4py import PETSc
from scipy import integrate, special

RADIUS, DA, DB = 5.0, 0.1, 10.0
END, FRAMES = 50, 5
FIRST_B = (2.27 - 0.46) * 3 / 5
SOLVERS = {"LU": ("preonly", "lu"), "AMG": ("gmres", "hypre")}


def activation(a: Any, b: Any) -> Any:
    return 5 / 3 * (0.067 + a**2 / (1 + a**2)) * b - a


def first_a(x: np.ndarray) -> np.ndarray:
    return 0.27 + 1.5 * np.exp(0.8 * (x - RADIUS))


def spectral(modes: int = 64, radial: int = 6) -> Callable[[np.ndarray], np.ndarray]:
    """Return a as a function of points, for each frame. It has Legendre's modes, and b those times r^l P_k(r²)."""
    cosines, weights = special.roots_legendre(2 * modes)
    degrees = np.arange(modes)
    values = special.eval_legendre(degrees[:, None], cosines)
    projection = values * weights * (degrees[:, None] + 0.5)
    # The eigenfunctions of diffusion in each radial basis, with unit mass.
    radii, shares = special.roots_sh_legendre(modes + 2 * radial + 2)
    rates, rims = np.empty((2, modes, radial))
    for n in degrees:
        k, argument = np.arange(radial)[:, None], 2 * radii**2 - 1
        scale = np.sqrt(4 * k + 2 * n + 3)
        basis = scale * radii**n * special.eval_jacobi(k, 0, n + 0.5, argument)
        inner = (k > 0) * (k + n + 1.5) / 2 * special.eval_jacobi(np.maximum(k - 1, 0), 1, n + 1.5, argument)
        slopes = n * basis / radii + scale * 4 * radii ** (n + 1) * inner
        stiffness = slopes * shares * radii**2 @ slopes.T + n * (n + 1) * basis * shares @ basis.T
        rates[n], vectors = np.linalg.eigh(stiffness * DB / RADIUS**2)
        rims[n] = scale[:, 0] @ vectors

    def rate(_: float, state: np.ndarray) -> np.ndarray:
        a, b = state[:modes], state[modes:].reshape(modes, radial)
        gain = projection @ activation(a @ values, np.sum(b * rims, axis=1) @ values)
        return np.append(
            gain - DA * degrees * (degrees + 1) / RADIUS**2 * a, -rates * b - rims * gain[:, None] / RADIUS
        )

    start = np.append(projection @ first_a(RADIUS * cosines), np.zeros(modes * radial))
    start[modes] = FIRST_B / rims[0, 0]
    times = np.linspace(0, END, FRAMES + 1)[1:]
    frames = integrate.solve_ivp(rate, (0, END), start, "BDF", times, rtol=1e-9, atol=1e-11).y[:modes]
    return lambda points: np.polynomial.legendre.legval(points[:, 0] / np.linalg.norm(points, axis=1), frames)


def _ball(h: float, degree: int) -> mesh.Mesh:
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", h)
    gmsh.model.occ.addSphere(0, 0, 0, RADIUS)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], 1)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(degree)
    ball = gmsh_io.model_to_mesh(gmsh.model, MPI.COMM_SELF, 0).mesh
    gmsh.finalize()
    return ball


def newton(h: float, degree: int, solver: str, steps: int) -> tuple[float, np.ndarray, np.ndarray]:
    """Take steps of BDF2, after one of backward Euler. Return their seconds, and the nodes and frames of a."""
    ball = _ball(h, degree)
    ball.topology.create_connectivity(2, 3)
    membrane, to_ball, _, _ = mesh.create_submesh(ball, 2, mesh.exterior_facet_indices(ball.topology))
    spaces = [fem.functionspace(each, ("Lagrange", degree)) for each in (membrane, ball)]
    a, b = now = [fem.Function(space) for space in spaces]
    a.interpolate(lambda x: first_a(x[0]))
    b.x.array[:] = FIRST_B
    old, older = ([each.copy() for each in now] for _ in range(2))
    p, q = map(ufl.TestFunction, spaces)
    rule = {"metadata": {"quadrature_degree": 2 * degree}}
    dx, ds, along = (ufl.Measure(*each, **rule) for each in (("dx", ball), ("ds", ball), ("dx", membrane)))
    weights = [fem.Constant(each, np.array([1, -1, 0]) * steps / END) for each in (membrane, ball)]
    a_t, b_t = (k[0] * u + k[1] * v + k[2] * w for k, u, v, w in zip(weights, now, old, older, strict=True))
    gain = activation(a, b)
    # A form has one mesh to integrate over, so each equation is assembled in two parts.
    parts = [
        [-gain * p * ds, (b_t * q + DB * ufl.dot(ufl.grad(b), ufl.grad(q))) * dx + gain * q * ds],
        [(a_t * p + DA * ufl.dot(ufl.grad(a), ufl.grad(p))) * along],
    ]
    coupled = fem.form([[ufl.derivative(each, u) for u in now] for each in parts[0]], entity_maps=[to_ball])
    own = fem.form(ufl.derivative(parts[1][0], a))
    loads, own_load = fem.form(parts[0], entity_maps=[to_ball]), fem.form(parts[1][0])
    matrix, rhs, change = petsc.create_matrix(coupled), petsc.create_vector(spaces), petsc.create_vector(spaces)
    count = len(a.x.array)
    first = PETSc.IS().createStride(count, comm=MPI.COMM_SELF)
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setType(SOLVERS[solver][0])
    ksp.setTolerances(rtol=1e-4)
    ksp.getPC().setType(SOLVERS[solver][1])
    ksp.getPC().setFactorSolverType("mumps")

    def residual() -> float:
        rhs.zeroEntries()
        petsc.assemble_vector(rhs, loads)
        rhs.array[:count] += fem.assemble_vector(own_load).array
        return float(np.linalg.norm(rhs.array))

    def iterate() -> None:
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, coupled)
        block = matrix.getLocalSubMatrix(first, first)
        petsc.assemble_matrix(block, own)
        matrix.restoreLocalSubMatrix(first, first, block)
        matrix.assemble()
        ksp.setOperators(matrix)
        ksp.solve(rhs, change)
        a.x.array[:] -= change.array[:count]
        b.x.array[:] -= change.array[count:]

    began = time.perf_counter()
    frames = []
    for step in range(1, steps + 1):
        target = 1e-2 * residual()
        for _ in range(10):
            iterate()
            if residual() < target:
                break
        for k, u, v, w in zip(weights, now, old, older, strict=True):
            w.x.array[:], v.x.array[:] = v.x.array, u.x.array
            k.value = np.array([1.5, -2, 0.5]) * steps / END
        if step * FRAMES % steps == 0:
            frames.append(a.x.array.copy())
    return time.perf_counter() - began, spaces[0].tabulate_dof_coordinates(), np.array(frames)
