"""Orders in time. The mesh is fine enough that its error does not show."""

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.solver.stepping.tableaux import SCHEMES
from tests.solver.manufactured import manufactured
from tests.support import advanced, fields, nodes, slope

MODEL, EXACT = manufactured(1)
DOMAIN = rd.Domain.interval(1, cells=24, degree=4)
START = {name: lambda x, y, z, i=i: EXACT((x, y, z), 0)[i] for i, name in enumerate("uv")}
ORDERS = {"euler": 1, "cnab2": 2, "sbdf2": 2, "sbdf3": 3, "ars222": 2, "ars443": 3}


def error_at(time, **settings):
    simulation = rd.Simulation(MODEL, DOMAIN, initial=START, progress=False, **settings)
    simulation.advance(time)
    return np.abs(fields(simulation) - EXACT(nodes(simulation), time)).max()


@pytest.mark.parametrize("where", ["on a step", "between steps", "after a short last step"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_has_its_order(scheme, where):
    steps = np.array([1 / 80, 1 / 160, 1 / 320])
    times = 0.5 + (0 if where == "on a step" else 0.4) * steps
    errors = [
        error_at(time, scheme=scheme, dt=dt, end=1 if where == "between steps" else time)
        for dt, time in zip(steps, times, strict=True)
    ]
    assert slope(steps, errors) == pytest.approx(ORDERS[scheme], abs=0.15)
    assert errors[-1] < 20 * steps[-1] ** ORDERS[scheme]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_output_within_the_first_step_keeps_the_order(scheme):
    steps = np.array([1 / 50, 1 / 100])
    errors = [error_at(0.5 * dt, scheme=scheme, dt=dt, end=1) for dt in steps]
    assert slope(steps, errors) > ORDERS[scheme] + 0.6


def test_the_error_of_auto_follows_its_tolerance():
    for tolerance in (1e-3, 1e-5, 1e-7):
        assert tolerance / 100 < error_at(1, tolerance=tolerance) < 5 * tolerance


@pytest.mark.parametrize("settings", [{}, {"scheme": "sbdf3", "dt": 0.03}])
def test_saving_frames_does_not_change_the_steps(settings):
    few, many = (rd.simulate(MODEL, DOMAIN, end=1, initial=START, frames=n, **settings) for n in (1, 37))
    assert np.array_equal(few["u"][-1], many["u"][-1])
    exact = [EXACT((many.points[:, 0], 0, 0), time)[0] for time in many.times]
    assert np.abs(np.asarray(many["u"]) - exact).max() < 1e-3


def test_dt_alone_means_fixed_steps():
    assert advanced(MODEL, DOMAIN, 0.3, initial=START, dt=0.01).summary["steps"] == 30


@pytest.mark.parametrize("settings", [{}, {"scheme": "sbdf3", "dt": 0.01}, {"scheme": "ars222", "dt": 0.01}])
def test_a_stepper_goes_on_from_its_snapshot_as_it_would_have(settings):
    first, second = (rd.Simulation(MODEL, DOMAIN, end=1, initial=START, **settings)._run.stepper for _ in range(2))
    for _ in range(17):
        first.step(1)
    second.restore(first.snapshot())
    for stepper in (first, second):
        while stepper.time < 1:
            stepper.step(1)
    assert first.steps == second.steps
    assert first.state == pytest.approx(second.state, abs=1e-12)
