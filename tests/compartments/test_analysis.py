"""Steady states, thresholds and branches of coupled problems."""

import numpy as np
import pytest

import fe_rd as rd
from tests.compartments.cases import BULK_SURFACE, ON_THE_BOUNDARY, PERMEABLE, UNCHECKED, halves, totals

# About c = m = 1, mode n of the unit disc grows for d < 1/(n (n + 1)).
POLARITY = rd.Model({"c": "laplace(c)", "m": "d*laplace(m) + c*m^2 - m"}, {"d": 0.3})
CELL = {
    "compartments": {"m": {"boundary": "all"}},
    "boundary": {"all": {"c": {"flux": "m - c*m^2"}}},
    "initial": {"c": 1, "m": 1},
}
DISC = rd.Domain.disc(1, h=0.3, **UNCHECKED)


def test_a_steady_state_keeps_the_total_and_has_the_coupled_rates():
    state = rd.steady_state(BULK_SURFACE, DISC, initial={"c": 3, "m": 0}, progress=False, **ON_THE_BOUNDARY)
    assert state["m"][-1] == pytest.approx(1, abs=1e-4)
    assert totals(state, "c", "m")[-1] == pytest.approx(3 * state.weights_of("c").sum(), rel=1e-10)
    assert np.real(state.eigenvalues[:2]) == pytest.approx([-0.5612873] * 2, abs=1e-4)


def test_the_threshold_for_polarisation():
    report = rd.stability(POLARITY, DISC, **CELL)
    points = report.critical("d", 0.12, 1).summary["mode_critical"]
    assert sorted(each["value"] for each in points) == pytest.approx([1 / 6, 1 / 2], rel=1e-3)


def test_a_branch_with_a_jump_leaves_at_the_slowest_rate_and_is_drawn():
    model = rd.Model({"u": "laplace(u) + a*u - u^3"}, {"a": 0.5})
    diagram = rd.branches(model, halves(h=0.25), initial={"u": 0}, vary={"a": (0.5, 1)}, progress=False, **PERMEABLE)
    assert diagram.bifurcations[0]["value"] == pytest.approx(0.740174, abs=1e-5)
    assert np.ptp(diagram[1]["u"][-1]) > 0.5
    assert diagram.plot().get_xlabel() == "a"


def test_a_membrane_that_is_uniform_beside_a_bulk_that_is_not_takes_few_steps():
    side = {"compartments": {"m": {"boundary": "top"}}, "boundary": {"top": {"c": {"flux": "m - c"}}}}
    square = rd.Domain.rectangle(1, cells=6, **UNCHECKED)
    result = rd.simulate(BULK_SURFACE, square, end=1, initial={"c": 1, "m": 0}, linear="gmres", progress=False, **side)
    assert result.summary["steps"] < 300


@pytest.mark.parametrize("equation", ["laplace(u^2)", "laplace(u^1.5 + u)"])
def test_guarded_diffusion_in_a_region_is_that_of_the_region_alone(equation):
    settings = {"end": 0.2, "initial": {"u": "2 + x"}, "tolerance": 1e-7, "progress": False}
    model = rd.Model({"u": equation})
    part = rd.simulate(model, halves(h=0.25), compartments={"u": {"region": "core"}}, **settings)
    alone = rd.simulate(model, rd.Domain.interval(1, origin=-1, h=0.25, **UNCHECKED), **settings)
    assert part.at(-0.3)["u"] == pytest.approx(alone.at(-0.3)["u"], abs=1e-6)


@pytest.mark.parametrize(("ripple", "wavelength"), [(0.1, 0.25), (0, None)])
def test_a_jump_is_not_taken_for_a_wave(ripple, wavelength):
    shut = {"wall": {"between": ["core", "rest"], "u": {"permeability": 0}}}
    start = {"u": f"where(x < 0, 5, 1) + {ripple}*cos(8*pi*x)"}
    result = rd.simulate(rd.Model({"u": 0}), halves(h=0.05), end=1, initial=start, interface=shut, progress=False)
    assert result.summary["species"]["u"]["pattern"]["wavelength"] == (
        wavelength and pytest.approx(wavelength, rel=0.02)
    )
