"""Tetrahedra of degree 2, and curved ones, with each of the features that touch the elements."""

import itertools
import math
import re
from pathlib import Path

import basix
import numpy as np
import pytest
from dolfinx import mesh
from mpi4py import MPI
from scipy.optimize import brentq
from scipy.special import spherical_jn

import fe_rd as rd
from fe_rd.meshing.arrays import MeshArrays
from fe_rd.meshing.distribution import distributed
from fe_rd.meshing.generators.generate import shape_mesh
from fe_rd.meshing.source import Source
from fe_rd.run.prepare.site import site_of
from fe_rd.solver.space.elements import element_for
from tests.support import advanced, codes, fields, nodes, script, slope

pytestmark = pytest.mark.usefixtures("without_pictures")
HEAT = rd.Model({"u": "laplace(u)"})
BALL = rd.Domain.ball(1, h=0.5, degree=2)
VOLUME = 4 / 3 * np.pi
# The wavenumber of the first mode of the unit ball, j₁(kr) cos θ.
K = brentq(lambda k: spherical_jn(1, k, derivative=True), 1, 3)
POINTS = np.random.default_rng(0).uniform(-1, 1, (600, 3))
POINTS = POINTS[np.linalg.norm(POINTS, axis=1) < 0.995]
SQUARE = "(x^2 + y^2 + z^2)"


def first_mode(x):
    radii = np.linalg.norm(x, axis=0) + 1e-300
    return spherical_jn(1, K * radii) * x[2] / radii


def probed(summary):
    return np.array([probe["values"]["u"] for probe in summary["probes"]])


def run(domain, model=HEAT, **settings):
    return rd.simulate(model, domain, **{"end": 0.1, "frames": 1, "progress": False} | settings)


def curved_ball(h):
    return distributed(shape_mesh(BALL._recipe.geometry, h, "tetrahedron", 2, []), MPI.COMM_WORLD)


def test_the_nodal_weights_are_the_only_ones_that_integrate_the_space_and_all_cubics():
    element = element_for("tetrahedron", 2)
    basis = element.basis.basix_element
    weights = element.nodal.metadata()["quadrature_weights"]
    points, exact = basix.make_quadrature(basis.cell_type, 4)
    assert weights == pytest.approx(exact @ basis.tabulate(0, points)[0, :, :, 0], abs=1e-15)
    assert weights.min() > 0
    for powers in itertools.product(range(4), repeat=3):
        if sum(powers) <= 3:
            integral = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + 3)
            assert weights @ np.prod(basis.points**powers, axis=1) == pytest.approx(integral, abs=1e-15)


def test_only_constants_have_no_stiffness():
    element = element_for("tetrahedron", 2)
    points, weights = element.quadrature
    slopes = element.basis.basix_element.tabulate(1, points)[1:, :, :, 0]
    eigenvalues = np.linalg.eigvalsh(np.einsum("q,dqa,dqb->ab", weights, slopes, slopes))
    assert abs(eigenvalues[0]) < 1e-13 and eigenvalues[1] > 0.01


@pytest.mark.parametrize(
    ("domain", "degree"),
    [
        (rd.Domain.ball(1), 2),
        (rd.Domain.box(1, cell_type="tetrahedron"), 2),
        (rd.Domain.box(1, regions={"a": {"where": "x + y < 1"}, "b": rd.Domain.ball(0.5)}), 2),
        (rd.Domain.box(1, regions={"a": {"where": "x^2 + y < 1"}}), 1),
        (rd.Domain.ball(1, h=0.5), 1),
        (rd.Domain.box(1, cells=3, cell_type="tetrahedron"), 1),
        (rd.Domain(mesh.create_unit_cube(MPI.COMM_WORLD, 1, 1, 1)), 1),
        (BALL, 2),
    ],
)
def test_degree_two_is_the_default_only_where_h_is_chosen_too(domain, degree):
    assert Source(domain._recipe, None).degree == degree


@pytest.mark.parametrize(("term", "degree"), [("div([y, 0, 1]*u)", 1), ("div(u*grad(x^2))", 1), ("div(u*grad(v))", 2)])
def test_a_given_drift_defaults_to_degree_one(term, degree):
    pde = rd.Model({"u": f"laplace(u) - {term}", "v": "laplace(v)"})._pde
    assert site_of(pde, rd.Domain.ball(1)._recipe, pde.symbols, None).source.degree == degree


@pytest.mark.examples
def test_the_ball_has_third_order_between_the_nodes():
    errors = []
    spacings = []
    for h in (0.4, 0.25, 0.15):
        domain = rd.Domain.ball(1, h=h, degree=2)
        summary = advanced(HEAT, domain, 0.05, initial={"u": first_mode}, tolerance=1e-7, probes=POINTS).summary
        errors.append(np.sqrt(np.mean((probed(summary) - np.exp(-0.05 * K**2) * first_mode(POINTS.T)) ** 2)))
        spacings.append(summary["nodes"] ** (-1 / 3))
    assert slope(spacings, errors) > 2.75
    assert errors[-1] < 5e-5


# Each has the steady solution exp(z/2) in the unit ball, whose outward normal is (x, y, z).
E = "exp(z/2)"
STEADY = {
    "value": (f"laplace(u) - {E}/4", {"value": E}),
    "Robin": (f"laplace(u) - {E}/4", {"flux": f"{E}*z/2 + {E} - u"}),
    "nonlinear": ("div(u*grad(u)) - exp(z)/2", {"flux": f"exp(z)*z/2 + {E} - u"}),
    "drift": (f"laplace(u) - div([-y, x, 1]*u) + {E}/4", {"value": E}),
    "varying": (f"div((2 + z)*grad(u)) - (1 + z/4)*{E}", {"value": E}),
}


@pytest.mark.examples
@pytest.mark.parametrize(("equation", "condition"), STEADY.values(), ids=STEADY)
def test_conditions_and_transport_keep_the_third_order(equation, condition):
    errors = []
    spacings = []
    for h in (0.5, 0.25):
        settings = {"initial": {"u": E}, "boundary": {"all": {"u": condition}}, "probes": POINTS, "tolerance": 1e-6}
        summary = advanced(rd.Model({"u": equation}), rd.Domain.ball(1, h=h, degree=2), 2, **settings).summary
        errors.append(np.sqrt(np.mean((probed(summary) - np.exp(POINTS[:, 2] / 2)) ** 2)))
        spacings.append(summary["nodes"] ** (-1 / 3))
    assert slope(spacings, errors) > 2.7
    assert np.all(np.array(errors) < [5e-4, 5e-5])


@pytest.mark.parametrize(
    ("where", "flux", "inflow"),
    [("z > 0.9", 1, 0.2 * np.pi), (f"{SQUARE} > 0.98", 1, 4 * np.pi), ("z < 2", "exp(20*(z - 1))", 0.1 * np.pi)],
)
def test_a_flux_is_integrated_over_the_curved_facets_and_not_over_flat_ones(where, flux, inflow):
    boundary = {"part": {"where": where, "u": {"flux": flux}}}
    summary = advanced(HEAT, rd.Domain.ball(1, h=0.3, degree=2), 0.01, initial={"u": 0}, boundary=boundary).summary
    assert VOLUME * summary["species"]["u"]["mean"] == pytest.approx(0.01 * inflow, rel=5e-3)


def test_a_condition_that_just_holds_on_a_flat_side_selects_all_of_it():
    domain = rd.Domain.box(0.3, h=0.1, degree=2, regions={"low": {"where": "z < 0.1"}})
    boundary = {"side": {"where": "x >= 0.3", "u": {"flux": 1}}}
    summary = advanced(HEAT, domain, 0.01, initial={"u": 1}, boundary=boundary).summary
    assert summary["species"]["u"]["mean"] == pytest.approx(1 + 0.01 / 0.3)


@pytest.mark.parametrize("engine", ["compiled", pytest.param("fenics", marks=pytest.mark.examples)])
def test_the_total_changes_by_the_flux_alone(engine):
    model = rd.Model({"u": "div((1 + u^2)*grad(u)) - div(u*grad(v))", "v": "laplace(v) + 0.3*laplace(u)"})
    settings = {"initial": {"u": "2 + x*y", "v": "2 + z"}, "boundary": {"all": {"v": {"flux": 1}}}, "engine": engine}
    series = run(BALL, model, **settings).series
    assert np.ptp(series["u_mean"]) < 1e-12
    assert np.ptp(series["v_mean"]) == pytest.approx(0.1 * 3, rel=2e-3)


@pytest.mark.examples
@pytest.mark.parametrize("degree", [1, 2])
def test_the_engines_agree_on_a_curved_mesh_of_the_users(degree):
    model = rd.Model({"u": "div((2 + x)*grad(u)) + u*(1 - u)*exp(y)"})
    boundary = {
        "north": {"where": "z > 0.3", "u": {"flux": "x - u^2"}},
        "south": {"where": "z < -0.5", "u": {"value": 1}},
    }
    domain = rd.Domain(curved_ball(0.5), degree=degree)
    settings = {"initial": {"u": "1 + x*y"}, "boundary": boundary, "scheme": "sbdf2", "dt": 0.02, "linear": "lu"}
    compiled, fenics = (run(domain, model, engine=engine, **settings) for engine in ("compiled", "fenics"))
    assert compiled["u"][-1] == pytest.approx(fenics["u"][-1], abs=1e-9)
    assert compiled.weights.sum() == pytest.approx(VOLUME, rel=1e-3)


@pytest.mark.examples
def test_a_periodic_solid_with_a_region_has_the_exact_profile():
    domain = rd.Domain.box(1, h=0.2, degree=2, periodic=["x", "y"], regions={"low": {"where": "z < 0.4"}})
    model = rd.Model({"u": "div(D*grad(u))", "v": "laplace(v)/40"}, {"D": {"low": 1, "rest": 6}})
    boundary = {"back": {"u": {"value": 0}}, "front": {"u": {"value": 1}}}
    simulation = advanced(model, domain, 1, initial={"u": "z", "v": "sin(2*pi*x)"}, boundary=boundary, tolerance=1e-6)
    x, _, z = nodes(simulation)
    u, v = fields(simulation)
    assert u == pytest.approx(np.minimum(2 * z, (2 + z) / 3), abs=1e-6)
    assert v == pytest.approx(np.exp(-(np.pi**2) / 10) * np.sin(2 * np.pi * x), abs=0.02)


def test_stored_cells_have_positive_volumes_and_fill_mirrored_elements():
    points = np.array(list(itertools.product([0.0, 1.0], repeat=3)))
    cells = np.array([[0, a, a + b, 7] for a, b in itertools.permutations((1, 2, 4), 2)])
    cube = distributed(MeshArrays(points, cells, "tetrahedron"), MPI.COMM_WORLD)
    corners = cube.geometry.x[cube.geometry.dofmaps[0]]
    assert set(np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))) == {-1, 1}
    result = run(rd.Domain(cube, degree=2), rd.Model({"u": "0"}), initial={"u": "(1 + x + 2*y - z)^2 + 1"})
    corners = result.points[result._reader.array("mesh/cells")]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6 == pytest.approx(np.full(6 * 24, 1 / 6 / 24))
    later = run(rd.Domain.box(1, cells=2, degree=2), rd.Model({"u": "0"}), start_from=result)
    assert later["u"][0] == pytest.approx((1 + later.points @ [1, 2, -1]) ** 2 + 1, abs=1e-9)


@pytest.mark.examples
def test_a_curved_result_starts_a_finer_run():
    earlier = run(BALL, rd.Model({"u": "0"}), initial={"u": "3 + x + 2*z"})
    corners = earlier.points[earlier._reader.array("mesh/cells")]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).min() > 0
    later = run(rd.Domain.ball(1, h=0.3, degree=2), rd.Model({"u": "0"}), start_from=earlier)
    assert later["u"][0] == pytest.approx(3 + later.points @ [1, 0, 2], abs=0.02)
    assert codes(later.summary) == []


@pytest.mark.examples
def test_a_steady_state_and_the_meshs_modes_have_the_balls_eigenvalues():
    model = rd.Model({"u": "laplace(u) + 5*u*(1 - u^2)"})
    domain = rd.Domain(curved_ball(0.35), degree=2)
    modes = rd.stability(model, domain, equilibrium={"u": 0}).equilibria[0]["modes"]
    assert [mode["k2"] for mode in modes[1:4]] == pytest.approx([K**2] * 3, rel=5e-4)
    state = rd.steady_state(model, rd.Domain.ball(1, h=0.35, degree=2), initial={"u": 1}, progress=False)
    assert np.array(state.summary["eigenvalues"])[:4, 0] == pytest.approx([-10, *[-10 - K**2] * 3], rel=2e-4)


@pytest.mark.examples
def test_a_refined_ball_stays_curved():
    source = "where((x - 0.8)^2 + y^2 + z^2 < 0.01, 1, 0)"
    keys = {"shape": "ball", "radius": 1, "h": 0.25, "degree": 2, "automatic": True, "mesh_tolerance": 0.4}
    Path("case.toml").write_text(f'[equations]\nu = "0.01*laplace(u) + {source}"\n[initial]\nu = 0\n[time]\nend = 0.5')
    result = rd.Case.read("case.toml", {f"domain.{key}": value for key, value in keys.items()}).run(progress=False)
    summary = result.summary["mesh"]
    assert (summary["verdict"], summary["degree"]) == ("resolved", 2)
    assert "stored" in (result.folder / "case.toml").read_text()  # so it was bisected
    assert result.weights.sum() == pytest.approx(VOLUME, rel=3e-4)
    assert result.weights @ result["u"][-1] == pytest.approx(0.5 * VOLUME * 1e-3, rel=2e-3)


@pytest.mark.examples
@pytest.mark.parametrize("degree", [1, 2])
def test_a_folder_resumes_and_repeats_with_its_own_degree(degree):
    settings = {"initial": {"u": "x*y + z"}, "scheme": "euler", "dt": 0.025, "linear": "lu"}
    domain = rd.Domain.ball(1, h=0.5, degree=degree)
    whole = run(domain, **settings)
    run(domain, end=0.05, out="out", **settings)
    if degree == 1:
        case = Path("out/case.toml")
        case.write_text(re.sub(r"degree = 1\n", "", case.read_text()))
    repeated = rd.Case.read("out/case.toml", {"time.end": 0.1}).run(progress=False)
    for result in (repeated, rd.resume("out", end=0.1, progress=False)):
        assert result["u"][-1] == pytest.approx(whole["u"][-1], abs=1e-10)


@pytest.mark.examples
def test_two_ranks_give_the_same_field():
    text = """
        from mpi4py import MPI
        model = rd.Model({"u": "div((1 + u^2)*grad(u)) + where(x < 0.3, 1, 0)"})
        settings = {"end": 0.04, "dt": 0.01, "scheme": "sbdf2", "frames": 1, "seed": 1, "probes": [[0.1, 0.2, 0.97]]}
        settings |= {"initial": {"u": "1 + z + 0.01*noise"}, "boundary": {"all": {"u": {"flux": "x - u"}}}}
        box = rd.Domain.box(1, h=0.5, degree=2, cell_type="tetrahedron", periodic=["x"])
        for index, domain in enumerate([rd.Domain.ball(1, h=0.5, degree=2), box]):
            rd.simulate(model, domain, out=f"{index}-{MPI.COMM_WORLD.size}", linear="lu", **settings)
        """
    for ranks in (1, 2):
        script(text, ranks=ranks)
    for index in range(2):
        one, two = (rd.load(f"{index}-{ranks}") for ranks in (1, 2))
        assert np.array_equal(one._reader.array("mesh/cells"), two._reader.array("mesh/cells"))
        assert two["u"][-1] == pytest.approx(one["u"][-1], abs=1e-9)
        assert probed(two.summary) == pytest.approx(probed(one.summary), abs=1e-9)
        assert two.summary["mesh"]["error"] == pytest.approx(one.summary["mesh"]["error"], rel=1e-3)
