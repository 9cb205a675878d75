"""Strong advection under `auto` stays within its bounds, keeps its totals and its order, and leaves the rest alone."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.solver.discrete.safeguards.advection import Advection
from tests.solver.grids import grid_problem, system_of
from tests.support import advanced, fields, nodes, script, slope


def codes(simulation):
    return [notice["code"] for notice in simulation.summary["notices"] if notice["code"] != "chosen_cell_size"]


def extremes(model, domain, end, **settings):
    """The simulation at its end, with its first species' least and largest values at twenty times."""
    simulation = rd.Simulation(model, domain, end=end, progress=False, **settings)
    values = []
    for time in np.linspace(0, end, 21)[1:]:
        simulation.advance(time)
        values.append(fields(simulation)[0])
    return simulation, np.min(values), np.max(values)


def mean(simulation):
    return next(iter(simulation.summary["species"].values()))["mean"]


@pytest.mark.parametrize(("degree", "base"), [(1, 0), (1, 100), (2, 1), (3, -3), (4, 0), (4, 1)])
@pytest.mark.examples
def test_a_step_stays_within_its_bounds_and_keeps_its_total(degree, base):
    ring = rd.Domain.interval(1, cells=96 // degree, degree=degree, periodic=True)
    model, start = rd.Model({"u": "-div([1]*u)"}), {"u": f"{base} + where(abs(x - 0.3) < 0.201, 1, 0)"}
    simulation, least, largest = extremes(model, ring, 0.25, initial=start)
    assert base - 1e-3 < least < largest < base + 1 + 1e-3
    assert mean(simulation) == pytest.approx(mean(rd.Simulation(model, ring, initial=start, progress=False)), abs=1e-11)
    moved = np.abs(nodes(simulation)[0] - 0.55) < 0.2
    assert np.abs(fields(simulation)[0] - base - moved).mean() < 0.12
    assert set(codes(simulation)) - {"lagging_waves"} == {"upwinded", "unresolved_mesh"}  # no mesh resolves a jump


@pytest.mark.parametrize(
    ("equation", "domain"),
    [
        ("-dot([-y, x], grad(u))", rd.Domain.disc(1, h=0.1, degree=1)),
        ("-div([-y, x]*u)", rd.Domain.disc(1, h=0.2)),
        pytest.param("-dot([-y, x, 0], grad(u))", rd.Domain.sphere(1, h=0.2), marks=pytest.mark.examples),
        pytest.param("-div([-y, x, 0]*u)", rd.Domain.ball(1, h=0.2), marks=pytest.mark.examples),
    ],
)
@pytest.mark.examples
def test_a_patch_that_turns_does_not_undershoot_on_any_mesh(equation, domain):
    simulation, least, largest = extremes(rd.Model({"u": equation}), domain, 1, initial={"u": "where(x > 0.3, 1, 0)"})
    assert least > -1e-3
    assert 0.9 < largest < 1.2
    x, y, _ = nodes(simulation)
    assert np.arctan2(y @ fields(simulation)[0], x @ fields(simulation)[0]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("start", ["sin(pi*x)^2", "exp(-60*(x - 0.5)^2)"])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.examples
def test_a_smooth_wave_keeps_second_order_at_its_crest_and_where_it_touches_zero(degree, start):
    errors = []
    for count in (64, 256):
        ring = rd.Domain.interval(1, cells=count // degree, degree=degree, periodic=True)
        simulation = rd.Simulation(rd.Model({"u": "-div([1]*u)"}), ring, initial={"u": start}, tolerance=1e-6)
        before = fields(simulation)
        simulation.advance(1)
        errors.append(np.abs(fields(simulation) - before).max())
    assert slope([1 / 64, 1 / 256], errors) > 1.9
    assert errors[1] < 6e-3


@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.examples
def test_what_piles_up_at_a_wall_stays_finite(degree):
    model, line = rd.Model({"u": "1e-4*laplace(u) - div([1]*u)"}), rd.Domain.interval(1, cells=25, degree=degree)
    simulation, least, largest = extremes(model, line, 5, initial={"u": 1})
    assert mean(simulation) == pytest.approx(1, rel=1e-11)
    assert least > -1e-3 * largest
    assert 25 < largest < 1e4
    assert simulation.summary["steps"] < 1000


@pytest.mark.examples
def test_a_fokker_planck_equation_settles_to_its_exact_state_in_long_steps():
    model = rd.Model({"p": "0.01*laplace(p) + div([x*(x - 0.5)*(x - 1)]*p)"})
    simulation = advanced(model, rd.Domain.interval(6, origin=-2.5, cells=60), 1000, initial={"p": 1 / 6})
    x, fine = nodes(simulation)[0], np.linspace(-2.5, 3.5, 6001)
    total = np.exp(-25 * fine**2 * (fine - 1) ** 2).sum() * 1e-3
    assert fields(simulation)[0] == pytest.approx(np.exp(-25 * x**2 * (x - 1) ** 2) / total, abs=4e-3)
    assert simulation.summary["steps"] < 2500
    assert simulation.summary["warnings"] == []


@pytest.mark.examples
def test_a_shock_moves_at_its_exact_speed():
    line, ends = rd.Domain.interval(2, cells=100, degree=1), {"left": {"u": {"value": 1}}}
    start = {"u": "where(x < 0.51, 1, 0)"}
    simulation, least, largest = extremes(rd.Model({"u": "-div([u/2]*u)"}), line, 2, initial=start, boundary=ends)
    assert -1e-3 < least < largest < 1 + 1e-3
    assert 2 * mean(simulation) == pytest.approx(1.51, abs=0.02)


@pytest.mark.examples
def test_an_inflow_that_changes_sign_is_not_taken_for_an_undershoot():
    ends = {"left": {"u": {"value": "sin(t)^3"}}, "right": {"u": {"outflow": True}}}
    simulation = advanced(
        rd.Model({"u": "-div([1]*u)"}), rd.Domain.interval(3, cells=30), 8, initial={"u": 0}, boundary=ends
    )
    assert fields(simulation)[0] == pytest.approx(np.sin(8 - nodes(simulation)[0]) ** 3, abs=0.01)
    assert simulation.summary["warnings"] == []


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        ({"u": "0.02*laplace(u) - div([1]*u)"}, {"u": "where(x < 0.31, 2, 1)"}),
        ({"u": "-div([1]*u)"}, {"u": "2 + sin(2*pi*x)"}),
        ({"u": "dot([50], grad(u)) + 1 - u*v^2", "v": "0.01*laplace(v) + u*v^2 - v"}, {"u": 1, "v": "1 + 0.01*noise"}),
    ],
)
@pytest.mark.examples
def test_resolved_advection_is_unchanged_to_the_last_digit(equations, start, monkeypatch):
    def final():
        return fields(
            advanced(rd.Model(equations), rd.Domain.interval(1, cells=16, periodic=True), 0.05, initial=start)
        )

    watched = final()
    monkeypatch.setattr("fe_rd.solver.stepping.remedies.upwinding.Upwinding._look_at", lambda *_, **__: None)
    assert np.array_equal(watched, final())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.examples
def test_the_jacobian_is_exact_and_the_total_is_kept(seed):
    equations = {"u": "0.001*laplace(u) - div([u, x]*u) - div(u/(1 + u)*grad(v))", "v": "laplace(v) + u"}
    problem = grid_problem(rd.Model(equations)._pde, [9, 7], are_densities=True, shuffled=True)
    system = system_of(replace(problem, upwinded={0: Advection.ROUGH}))
    random = np.random.default_rng(seed)
    state, change = random.uniform(0, 1, (2, 2, problem.nodes.count))
    change[0, [state[0].argmin(), state[0].argmax()]] = 0  # the sensor's floor goes by the range
    rate = system.rate(0.0, state)
    assert abs(problem.nodes.means(rate)[0]) < 1e-12
    assert np.abs(rate - system_of(problem).rate(0.0, state)).max() > 1
    expected = (system.rate(0.0, state + 1e-7 * change) - system.rate(0.0, state - 1e-7 * change)) / 2e-7
    jacobian = system.linearise(0.0, state, system.vectors.zeros()).jacobian
    product = np.einsum("ijn,jn->in", jacobian.blocks, change) + jacobian.acted(change, system.dirichlet)
    edges = problem.edges
    for (i, j), weights in zip(jacobian.transport.pairs, jacobian.transport.entries(system.sparsity)[0], strict=True):
        product[i] += np.bincount(edges.rows, weights * (change[j, edges.columns] - change[j, edges.rows]))
    assert product == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


@pytest.mark.examples
def test_an_upwinded_run_is_resumed_and_its_steady_state_is_found(without_pictures):
    model, line = rd.Model({"u": "0.005*laplace(u) - div([0.5 - x]*u)"}), rd.Domain.interval(1, cells=30, degree=1)
    settings = {"initial": {"u": "where(x < 0.21, 5, 0)"}, "progress": False}
    whole = rd.simulate(model, line, end=30, out="whole", **settings)
    first = rd.simulate(model, line, end=0.3, out="parts", **settings)
    assert "upwinded" in [notice["code"] for notice in first.summary["notices"]]
    assert rd.resume("parts", end=30, progress=False)["u"][-1] == pytest.approx(whole["u"][-1], abs=1e-3)
    assert rd.steady_state(whole)["u"][-1] == pytest.approx(whole["u"][-1], abs=0.02 * whole["u"][-1].max())


def hills(slope=1.0):
    """Write a table of a rough slope, which falls towards x = 8."""
    x, y = np.indices((9, 9)).reshape(2, -1)
    heights = slope * (8 - x) + 0.2 * np.sin(np.pi * x / 2) * np.cos(np.pi * y / 4)
    np.savetxt("hills.csv", np.column_stack([x, y, heights]), delimiter=",", header="x,y,zeta", comments="")
    return {"zeta": {"file": "hills.csv"}}


@pytest.mark.examples
def test_water_runs_down_a_table_and_leaves_as_it_does_down_the_same_formula():
    def final(zeta, **settings):
        model = rd.Model({"w": "1 + div(w*grad(zeta))"}, zeta)
        slope = rd.Domain.rectangle(8, h=0.5, degree=1, mesh_tolerance=False)
        return advanced(model, slope, 40, initial={"w": 0}, **settings)

    edges = {"all": {"w": {"outflow": True}}}
    table = final(hills(), boundary=edges)
    formula = final({"zeta": "8 - x + 0.2*sin(pi*x/2)*cos(pi*y/4)"}, boundary=edges)
    assert mean(table) == pytest.approx(mean(formula), rel=0.03)
    assert mean(table) == pytest.approx(4, rel=0.1)  # w = x on an even slope
    assert fields(table).min() > -1e-3 * fields(table).max()
    assert table.summary["warnings"] == []
    assert mean(final(hills())) == pytest.approx(40, rel=1e-5)


def test_a_table_that_slopes_across_a_periodic_side_is_refused_and_the_advice_works():
    ring = rd.Domain.rectangle(8, h=1, periodic=True)
    with pytest.raises(rd.InputError, match=r"hills.csv differs by 8 between the periodic sides in x"):
        advanced(rd.Model({"w": "div(w*grad(zeta))"}, hills()), ring, 1, initial={"w": 1})
    advised = advanced(rd.Model({"w": "div(w*grad(zeta - x))"}, hills(slope=0)), ring, 10, initial={"w": 1})
    assert 0.5 < fields(advised).min() < fields(advised).max() < 2


@pytest.mark.examples
def test_two_ranks_upwind_as_one_does():
    text = """
        import json, pathlib
        model = rd.Model({"u": "0.001*laplace(u) - div([1, 0.5]*u) - u*v", "v": "0.01*laplace(v) - sign(v - 0.5)"})
        start = {"u": "where(x < 0.31 and y < 0.41, 1, 0)", "v": "x"}
        simulation = rd.Simulation(model, rd.Domain.rectangle(1, cells=5), initial=start, progress=False)
        simulation.advance(0.6)
        pathlib.Path("species.json").write_text(json.dumps(simulation.summary["species"]))
    """
    found = []
    for ranks in (1, 2):
        script(text, ranks=ranks)
        species = json.loads(Path("species.json").read_text())
        found.append([each[key] for each in species.values() for key in ("min", "mean", "max")])
    assert found[1] == pytest.approx(found[0], rel=2e-3, abs=2e-4)
    assert found[1][0] > -1e-3


@pytest.mark.examples
def test_a_drift_beside_constant_cross_diffusion():
    model = rd.Model({"u": "laplace(u) + 0.5*laplace(v) - dot([1], grad(u))", "v": "laplace(v)"})
    ring = rd.Domain.interval(2 * np.pi, cells=64, degree=2, periodic=True, mesh_tolerance=False)
    simulation = rd.Simulation(model, ring, initial={"u": 2, "v": "2 + cos(x)"}, tolerance=1e-6, progress=False)
    simulation.advance(1)
    x = simulation["u"].function_space.tabulate_dof_coordinates()[:, 0]
    assert simulation["u"].x.array == pytest.approx(2 - (np.sin(x) - np.sin(x - 1)) / (2 * np.e), abs=1e-5)
