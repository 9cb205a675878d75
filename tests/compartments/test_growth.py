"""Domains that grow or deform."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fe_rd as rd
from tests.compartments.cases import DIFFUSION, UNCHECKED, drift, error, run, totals
from tests.support import slope

pytestmark = pytest.mark.usefixtures("without_pictures")

# A shear with a stretch that varies: the velocity at a present position, and its divergence.
BENT = ["x*(1 + t*y)", "y"]
VELOCITY, SPREAD = "x*y/(1 + t*y)", "y/(1 + t*y)"


def test_a_mode_on_a_line_is_diluted_and_decays_by_its_present_wavelength():
    result = run(DIFFUSION, rd.Domain.interval(np.pi, cells=8, growth="1 + t"), 2, initial={"u": "2 + cos(x)"})
    assert error(result, "u", lambda x: (2 + np.exp(-2 / 3) * np.cos(x / 3)) / 3) < 1e-6
    assert [result.points_of("u", k).max() for k in (0, 1, -1)] == pytest.approx(np.pi * np.array([1, 2, 3]))
    assert result.summary["species"]["u"]["mean"] == pytest.approx(2 / 3)
    assert result.at(3 * np.pi)["u"] == pytest.approx(result["u"][-1].min())
    assert drift(result, "u") < 1e-10


@pytest.mark.parametrize(("cell_type", "degree", "cells"), [("quadrilateral", 2, [4, 8]), ("triangle", 1, [8, 16])])
def test_a_motion_converges_with_terms_and_values_at_present_positions(cell_type, degree, cells):
    """u = exp(-t) sin(x + y), with drift and a matrix of diffusion."""
    model = rd.Model(
        {"u": f"div([[1, 0.2], [0.2, 2]]*grad(u)) - d_dx(u) + 2.4*s + c + {VELOCITY}*c + {SPREAD}*u"},
        {"s": "exp(-t)*sin(x + y)", "c": "exp(-t)*cos(x + y)"},
    )
    errors = []
    for count in cells:
        square = rd.Domain.rectangle(1, cells=count, cell_type=cell_type, degree=degree, motion=BENT, **UNCHECKED)
        result = run(model, square, 0.5, initial={"u": "s"}, boundary={"all": {"u": {"value": "s"}}})
        x, y = result.points.T
        errors.append(np.sqrt(result.weights @ (result["u"][-1] - np.exp(-0.5) * np.sin(x + y)) ** 2))
    assert slope(1 / np.array(cells), errors) > degree + 0.7


@pytest.mark.parametrize("factors", [["1 + t", "1 + t"], ["1 + t", "exp(-t/2)"]])
def test_a_growth_is_the_same_as_its_motion(factors):
    model = rd.Model({"u": "div(u*grad(u)) - div([y, 1]*u) + mean(u) - integral(u)*x/9", "v": "laplace(v + u) + u*v"})
    settings = {"initial": {"u": "1 + x*y", "v": "x"}, "boundary": {"left": {"v": {"value": "y*t"}}}}
    settings |= {"integrals": {"moment": "x*u"}, "probes": [[0.3, 0.4]]}
    moves = {"growth": factors, "motion": [f"x*({factors[0]})", f"y*({factors[1]})"]}
    first, second = (run(model, rd.Domain.rectangle(1, cells=3, **{key: moves[key]}), 0.5, **settings) for key in moves)
    assert first["v"][-1] == pytest.approx(second["v"][-1], abs=1e-6)
    for key, column in first.series.items():
        assert column == pytest.approx(second.series[key], abs=1e-6)
    assert first.integrals["moment"][-1] == pytest.approx(first.weights @ (first.points[:, 0] * first["u"][-1]))


@pytest.mark.parametrize(("growth", "gain"), [("1 + t", 6), (["1 + t", 1], 5)])
def test_a_flux_acts_on_the_present_boundary(growth, gain):
    square = rd.Domain.rectangle(1, cells=3, growth=growth)
    result = run(DIFFUSION, square, 1, initial={"u": 1}, boundary={"all": {"u": {"flux": 1}}})
    assert totals(result, "u")[-1] == pytest.approx(1 + gain)


def test_a_constraint_and_a_higher_derivative_scale_with_the_domain():
    model = rd.Model({"u": "-laplace(laplace(u))"}, constraints={"c": "laplace(c) - c + u"})
    line = rd.Domain.interval(np.pi, cells=12, growth="1 + t")
    result = run(model, line, 1, initial={"u": "cos(x)"}, integrals={"energy": "norm(grad(u))^2"})
    size = np.exp(-7 / 24) / 2
    assert error(result, "u", lambda x: size * np.cos(x / 2)) < 1e-6
    assert error(result, "c", lambda x: size * np.cos(x / 2) / 1.25) < 1e-6
    assert result.integrals["energy"][-1] == pytest.approx(size**2 * np.pi / 4, rel=1e-5)


def test_a_delay_reads_the_concentration_that_the_material_had():
    """Up to t = 1, u = 1 + t - t²/2 over the factor; its amount then loses (1 + t)/t times that at t - 1."""
    result = run(rd.Model({"u": "-u(t - 1)"}), rd.Domain.interval(1, cells=2, growth="1 + t"), 2, initial={"u": 1})
    later = solve_ivp(lambda t, _: [-(1 + t) / t * (2 - t - (t - 1) ** 2 / 2)], (1, 2), [-0.5], rtol=1e-10).y[0, -1]
    assert result["u"][-1] == pytest.approx(later / 3, abs=1e-5)


def test_the_mesh_suits_the_largest_size():
    final = rd.Case.read("growing-line", {"time.end": 1500, "output.frames": 1}).run(progress=False).summary
    assert final["mesh"]["verdict"] == "resolved"
    assert final["mesh"]["refinements"] == 0


@pytest.mark.parametrize(
    ("domain", "time", "place"),
    [
        (rd.Domain.rectangle(1, cells=4, motion=["x*(1 - t*y)", "y"]), 1, "y = 1"),
        (rd.Domain.interval(1, cells=8, motion=["x + t*sin(pi*x)"]), 1 / np.pi, "started at x = 1"),
        (rd.Domain.disc(1, h=0.5, growth="1 - 2*t"), 0.5, "all over"),
    ],
)
def test_a_fold_ends_the_run_with_its_time_and_place_and_keeps_the_frames_before_it(domain, time, place):
    with pytest.raises(rd.SolverError, match=place) as caught:
        run(DIFFUSION, domain, 1.3, frames=13, tolerance=1e-4, initial={"u": 1}, out="run")
    assert float(re.search(r"At t = (\S+)", str(caught.value))[1]) == pytest.approx(time, rel=1e-5)
    assert time - 0.25 < rd.load("run").times[-1] < time


def test_a_surface_that_is_squeezed_to_a_needle_ends_the_run_before_it_folds():
    sphere = rd.Domain.sphere(1, h=0.6, motion=["x*(1 - t)", "y*(1 - t)", "z"])
    with pytest.raises(rd.SolverError, match=r"t = 0\.9.* all but folds the mesh, .* z = -?1"):
        run(DIFFUSION, sphere, 1.3, frames=13, tolerance=1e-4, initial={"u": 1}, out="run")
    assert rd.load("run").times[-1] == pytest.approx(0.9)


def test_a_simulation_without_an_end_shows_concentrations_takes_changes_and_stops_before_a_fold():
    model = rd.Model({"u": "-k*u"}, {"k": 0, "r": 1})
    simulation = rd.Simulation(model, rd.Domain.interval(1, cells=2, growth="1 + r*t*(2 - t)"), initial={"u": 4})
    simulation.advance(1)
    assert simulation["u"].x.array == pytest.approx(2)
    simulation["u"].x.array[:] = 3
    simulation.set(k=1)
    simulation.advance(2)
    assert simulation["u"].x.array == pytest.approx(6 / np.e, rel=1e-3)
    with pytest.raises(rd.InputError, match="r gives the domain"):
        simulation.set(r=2)
    with pytest.raises(rd.SolverError, match=r"t = 2\.41421"):
        simulation.advance(3)


def test_stability_says_when_each_mode_grows():
    """With u held near 1, the band is that of the fixed domain, a little shifted by dilution."""
    case = rd.Case.read("growing-line", {"r": 1e-5, "time.end": 2e5})
    report = case.stability()
    ((low, high),) = report.equilibria[0]["bands"]
    for mode in report.summary["growth"]["modes"]:
        (n,) = mode["index"]
        expected = np.clip(np.log(n * np.pi / np.sqrt([high, low])) / 1e-5, 0, 2e5)
        assert mode["intervals"] == [pytest.approx(expected, abs=30)]
    assert len(report.summary["growth"]["modes"]) == int(np.sqrt(high) * np.exp(2) / np.pi)
    assert "grows for t" in str(report)
    assert report.plot(save="modes.png").get_xlabel() == "t"
