"""The stabilised explicit methods, and when `auto` takes them."""

import copy

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fe_rd as rd
from fe_rd.problem.settings import DEFAULT_TOLERANCE
from fe_rd.solver.engines.compiled.explicit_steps import suits_explicit_steps
from fe_rd.solver.stepping import rock
from fe_rd.solver.stepping.bdf import AdaptiveStepper
from fe_rd.solver.stepping.switching import SwitchingStepper
from tests.solver.grids import grid_problem, stepped, system_of
from tests.support import ROOT, script, slope

WAVES = {"u": "laplace(u) + 50*u*(1 - u)*(u - (v + 0.02)/0.75)", "v": "u - v + 0.01*sin(t)"}
ALL_STAGES = range(rock.FEWEST_STAGES, rock.MOST_STAGES + 1)


def by_the_formula(stages, rate, start, dt):
    """A step from t = 0, as the docstring of `Stages` has it."""
    values = [start] * 4
    for time, weights, factor in zip(stages.times, stages.weights, stages.slopes, strict=True):
        now = values[-1]
        mixed = sum(weight * (values[-2 - k] - now) for k, weight in enumerate(weights))
        values.append(now + mixed + factor * dt * rate(time * dt, now))
    return values[-1]


@pytest.mark.parametrize("stages", ALL_STAGES)
def test_each_method_is_stable_to_its_reach_and_has_order_four(stages):
    method = rock.rock4(stages)
    z = np.linspace(-rock.reach(stages), -0.05, 4000)
    assert np.abs(by_the_formula(method, lambda _, u: z * u, np.ones(len(z)), 1.0)).max() < 1
    assert rock.stages_for(rock.reach(stages)) == stages

    def rate(t, u):
        return np.array([u[1] * np.cos(t + 1), -np.sin(u[0]) + t * u[1] ** 2])

    start, steps = np.array([1.0, 0.5]), [0.08, 0.04, 0.02]
    exact = [solve_ivp(rate, (0, dt), start, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1] for dt in steps]
    errors = [np.linalg.norm(by_the_formula(method, rate, start, dt) - u) for dt, u in zip(steps, exact, strict=True)]
    assert slope(steps, errors) == pytest.approx(5, abs=0.3)


def spiral_system(**options):
    system = system_of(grid_problem(rd.Model(WAVES)._pde, [63, 64], 12, **options))
    x, y = system.problem.nodes.points.T
    start = np.array([(1 + np.tanh(2 * (y - 6))) / 2, 0.375 * (1 - np.tanh(2 * (x - 6))) / 2])
    return system, system.dirichlet.impose(0.0, start)


LAYOUTS = [{}, {"periodic": True}, {"shuffled": True}, {"boundary": {"left": {"u": {"value": 0.3}}}}]


def check_a_step(options):
    system, start = spiral_system(**options)

    def rate(time, state):
        rates = system.rate(time, state)
        rates.flat[system.dirichlet.places] = 0
        return rates

    for stages in (5, 6, 11):
        method = rock.rock4(stages)
        out = system.vectors.zeros()
        measured = system.explicit.step(method, 0.0, 0.01, start, out, 0.1, np.ones(2))
        assert out == pytest.approx(by_the_formula(method, rate, start, 0.01), abs=1e-12)
        assert measured.state.mean == pytest.approx(system.problem.nodes.means(out), rel=1e-12)


@pytest.mark.parametrize("options", LAYOUTS)
def test_the_compiled_step_follows_the_formula(options):
    check_a_step(options)


def test_it_does_so_on_two_ranks():
    text = """
        from tests.solver.stepping.test_explicit import LAYOUTS, check_a_step
        for options in LAYOUTS:
            check_a_step(options)
    """
    script(text, ranks=2, PYTHONPATH=str(ROOT))


def test_a_spiral_takes_explicit_steps_whose_error_is_like_that_of_implicit_ones():
    system, start = spiral_system()
    fine = start
    for time in np.arange(0, 15, 0.005):
        fine = by_the_formula(rock.rock4(5), lambda t, u, time=time: system.rate(time + t, u), fine, 0.005)
    steppers = [kind(system, 0.0, start, 15, DEFAULT_TOLERANCE) for kind in (SwitchingStepper, AdaptiveStepper)]
    ours, implicit = (np.linalg.norm(stepped(stepper, 15) - fine) / np.linalg.norm(fine) for stepper in steppers)
    assert steppers[0].explicit_steps > 0.7 * steppers[0].steps
    assert steppers[0].steps < 0.5 * steppers[1].steps
    assert implicit / 2 < ours < 2 * implicit


def test_a_state_between_explicit_steps_is_as_accurate_as_theirs():
    system, start = spiral_system()
    stepper = SwitchingStepper(system, 0.0, start, 15, DEFAULT_TOLERANCE)
    while not stepper.stages or stepper.time < 3:
        stepper.step(15)
    before, dt = stepper.history.times[1], stepper.time - stepper.history.times[1]
    fine = stepper.history[1]
    for time in before + dt * np.arange(10) / 20:
        fine = by_the_formula(rock.rock4(5), lambda t, u, time=time: system.rate(time + t, u), fine, dt / 20)
    assert np.std(stepper.state_at(before + dt / 2) - fine) < DEFAULT_TOLERANCE


def test_a_settled_pattern_takes_implicit_steps():
    model = rd.Model({"u": "laplace(u) + 3 - 5.8*u + u^2*v", "v": "9*laplace(v) + 4.8*u - u^2*v"})
    simulation = rd.Simulation(model, rd.Domain.rectangle(20, mesh_tolerance=False), end=1e4, progress=False)
    simulation.advance(200)
    early = simulation.summary["methods"]["rk"]
    simulation.advance(1e4)
    assert simulation.summary["methods"]["rk"] == early


def test_explicit_steps_keep_a_total():
    pde = rd.Model({"u": "laplace(u) + 50*u*v*(1 - u)", "v": "laplace(v) - 50*u*v*(1 - u)"})._pde
    system = system_of(grid_problem(pde, [1500, 4], [300, 1], are_densities=True))
    x = system.problem.nodes.points[:, 0]
    stepper = SwitchingStepper(system, 0.0, np.array([0.5 * (x < 3), np.full(len(x), 0.5)]), 20, DEFAULT_TOLERANCE)
    total = stepper.statistics.mean.sum()
    stepped(stepper, 20)
    assert stepper.explicit_steps > 100
    assert stepper.statistics.mean.sum() == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize(
    "equation", ["laplace(u^2) - u", "laplace(u) - div([1, 0]*u)", "laplace(u) + where(u > 0.5, 1, 0)", "mean(u) - u"]
)
def test_other_terms_than_smooth_reactions_and_constant_diffusion_stay_implicit(equation):
    assert not suits_explicit_steps(grid_problem(rd.Model({"u": equation})._pde, [4, 4]))


def test_a_stepper_that_is_restored_among_explicit_steps_goes_on_alike():
    system, start = spiral_system()
    first, second = (SwitchingStepper(system, 0.0, start, 15, DEFAULT_TOLERANCE) for _ in range(2))
    while first.explicit_steps < 65:
        first.step(15)
    second.restore(copy.deepcopy(first.snapshot()))
    for stepper in (first, second):
        for _ in range(40):
            stepper.step(15)
    assert (second.time, second.explicit_steps) == (first.time, 105)
    assert np.array_equal(second.state, first.state)


def test_an_observer_that_asks_for_the_jacobian_leaves_the_steppers_own_alone():
    system = system_of(grid_problem(rd.Model(WAVES)._pde, [8, 8], 12))
    assert system.explicit
    state = system.vectors.zeros()
    own = system.linearise(0.0, state + 0.2, system.vectors.zeros()).jacobian
    blocks = own.node_local().copy()
    observed = system.jacobian(0.0, state + 0.9)
    assert observed.node_local()[0, 0] == pytest.approx(50 * (0.09 - 0.8 * (0.9 - 0.92 / 0.75)))
    assert np.array_equal(own.node_local(), blocks)
