"""What goes wrong with nonlinear transport is said, with its time, place and cause."""

import math
import re

import numpy as np
import pytest

import fe_rd as rd
from tests.support import advanced, fe_rd, fields, nodes

KELLER_SEGEL = {"u": "div(grad(u) - u*grad(c))", "c": "laplace(c) + u - c"}


def blob(mass):
    return {"u": f"{mass}*exp(-4*(x^2 + y^2))*4/pi", "c": 0}


@pytest.mark.examples
def test_keller_segel_blows_up_above_the_critical_mass_and_keeps_its_frames():
    with pytest.raises(rd.SolverError, match=r"u is blowing up.*at x = .*Keller-Segel") as failure:
        rd.simulate(rd.Model(KELLER_SEGEL), rd.Domain.disc(2, h=0.15), initial=blob(100), end=2, every=0.02, out="out")
    assert failure.value.summary["status"] == "failed"
    assert 2 <= len(rd.load("out").times) < 50


def test_keller_segel_spreads_below_the_critical_mass():
    summary = advanced(rd.Model(KELLER_SEGEL), rd.Domain.disc(2, h=0.15), 10, initial=blob(10)).summary
    assert summary["species"]["u"]["max"] == pytest.approx(10 / (4 * math.pi), rel=0.01)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.examples
def test_a_matrix_that_turns_ill_posed_ends_the_run_with_status_1(ranks, tmp_path):
    (tmp_path / "case.toml").write_text(
        '[equations]\nu = "laplace(u) + div(u*grad(v)) + 1"\nv = "0.5*laplace(u) + laplace(v)"\n'
        '[domain]\nshape = "interval"\nsize = 1\n[initial]\nu = "1 + 0.001*cos(pi*x)"\nv = 1\n'
        "[time]\nend = 3\n[output]\nevery = 0.25\n"
    )
    message = " ".join(fe_rd("run", "case.toml", "--out", "out", ranks=ranks, status=1).stderr.split())
    assert re.search(r"At t = .*, at x = .*, where u = .* ill-posed", message)
    assert len(rd.load("out").times) >= 5


def test_an_ill_posed_start_is_bad_input():
    with pytest.raises(rd.InputError, match=r"at x = 1,.*ill-posed"):
        advanced(rd.Model({"u": "div((1 - u)*grad(u))"}), rd.Domain.interval(1), 1, initial={"u": "2*x"})
    with pytest.raises(rd.InputError, match=r"along \(.*ill-posed"):
        advanced(rd.Model({"u": "div([[1, 2], [2, 1]]*grad(u))"}), rd.Domain.disc(1, h=0.5), 1, initial={"u": "x"})


@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.examples
def test_wiggles_from_drift_at_fixed_steps_are_reported_and_a_finer_mesh_has_none(degree):
    model = rd.Model({"u": "0.002*laplace(u) - dot([1], grad(u))"})
    options = {"initial": {"u": 1}, "boundary": {"left": {"u": {"value": 1}}, "right": {"u": {"value": 2}}}}
    options["dt"] = 0.01
    coarse, fine = (
        advanced(model, rd.Domain.interval(1, cells=nodes // degree, degree=degree), 2, **options).summary["warnings"]
        for nodes in (40, 800)
    )
    assert any(re.search(r"u has wiggles .* at t = .*, at x = (1|0\.9).*Drift outweighs", each) for each in coarse)
    assert fine == []


def test_a_negative_density_is_put_down_to_the_model_or_to_the_mesh():
    domain, start = rd.Domain.interval(1, cells=20), {"u": "exp(-200*x^2)", "v": "1 - cos(pi*x)"}
    model = rd.Model({"u": "0.01*laplace(u) + 0.1*laplace(v)", "v": "0.1*laplace(v)"})
    assert "truly goes negative" in advanced(model, domain, 0.1, initial=start).summary["warnings"][0]
    model, step = rd.Model({"u": "laplace(u^2)"}), {"u": "where(x < 0.32, 1, 0)"}
    (warning,) = advanced(model, rd.Domain.interval(1, cells=5, degree=4), 0.05, initial=step).summary["warnings"]
    assert re.search(r"u fell below zero at t = .*, at x = .*mesh is too coarse", warning)


def test_vectors_must_fit_the_domain():
    with pytest.raises(rd.InputError, match="one entry for each of x"):
        advanced(rd.Model({"u": "-div([1, 0]*u)"}), rd.Domain.interval(1), 1, initial={"u": 1})


def test_a_flow_needs_separate_ends():
    model = rd.Model({"u": "-div(w*u)"}, {"w": {"inflow": "left", "outflow": "all", "discharge": 1}})
    with pytest.raises(rd.InputError, match=r"\[parameters\] w: the inflow and the outflow overlap"):
        advanced(model, rd.Domain.rectangle([1, 1], h=0.5), 1, initial={"u": 1})


def warnings_of(equations, domain, end, initial, parameters=None, **options):
    return advanced(rd.Model(equations, parameters), domain, end, initial=initial, **options).summary["warnings"]


def test_taxis_up_a_jump_is_reported_and_the_form_that_is_advised_is_exact():
    domain, K = rd.Domain.interval(4, cells=20), {"K": "where(x < 2.01, 0, 1.5)", "E": "exp(K)"}
    warning, _ = warnings_of({"u": "div(grad(u) - u*grad(K))"}, domain, 1, {"u": 1}, K)
    assert re.search(r"a jump at x = 2.*div\(D\*E\*grad\(u/E\)\)", warning)
    advised = advanced(rd.Model({"u": "div(E*grad(u/E))"}, K), domain, 100, initial={"u": 1}).summary
    assert advised["species"]["u"]["max"] / advised["species"]["u"]["min"] == pytest.approx(math.exp(1.5), rel=1e-6)
    assert advised["warnings"] == []
    assert warnings_of({"u": "div(grad(u) - u*grad(where(x < 2, 0, 1.5*(x - 2))))"}, domain, 1, {"u": 1}) == []


@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.examples
def test_drift_out_of_a_wall_is_reported_unless_something_holds_it(degree):
    def warnings(diffusion, **options):
        domain = rd.Domain.interval(10, cells=200 // degree, degree=degree)
        return warnings_of(
            {"u": f"{diffusion}*laplace(u) - dot([1], grad(u))"}, domain, 1, {"u": "2 - cos(x)"}, **options
        )

    assert "Drift brings u in from the boundary at x = 0," in warnings(0)[0]
    assert "Drift brings u in" in warnings(0.002)[0]
    assert warnings(0.1) == []
    assert warnings(0, boundary={"left": {"u": {"value": 1}}}) == []
    assert warnings(0.002, boundary={"left": {"u": {"flux": "1 - u"}}}) == []


@pytest.mark.examples
@pytest.mark.parametrize(("degree", "coarse", "fine"), [(1, 80, 1600), (2, 40, 160)])
def test_a_pulse_that_trails_wiggles_is_reported(degree, coarse, fine):
    for cells in (coarse, fine):
        domain = rd.Domain.interval(10, cells=cells, degree=degree, periodic=True)
        start = {"u": "1 + exp(-8*(x - 5)^2)"}
        simulation = advanced(rd.Model({"u": "-div([1]*u)"}), domain, 20, initial=start, tolerance=1e-7)
        error = np.abs(fields(simulation) - 1 - np.exp(-8 * (nodes(simulation)[0] - 5) ** 2)).max()
        assert error > 0.1 if cells == coarse else error < 0.03
        assert ("drifted too far" in str(simulation.summary["warnings"])) == (cells == coarse)


@pytest.mark.parametrize("drift", ["dot([1, 0], grad(u))", "div(0.1*u*grad(v))"])
@pytest.mark.examples
def test_a_species_that_enters_empty_land_is_no_blow_up(drift):
    equations, inlet = {"u": f"0.5*laplace(u) - {drift}", "v": "laplace(v) - u*v"}, {"left": {"u": {"flux": 0.1}}}
    warnings = warnings_of(equations, rd.Domain.rectangle([20, 1], h=0.5), 1, {"u": 0, "v": 1}, boundary=inlet)
    assert "wiggles" not in str(warnings)


@pytest.mark.parametrize(
    ("equations", "initial", "negative"),
    [
        ({"u": "laplace(u) + 0.9*laplace(v)", "v": "laplace(v)", "h": "-h"}, ("0.01", "1 + cos(x)", "cos(x)"), "u"),
        ({"u": "laplace(u) + u*(1 - u) - 0.05"}, ("exp(-x^4)*0.01",), "u"),
        ({"u": "laplace(u) + u - u^3 - v", "v": "u - v - 0.1"}, ("exp(-x^2)", "1"), ""),
        ({"u": "laplace(u)", "c": "laplace(c) + u - mean(u)"}, ("1 + cos(x)", "0"), ""),
    ],
)
def test_each_species_is_a_density_or_not_by_itself(equations, initial, negative):
    warnings = warnings_of(
        equations, rd.Domain.interval(math.pi, cells=10), 1, dict(zip(equations, initial, strict=True))
    )
    assert [each[0] for each in warnings if "fell below zero" in each] == list(negative)
    assert ("truly goes negative" in str(warnings)) == bool(negative)


@pytest.mark.parametrize("equation", ["laplace(u^2) + u*(1 - u)", "0.01*laplace(u) + u^1.5*(1 - u)"])
@pytest.mark.examples
def test_an_undershoot_spoils_neither_a_later_run_nor_one_with_a_signed_species(equation):
    model, domain = rd.Model({"u": equation, "s": "-s"}), rd.Domain.interval(20, cells=30, degree=2)
    start, options = {"u": "where(x < 2, 1, 0)", "s": "cos(x)"}, {"progress": False, "frames": 2}
    whole = rd.simulate(model, domain, end=2, initial=start, out="whole", **options)
    first = rd.simulate(model, domain, end=1, initial=start, out="first", **options)
    assert first["u"][-1].min() < -1e-6
    second = rd.simulate(model, domain, end=1, start_from="first", out="second", **options)
    assert second["u"][-1] == pytest.approx(whole["u"][-1], abs=1e-3)


def test_extinction_is_no_negative_density():
    ends = {"all": {"u": {"value": 0}}}
    assert (
        warnings_of(
            {"u": "laplace(u) + 0.5*u*(1 - u)"}, rd.Domain.interval(2, h=0.2), 100, {"u": "x*(2 - x)"}, boundary=ends
        )
        == []
    )


def test_a_small_negative_diffusivity_beside_a_large_one_is_ill_posed():
    with pytest.raises(rd.InputError, match="ill-posed"):
        warnings_of({"u": "div(where(x < 5, 1000, -0.5)*grad(u))"}, rd.Domain.interval(10, cells=10), 1, {"u": "x"})


def test_a_runaway_under_an_exponential_is_called_a_blow_up():
    with pytest.raises(rd.SolverError, match=r"u blew up.*equations themselves"):
        warnings_of({"u": "laplace(u) + exp(u)"}, rd.Domain.interval(1, cells=2), 2, {"u": 0})


def test_a_flow_is_found_along_many_cells_and_refused_between_separate_waters():
    model = rd.Model({"u": "laplace(u) - div(w*u)"}, {"w": {"inflow": "left", "outflow": "right", "discharge": 1}})
    long = rd.Simulation(model, rd.Domain.interval(1, cells=20_000), initial={"u": 1}, progress=False)
    assert np.ptp(long._runner.run.coefficients[-1]) == pytest.approx(1, rel=1e-4)
    ponds = rd.Domain.rectangle([3, 1], h=0.5) - rd.Domain.rectangle([1, 3], origin=[1, -1])
    with pytest.raises(rd.InputError, match="no way out"):
        rd.Simulation(model, ponds, initial={"u": 1}, progress=False)


@pytest.mark.parametrize(
    "equations", [{"u": "div(grad(u) - u*grad(v))", "v": "K - v"}, {"u": "div(grad(u) - u*grad(K*(1 - u/100)))"}]
)
@pytest.mark.examples
def test_a_jump_in_a_resource_or_a_fitness_is_reported_and_a_smooth_one_is_not(equations):
    for K, count in (("where(x > 2.01, 1, 0)", 1), ("tanh(3*(x - 2)) + 1", 0)):
        start = {name: {"u": 1, "v": "K"}[name] for name in equations}
        assert (
            str(warnings_of(equations, rd.Domain.interval(4, cells=20), 5, start, {"K": K})).count("jump at") == count
        )


@pytest.mark.examples
def test_wiggles_from_long_steps_are_put_down_to_them():
    ring, pulse = rd.Domain.interval(10, h=0.2, periodic=True), {"u": "1 + exp(-2*(x - 5)^2)"}
    assert "too far for these steps" in warnings_of({"u": "-div([1]*u)"}, ring, 60, pulse)[0]
    assert warnings_of({"u": "-div([1]*u)"}, ring, 60, pulse, tolerance=1e-6) == []


@pytest.mark.examples
def test_a_river_that_fills_smoothly_gets_no_warning():
    ends, river = (
        {"left": {"u": {"flux": "1 - exp(-t)"}}, "right": {"u": {"outflow": True}}},
        rd.Domain.interval(10, h=0.05, degree=1),
    )
    assert warnings_of({"u": "0.01*laplace(u) - div([1]*u) - 0.2*u"}, river, 50, {"u": 0}, boundary=ends) == []
