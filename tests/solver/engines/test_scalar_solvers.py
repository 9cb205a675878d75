"""The solvers that split constant diffusion into one problem for each species, by their true residuals."""

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.solver.discrete.stochastic.noise import noise
from fe_rd.solver.engines.compiled.box.box_solver import BoxSolver
from fe_rd.solver.engines.petsc.cholesky import CholeskySolver
from tests.solver.engines.test_multigrid import solve
from tests.solver.grids import grid_problem, system_of
from tests.solver.meshes import on_mesh
from tests.support import ROOT, advanced, fields, nodes, script

CROSS = rd.Model({"u": "laplace(u) + 0.3*laplace(v) - v", "v": "0.2*laplace(u) + 0.1*laplace(v) + u - v"})._pde
BOXES = {
    "odd and even": lambda: grid_problem(CROSS, [12, 7], [1, 3]),
    "periodic": lambda: grid_problem(CROSS, [9, 8], periodic=True),
    "solid": lambda: grid_problem(CROSS, [5, 6, 7], [1, 2, 3]),
    "shuffled": lambda: grid_problem(CROSS, [20, 9], shuffled=True),
    "degree 4": lambda: on_mesh(CROSS, rd.Domain.rectangle([2, 1], h=0.3))[0],
    "one periodic axis": lambda: on_mesh(CROSS, rd.Domain.rectangle([2, 1], h=0.25, periodic="y"))[0],
}


def check_exact(problem, linear, kind):
    system = system_of(problem, linear=linear, is_adaptive=False)
    assert isinstance(system.solvers.current, kind)
    rhs = np.array([noise(0, index, problem.nodes.numbers) for index in range(2)])
    for shift in (3.0, 0.01, 3.0):
        residual, iterations = solve(system, shift, rhs, 1e-6)
        assert iterations == 1
        assert problem.nodes.largest(np.abs(residual)) < 1e-9


def check_all():
    for make in BOXES.values():
        check_exact(make(), "auto", BoxSolver)
        check_exact(make(), "lu", CholeskySolver)
    check_exact(on_mesh(CROSS, rd.Domain.disc(1, h=0.3))[0], "lu", CholeskySolver)


def test_both_are_exact_after_each_change_of_the_step():
    check_all()


@pytest.mark.examples
def test_on_two_ranks_too():
    script("from tests.solver.engines.test_scalar_solvers import check_all; check_all()", ranks=2, PYTHONPATH=str(ROOT))


@pytest.mark.parametrize(
    "equations",
    [
        {"u": "laplace(u) - laplace(v)", "v": "laplace(u) + laplace(v)"},
        {"u": "laplace(u) + laplace(v)", "v": "laplace(v)"},
        {"u": "laplace(u) + laplace(v)", "v": "0"},
    ],
    ids=["complex", "defective", "immobile"],
)
@pytest.mark.parametrize("linear", ["auto", "lu"])
def test_any_other_diffusion_matrix_is_solved_too(equations, linear):
    problem = grid_problem(rd.Model(equations)._pde, [8, 9])
    rhs = np.random.default_rng(0).normal(size=(2, problem.nodes.count))
    residual, _ = solve(system_of(problem, linear=linear, is_adaptive=False), 2.0, rhs, 1e-9)
    assert np.linalg.norm(residual) < 1e-8


def test_rounding_in_a_transform_does_not_seed_the_land_ahead_of_a_front():
    domain = rd.Domain.rectangle([300, 4], cells=[600, 4], degree=1, mesh_tolerance=False)
    initial = {"u": "where(x < 5, 1, 0)"}
    simulation = advanced(
        rd.Model({"u": "laplace(u) + u*(1 - u)"}), domain, 60, initial=initial, scheme="sbdf2", dt=0.1
    )
    x = nodes(simulation)[0]
    assert fields(simulation)[0, x < 90].min() > 0.99
    assert np.abs(fields(simulation)[0, x > 170]).max() < 1e-6


@pytest.mark.parametrize("linear", ["auto", "lu"])
def test_a_changed_diffusivity_is_used_from_then_on(linear):
    model = rd.Model({"u": "d*laplace(u)"}, {"d": 0.01})
    domain = rd.Domain.rectangle(1, cells=4, mesh_tolerance=False)
    initial = {"u": "cos(pi*x)*cos(pi*y)"}
    simulation = rd.Simulation(model, domain, initial=initial, scheme="sbdf2", dt=0.01, linear=linear, progress=False)
    simulation.advance(1)
    simulation.set(d=0.05)
    simulation.advance(2)
    assert fields(simulation).max() == pytest.approx(np.exp(-2 * np.pi**2 * 0.06), rel=1e-3)
