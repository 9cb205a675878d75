"""Orders in time, against a solution that is exact on its grid."""

import numpy as np
import pytest

from fe_rd.solver.stepping.bdf import AdaptiveStepper
from fe_rd.solver.stepping.fixed import FixedStepper
from fe_rd.solver.stepping.tableaux import SCHEMES
from tests.solver.grids import grid_problem, stepped, system_of
from tests.solver.manufactured import manufactured
from tests.support import ROOT, python, slope

CELLS = 24
MODEL, SOLUTION = manufactured(1, k2=float(2 * CELLS * np.sin(np.pi / CELLS / 2)) ** 2)
ORDERS = {"euler": 1, "cnab2": 2, "sbdf2": 2, "sbdf3": 3, "ars222": 2, "ars443": 3}


def exact(time):
    return SOLUTION((np.linspace(0, 1, CELLS + 1), 0, 0), time)


def stepper_with(scheme=None, dt=None, tolerance=1e-4, end=np.inf):
    system = system_of(grid_problem(MODEL._pde, [CELLS], are_densities=True), is_adaptive=dt is None)
    if dt is None:
        return AdaptiveStepper(system, 0.0, exact(0), end, tolerance)
    return FixedStepper(system, 0.0, exact(0), end, SCHEMES[scheme], dt)


def error_at(time, **settings):
    return np.abs(stepped(stepper_with(**settings), time) - exact(time)).max()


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


@pytest.mark.parametrize("settings", [{}, {"scheme": "sbdf3", "dt": 0.01}, {"scheme": "ars222", "dt": 0.01}])
def test_a_stepper_goes_on_from_its_snapshot_as_it_would_have(settings):
    first, second = (stepper_with(end=1, **settings) for _ in range(2))
    for _ in range(17):
        first.step(1)
    second.restore(first.snapshot())
    assert stepped(first, 1) == pytest.approx(stepped(second, 1), abs=1e-12)
    assert first.steps == second.steps


def test_stepping_and_the_compiled_engine_run_without_dolfinx():
    text = (
        "import sys; sys.modules['dolfinx'] = None\n"
        "from tests.solver.stepping.test_schemes import error_at\n"
        "assert error_at(1) < 5e-4"
    )
    python("-c", text, PYTHONPATH=str(ROOT))
