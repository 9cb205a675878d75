"""The fast operator against DOLFINx's assembly of the weak form, and against the five-point stencil."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI

import fe_rd as rd
from fe_rd.solver.discrete.system import Accuracy
from fe_rd.solver.space.weak_form import compile_form
from tests.solver.grids import system_of
from tests.solver.meshes import on_mesh
from tests.support import advanced, nodes

MODEL = rd.Model(
    {
        "u": "(1 + t)*laplace(u) - 0.3*laplace(v) + u*(1 - u) - u*v/(u + 0.1) + sin(x + t)",
        "v": "0.8*laplace(u) + 2*laplace(v) + x*exp(-w)*u^2",
        "w": "u - w^1.5",
    }
)
DOMAINS = [
    rd.Domain.interval(2, cells=9, degree=3),
    rd.Domain.rectangle([2, 1], cells=[20, 3], degree=1),
    rd.Domain.rectangle([2, 1], cells=[5, 3], degree=4),
    rd.Domain.rectangle([2, 1], cells=[5, 3], degree=2, cell_type="triangle"),
    rd.Domain.disc(1, h=0.3, degree=1),
    rd.Domain.box([2, 1, 1], cells=[3, 2, 2], degree=2),
    rd.Domain.box([2, 1, 1], cells=3, cell_type="tetrahedron"),
]


@pytest.mark.parametrize("domain", DOMAINS, ids=repr)
def test_the_right_side_is_that_of_the_coupled_weak_form(domain):
    problem, space = on_mesh(MODEL._pde, domain)
    state, time = np.random.default_rng(0).uniform(0.5, 1.5, (3, space.nodes.count)), 0.5
    coupled = fem.functionspace(space.mesh, basix.ufl.mixed_element([space.element.basis] * 3))
    unknown, scalar = fem.Function(coupled), fem.Function(space.space)
    places = [coupled.sub(i).dofmap.list.ravel() for i in range(3)]
    for values, place in zip(state, places, strict=True):
        space.fill(scalar, values)
        unknown.x.array[place] = scalar.x.array[space.space.dofmap.list.ravel()]
    (u, v, w), tests, x = ufl.split(unknown), ufl.TestFunctions(coupled), ufl.SpatialCoordinate(space.mesh)[0]
    D = [[1 + time, -0.3, 0], [0.8, 2, 0], [0, 0, 0]]
    f = [u * (1 - u) - u * v / (u + 0.1) + ufl.sin(x + time), x * ufl.exp(-w) * u**2, u - w**1.5]

    def assembled(form):
        return fem.assemble_vector(compile_form(form, MPI.COMM_WORLD)).array

    fields, dx, nodal = ufl.as_vector([u, v, w]), space.element.dx, space.element.nodal
    tests = ufl.as_vector(tests)
    diffusion = ufl.inner(ufl.as_matrix(D) * ufl.grad(fields), ufl.grad(tests)) * dx
    right_side = assembled(ufl.dot(ufl.as_vector(f), tests) * nodal - diffusion)
    mass_times_state = assembled(ufl.dot(fields, tests) * nodal)
    rate = system_of(problem).rate(time, state)
    for index, place in enumerate(places):
        for theirs, ours in ((right_side, rate), (mass_times_state, state)):
            scalar.x.array[space.space.dofmap.list.ravel()] = theirs[place]
            assert space.values_of(scalar) == pytest.approx(space.nodes.mass * ours[index], abs=1e-11)


@pytest.mark.parametrize("linear", ["lu", "gmres"])
@pytest.mark.parametrize("domain", DOMAINS[2:5], ids=repr)
def test_shifted_solves_invert_the_true_jacobian(domain, linear):
    system = system_of(on_mesh(MODEL._pde, domain)[0], linear=linear)
    random = np.random.default_rng(0)
    state = random.uniform(0.5, 1.5, system.vectors.zeros().shape)
    direction = random.normal(size=state.shape)
    above, below = (system.rate(0.5, state + step * direction) for step in (1e-6, -1e-6))
    linearised = system.linearise(0.5, state, 7 * direction - (above - below) / 2e-6 - system.rate(0.5, state))
    solution = linearised.solve(7.0, Accuracy(np.array([1.0, 30.0, 0.1]), 1e-12), system.vectors.statistics(state))
    assert solution == pytest.approx(direction, abs=1e-7)


def test_degree_one_on_a_rectangle_is_the_five_point_stencil():
    dx, dy, dt, D = 0.5, 0.25, 0.1, np.array([[1, 0.152], [0.8, 1]])
    domain = rd.Domain.rectangle([20 * dx, 6 * dy], cells=[20, 6], degree=1)
    model = rd.Model({"u": "laplace(u) + 0.152*laplace(v) + u*v", "v": "0.8*laplace(u) + laplace(v)"})
    simulation = rd.Simulation(model, domain, initial={"u": "noise", "v": "noise"}, scheme="euler", dt=dt)
    x, y, _ = nodes(simulation)
    order = np.lexsort([np.rint(x / dx), np.rint(y / dy)])

    def grid():
        return np.array([simulation[name].x.array[order].reshape(7, 21) for name in "uv"])

    old = grid()
    simulation.advance(dt)
    new = grid()
    m = np.pad(new, ((0, 0), (1, 1), (1, 1)), mode="reflect")
    stencil = (m[:, 1:-1, 2:] - 2 * new + m[:, 1:-1, :-2]) / dx**2 + (
        m[:, 2:, 1:-1] - 2 * new + m[:, :-2, 1:-1]
    ) / dy**2
    reactions = np.array([old[0] * old[1], 0 * old[0]])
    assert (new - old) / dt == pytest.approx(np.tensordot(D, stencil, 1) + reactions, abs=1e-7)
    assert np.bincount(on_mesh(model._pde, domain)[0].edges.rows).max() == 4


@pytest.mark.examples
def test_eight_species_diffuse_each_at_its_own_rate():
    model = rd.Model({f"u{i}": f"{i}*laplace(u{i})" for i in range(8)})
    simulation = advanced(
        model, rd.Domain.rectangle("pi", cells=4), 0.1, initial=dict.fromkeys(model.species, "cos(x)")
    )
    largest = [species["max"] for species in simulation.summary["species"].values()]
    assert largest == pytest.approx(np.exp(-0.1 * np.arange(8)), rel=1e-3)
