"""Every kind of term, and one that is defined here: Jacobian, Fourier symbol and weak form against the rate."""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest
import sympy
import ufl
from dolfinx import fem

import fe_rd as rd
from fe_rd.expressions.names import POSITION
from fe_rd.expressions.numeric import evaluate_all
from fe_rd.problem.settings import settings_from
from fe_rd.problem.terms.advection import AdvectiveFlux, Derivative
from fe_rd.problem.terms.boundary import BoundaryFlux
from fe_rd.problem.terms.diffusion import ConstantDiffusion, DiffusiveFlux
from fe_rd.problem.terms.given_form import GivenForm
from fe_rd.problem.terms.gradient_product import GradientProduct
from fe_rd.problem.terms.nodal import Linearised
from fe_rd.problem.terms.reaction import Exchange, Reaction
from fe_rd.problem.terms.term import Term
from fe_rd.run.prepare.prepared import prepare
from fe_rd.run.runner import Runner
from fe_rd.solver.space.weak_form import compile_form
from tests.solver.grids import grid_problem, system_of
from tests.solver.meshes import on_mesh

u, v = sympy.symbols("u v")
EMPTY = rd.Model({"u": "0", "v": "0"})._pde


@dataclass(frozen=True)
class Biharmonic(Term):
    """-Δ²u, which the package does not have."""

    @property
    def is_conservative(self):
        return True

    def on_nodes(self, setting):
        return NodalBiharmonic(setting, self.equation)


class NodalBiharmonic:
    """The term on the nodes. It is linear, and so its own `Action`."""

    depends_on_state = True
    is_local = False

    def __init__(self, problem, equation):
        self.edges, self.equation, self.species = problem.edges, equation, len(problem.pde.species)
        self.nodes = np.arange(problem.nodes.count)

    def laplacian(self, field):
        edges = self.edges
        changes = edges.with_halo(field)[edges.columns] - field[edges.rows]
        return np.bincount(edges.rows, edges.weights * changes, len(field))

    def rate(self, time, state):
        return -self.laplacian(self.laplacian(state[self.equation]))

    def linearise(self, time, state):
        return Linearised(self.rate(time, state), np.zeros_like(state), self)

    def applied(self, x):
        return np.outer(np.eye(len(x))[self.equation], self.rate(0.0, x))

    def on_uniform(self):
        return np.zeros((self.species, self.species, len(self.nodes)))


@dataclass(frozen=True)
class Predation(Term):
    """-u v, by NumPy at each node."""

    def weak_form(self, forms):
        return forms.field(-u * v) * forms.test(self.equation) * forms.dx

    def fourier_symbol(self, species):
        return {None: [-v, -u]}

    def on_nodes(self, setting):
        return NodalPredation(np.arange(setting.nodes.count))


@dataclass
class NodalPredation:
    nodes: np.ndarray
    depends_on_state = True
    is_local = True

    def rate(self, time, state):
        return -state[0] * state[1]

    def linearise(self, time, state):
        return Linearised(self.rate(time, state), -state[::-1])


TERMS = [
    Reaction(u**2 * v / (1 + u), equation=1),
    Exchange(u**2 * v / (1 + u), equation=1),
    ConstantDiffusion(sympy.Float(0.3), v),
    DiffusiveFlux((), u * v, u**2 + v, 1 + v),
    DiffusiveFlux((0, 1), 1 + u, v, equation=1),
    DiffusiveFlux((1, 1), v, u),
    AdvectiveFlux((0,), u * v**2, outer=u),
    Derivative((1,), potential=u**2 * v, outer=v, equation=1),
    GradientProduct((), u * v, v**2, u),
    BoundaryFlux("left", u * v**2, equation=1),
    Predation(),
]
each_term = pytest.mark.parametrize("term", TERMS, ids=lambda term: type(term).__name__)


def as_given(term):
    """The equations and the conditions with which a user would give it."""
    if isinstance(term, BoundaryFlux):
        return EMPTY, {term.part: {EMPTY.names[term.equation]: {"flux": str(term.expression)}}}
    return EMPTY.with_terms(term), None


def test_no_kind_of_term_is_left_out():
    def kinds(base):
        return {base, *(kind for subclass in base.__subclasses__() for kind in kinds(subclass))}

    own = {kind for kind in kinds(Term) if kind.__module__.startswith("fe_rd") and not inspect.isabstract(kind)}
    assert own - {Term, GivenForm} <= set(map(type, TERMS))


@pytest.mark.parametrize("term", [*TERMS, Biharmonic(equation=1)], ids=lambda term: type(term).__name__)
def test_the_jacobian_is_that_of_differences(term):
    pde, boundary = as_given(term)
    system = system_of(grid_problem(pde, [9, 7], [3, 2], boundary=boundary))
    edges = system.problem.edges
    random = np.random.default_rng(0)
    state, change = random.uniform(0.5, 1.5, (2, *system.vectors.zeros().shape))
    differences = (system.rate(0.0, state + 1e-5 * change) - system.rate(0.0, state - 1e-5 * change)) / 2e-5

    linearised = system.linearise(0.0, state, system.vectors.zeros())
    jacobian = linearised.jacobian
    product = np.einsum("ijn,jn->in", jacobian.blocks, change) + jacobian.acted(change, system.dirichlet)
    on_edges = jacobian.transport.entries(system.sparsity)[0]
    for (i, j), weights in zip(np.argwhere(system.sparsity.is_coupled), on_edges, strict=True):
        np.add.at(product[i], edges.rows, weights * (change[j, edges.columns] - change[j, edges.rows]))
    assert linearised.rate == pytest.approx(system.rate(0.0, state), abs=1e-12)
    assert np.abs(differences).max() > 1
    assert product == pytest.approx(differences, abs=1e-8 * np.abs(differences).max())


@each_term
def test_the_fourier_symbol_is_what_a_wave_feels_on_a_periodic_grid(term):
    uniform, k = np.array([1.3, 0.7]), np.array([2.0, -1.0])

    def felt(cells):
        pde, boundary = as_given(term)
        problem = grid_problem(pde, [cells, cells], 2 * np.pi, periodic=True, boundary=boundary)
        system = system_of(problem)
        phases = problem.nodes.points @ k
        row = []
        for species in np.eye(2):
            wave = 1e-5 * np.outer(species, np.cos(phases))
            change = (system.rate(0.0, uniform[:, None] + wave) - system.rate(0.0, uniform[:, None] - wave)) / 2e-5
            row.append(2 * np.mean(change[term.equation] * np.exp(-1j * phases)))
        return np.array(row)

    predicted = np.zeros(2, complex)
    for axes, row in term.fourier_symbol(EMPTY.species).items():
        if axes is None:
            factor = 1
        elif len(axes) == 1:
            factor = -1j * k[axes[0]]
        else:
            factor = -len(set(axes)) * k[axes[0]] * k[axes[1]] if axes else -k @ k
        predicted += factor * evaluate_all(row, EMPTY.values(uniform, [0.0] * 5))
    # Richardson's extrapolation takes out the grid's error of second order.
    assert (4 * felt(96) - felt(48)) / 3 == pytest.approx(predicted, rel=1e-4, abs=1e-8)


class SmoothForms:
    """Forms with given smooth species. The test function is a smooth one times the unknowns of `cells`."""

    dimension = 2

    def __init__(self, space):
        self.x = ufl.SpatialCoordinate(space.mesh)
        self.dx = self.nodal_dx = ufl.dx(space.mesh, degree=8)
        self.nodal_ds = ufl.ds(space.mesh, degree=8)
        self.cells = fem.functionspace(space.mesh, ("DG", 0))

    def field(self, expression):
        value = sympy.lambdify([u, v, *POSITION[:2]], expression, [])(*smooth(self.x, ufl)[:2], *self.x)
        return ufl.as_ufl(value)

    def test(self, equation):
        return smooth(self.x, ufl)[2] * ufl.TestFunction(self.cells)

    def flux(self, expression, part, equation):
        assert part == "left"
        return ufl.conditional(self.x[0] < 1e-9, self.field(expression), 0)


def smooth(x, library):
    """u, v and a test function."""
    return 2 + library.sin(2 * x[0] + x[1]), 1 + x[0] * x[1] + x[1] ** 2, library.exp(x[0] - 2 * x[1] ** 2)


@each_term
def test_the_weak_form_is_the_rate_against_a_test_function(term):
    pde, boundary = as_given(term)
    problem, space = on_mesh(pde, rd.Domain.rectangle(1, cells=6, degree=4), boundary)
    *state, weight = smooth(problem.nodes.points.T, np)
    rate = system_of(problem).rate(0.0, np.array(state))
    weak = fem.assemble_vector(compile_form(term.weak_form(SmoothForms(space)), space.comm)).array.sum()
    assert abs(weak) > 0.01
    assert rate[term.equation] @ (weight * problem.nodes.mass) == pytest.approx(weak, rel=1e-6)
    assert not rate[1 - term.equation].any()
    assert term.is_conservative == (abs(rate[term.equation] @ problem.nodes.mass) < 1e-12)


def run_with(model, term, domain, **settings):
    checked = settings_from(settings, model.species)
    runner = Runner(prepare(model._pde.with_terms(term), domain._recipe, checked, None))
    runner.advance(checked.end)
    return runner.run.space.nodes.points.T, runner.state


@pytest.mark.parametrize("steps", [{"tolerance": 1e-6}, {"scheme": "ars443", "dt": 0.01}], ids=["auto", "fixed"])
@pytest.mark.parametrize("linear", ["lu", "gmres"])
def test_terms_of_ones_own_run_with_no_change_to_the_package(steps, linear):
    domain = rd.Domain.rectangle([np.pi, 1], cells=[12, 1], degree=1)
    settings = {"end": 0.5, "linear": linear, **steps}
    (x, _), state = run_with(rd.Model({"u": "laplace(u)"}), Biharmonic(), domain, initial={"u": "cos(x)"}, **settings)
    k2 = (24 / np.pi * np.sin(np.pi / 24)) ** 2
    assert state[0] == pytest.approx(np.exp(-0.5 * (k2 + k2**2)) * np.cos(x), abs=1e-5)

    model = rd.Model({"u": "laplace(u)", "v": "0"})
    _, state = run_with(model, Predation(), domain, initial={"u": "1 + cos(x)", "v": 3}, **settings)
    assert state[0] == pytest.approx(np.exp(-1.5) * (1 + np.exp(-0.5 * k2) * np.cos(x)), abs=1e-5)
