"""The adaptive scheme on sources that its error estimate cannot see, and on stiff kinetics."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fe_rd as rd
from fe_rd.problem.settings import DEFAULT_TOLERANCE
from fe_rd.solver.stepping.bdf import AdaptiveStepper
from fe_rd.solver.stepping.limits.limit import StepLimit
from tests.solver.grids import grid_problem, stepped, system_of


def finished(equations, start, end, cells=(64,), limits=()):
    """The stepper at its end, from a uniform start."""
    system = system_of(grid_problem(rd.Model(equations)._pde, cells, are_densities=True))
    state = system.vectors.zeros() + [[start[name]] for name in equations]
    stepper = AdaptiveStepper(system, 0.0, state, end, DEFAULT_TOLERANCE, limits)
    stepped(stepper, end)
    return stepper


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("where(500 < t < 501, 1, 0)", 1),
        ("exp(-(t - 700)^2)", np.pi**0.5),
        ("where(mod(t, 100) > 99.5, 1, 0)", 5),
    ],
)
@pytest.mark.parametrize("start", [0, 1])
def test_a_short_pulse_is_not_stepped_over(source, total, start):
    stepper = finished({"u": f"laplace(u) + {source}"}, {"u": start}, 1000)
    assert stepper.statistics.mean[0] == pytest.approx(start + total, rel=2e-3)


@pytest.mark.parametrize(
    ("equations", "start", "end", "expected"),
    [
        ({"u": "where(0.5 < c < 0.52, 1, 0)", "c": "-0.1*c"}, {"u": 0, "c": 1}, 100, 10 * np.log(1.04)),
        ({"u": "exp(-(c - 50)^2)", "c": "1"}, {"u": 1, "c": 0}, 100, 1 + np.pi**0.5),
        ({"u": "max(0, u*(t - 50)*(52 - t))"}, {"u": 1}, 100, np.exp(4 / 3)),
        ({"u": "laplace(u) + exp(-(x - 0.3)^2*400 - (t - 50)^2)"}, {"u": 0}, 100, np.pi / 20),
        ({"u": "where(mod(t, 24) < 0.1, 10, 0)"}, {"u": 0}, 240, 10),
        ({"u": "where(77.7779 < t < 77.7879, 100, 0)"}, {"u": 1}, 100, 2),
        ({"u": "where(t > 50, 1, 0) - u"}, {"u": 1}, 51, 1 - np.exp(-1)),
        ({"u": "where(t > 50, 1e4, 0) - u"}, {"u": 0}, 100, 1e4),
        ({"u": "1e-6*sin(t)", "v": "0"}, {"u": 0, "v": 1e9}, 10, 1e-6 * (1 - np.cos(10))),
        ({"u": "1e-15*sin(t)"}, {"u": 0}, 10, 1e-15 * (1 - np.cos(10))),
    ],
)
def test_sources_are_felt_however_they_are_switched_and_scaled(equations, start, end, expected):
    assert finished(equations, start, end).statistics.mean[0] == pytest.approx(expected, rel=3e-3, abs=0)


def test_stiff_kinetics_agree_with_an_ode_solver():
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}

    def robertson(t, u):
        return [
            -0.04 * u[0] + 1e4 * u[1] * u[2],
            0.04 * u[0] - 1e4 * u[1] * u[2] - 3e7 * u[1] ** 2,
            3e7 * u[1] ** 2,
        ]

    stepper = finished(equations, {"a": 1, "b": 0, "c": 0}, 1e5, cells=[4, 4])
    expected = solve_ivp(robertson, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    assert stepper.state[:, 0] == pytest.approx(expected, rel=1e-3)
    assert stepper.steps < 1000


def test_a_step_limit_of_ones_own_is_kept():
    class Hourly(StepLimit):
        def latest_end(self, time, horizon):
            return np.floor(time) + 1

    free, limited = (finished({"u": "1"}, {"u": 1}, 200, limits=limits) for limits in ([], [Hourly()]))
    assert free.steps < 100 < 200 <= limited.steps
    assert limited.history.times[:3] == [200, 199, 198]
