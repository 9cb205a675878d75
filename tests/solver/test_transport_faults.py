"""What goes wrong with nonlinear transport is said, with its time, place and cause."""

import math
import re

import pytest

import fe_rd as rd
from tests.support import advanced, fe_rd

KELLER_SEGEL = {"u": "div(grad(u) - u*grad(c))", "c": "laplace(c) + u - c"}


def blob(mass):
    return {"u": f"{mass}*exp(-4*(x^2 + y^2))*4/pi", "c": 0}


def test_keller_segel_blows_up_above_the_critical_mass_and_keeps_its_frames():
    with pytest.raises(rd.SolverError, match=r"u is blowing up.*at x = .*Keller-Segel") as failure:
        rd.simulate(rd.Model(KELLER_SEGEL), rd.Domain.disc(2, h=0.15), initial=blob(100), end=2, every=0.02, out="out")
    assert failure.value.summary["status"] == "failed"
    assert 2 <= len(rd.load("out").times) < 50


def test_keller_segel_spreads_below_the_critical_mass():
    summary = advanced(rd.Model(KELLER_SEGEL), rd.Domain.disc(2, h=0.15), 10, initial=blob(10)).summary
    assert summary["species"]["u"]["max"] == pytest.approx(10 / (4 * math.pi), rel=0.01)


@pytest.mark.parametrize("ranks", [1, 2])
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
def test_wiggles_from_drift_are_reported_and_a_finer_mesh_has_none(degree):
    model = rd.Model({"u": "0.002*laplace(u) - dot([1], grad(u))"})
    options = {"initial": {"u": 1}, "boundary": {"left": {"u": {"value": 1}}, "right": {"u": {"value": 2}}}}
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
