"""Switches in the state, near-poles and complex diffusion take some thousands of steps at most, and come out right."""

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.problem.settings import DEFAULT_TOLERANCE
from fe_rd.solver.stepping.bdf import AdaptiveStepper
from tests.solver.grids import grid_problem, system_of

CELLS = 100
X = np.linspace(0, 1, CELLS + 1)
WAVE = np.cos(np.pi * X)


def started(equations, start, end, **options):
    state = np.array([np.broadcast_to(each, X.shape) for each in start], dtype=float)
    problem = grid_problem(rd.Model(equations)._pde, [CELLS], are_densities=state.min(axis=1) >= 0, **options)
    system = system_of(problem)
    return AdaptiveStepper(system, 0.0, system.dirichlet.impose(0.0, state), end, DEFAULT_TOLERANCE)


def finished(stepper, most_steps=3000):
    while stepper.time < stepper.end:
        stepper.step(stepper.end)
        assert stepper.steps < most_steps
    return stepper.state


@pytest.mark.parametrize(
    ("reaction", "start", "threshold"),
    [
        ("0.5*u*(1 - u) - where(u > 0.6, 0.3, 0)", 0.3 + 0.1 * WAVE, 0.6),
        ("where(u <= 1000.5 and not u > 2000, 1, -1)", 1000 + 0.1 * WAVE, 1000.5),
        ("-sign(u)", WAVE, 0),
        ("-where(u > 0, 1 + sqrt(u), 0)", 1 + 0.5 * WAVE, 0),
        ("0.5 - where(u > 0, 1, 0)", 0, 0),
        ("1.5 - floor(u)", X, 2),
        ("where(mean(u) < 2, 1, -1)", 1, 2),
    ],
)
def test_a_solution_slides_along_its_threshold(reaction, start, threshold):
    state = finished(started({"u": f"0.01*laplace(u) + {reaction}"}, [start], 20))
    assert state[0] == pytest.approx(threshold, abs=2e-4)


def test_a_thermostat_at_the_boundary_holds_its_value():
    stepper = started({"u": "laplace(u) - u"}, [0], 20, boundary={"left": {"u": {"flux": "where(u < 1, 5, 0)"}}})
    assert finished(stepper)[0] == pytest.approx(np.cosh(1 - X) / np.cosh(1), abs=2e-4)


@pytest.mark.parametrize("uptake", ["where(u > 0, 1, 0)", "u/(1e-7 + u)", "u^2/(1e-12 + u^2)", "tanh(u/1e-8)"])
def test_uptake_that_stops_at_zero_leaves_the_exact_dead_core(uptake):
    stepper = started({"u": f"laplace(u) - 8*{uptake}"}, [1], 5, boundary={"left": {"u": {"value": 1}}})
    assert finished(stepper)[0] == pytest.approx(np.maximum(1 - 2 * X, 0) ** 2, abs=3e-4)


@pytest.mark.parametrize("uptake", ["u/(1e-6 + u)", "u/(1e-10 + u)", "where(u > 0, 1, 0)"])
def test_a_substrate_runs_out_and_all_of_it_becomes_product(uptake):
    stepper = started({"u": f"laplace(u) - {uptake}", "v": uptake}, [1 + 0.1 * WAVE, 0], 5)
    assert finished(stepper) == pytest.approx(np.outer([0, 1], np.ones_like(X)), abs=1e-3)
    assert stepper.statistics.mean.sum() == pytest.approx(1, rel=1e-9)


def test_the_time_spent_in_a_window_is_counted_at_each_node():
    stepper = started({"u": "u*(1 - u)", "v": "where(0.5 < u < 0.51, 1, 0)"}, [0.01 + 0.4 * X, 0], 10)
    state = finished(stepper, most_steps=4000)
    assert state[1] == pytest.approx(np.log(0.51 / 0.49), rel=0.03)
    assert state[1].mean() == pytest.approx(np.log(0.51 / 0.49), rel=3e-3)


def test_a_switch_that_costs_few_steps_stays_sharp():
    stepper = started({"u": "where(u > 0.5, 1, 0) - u"}, [0.5 + 1e-9 * np.sign(X - 0.505)], 20)
    assert finished(stepper)[0] == pytest.approx(1.0 * (X > 0.505), abs=1e-4)
    assert not stepper.system.problem.ramps


@pytest.mark.parametrize("uptake", ["where(u > 0, 1, 0)", "u/(1e-7 + u)"])
def test_a_run_goes_on_from_a_snapshot(uptake):
    first, second = (
        started({"u": f"laplace(u) - 8*{uptake}"}, [1], 1, boundary={"left": {"u": {"value": 1}}}) for _ in range(2)
    )
    while not first.system.problem.ramps and not first.system.problem.barriers:
        first.step(1)
    second.restore({key: np.array(value) for key, value in first.snapshot().items()})
    for _ in range(20):
        first.step(1)
        second.step(1)
    assert second.time == pytest.approx(first.time, rel=1e-9)
    assert second.state == pytest.approx(first.state, abs=1e-10)


def test_diffusion_with_imaginary_eigenvalues_does_not_hold_the_step_back():
    equations = {"u": "0.1*u - w - laplace(w) - u^3", "w": "(u + laplace(u) - w)/0.01"}
    state = finished(started(equations, [0.01 * np.cos(4 * np.pi * X), 0], 200, size=4 * np.pi), most_steps=1500)
    assert state[0] == pytest.approx(np.sqrt(0.4 / 3) * np.cos(4 * np.pi * X), abs=2e-3)


def test_a_damped_schroedinger_wave_turns_at_its_exact_rate():
    equations = {"u": "0.01*laplace(u) - laplace(w)", "w": "0.01*laplace(w) + laplace(u)"}
    state = finished(started(equations, [WAVE, 0], 2), most_steps=2500)
    k2 = (2 * CELLS * np.sin(np.pi / (2 * CELLS))) ** 2
    assert state[0] + 1j * state[1] == pytest.approx(WAVE * np.exp(-(0.01 + 1j) * k2 * 2), abs=0.01)
