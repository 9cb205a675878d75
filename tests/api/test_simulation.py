import gc
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

import fe_rd as rd
from tests.support import advanced, fields, nodes

HEAT = rd.Model({"u": "laplace(u)"})
LINE = rd.Domain.interval("pi", cells=8)
WANG = rd.Model.named("wang-2012")


def test_species_are_dolfinx_functions_that_follow_the_run():
    simulation = rd.Simulation(HEAT, LINE, initial={"u": "cos(x)"})
    u = simulation["u"]
    for time in (0.3, 0.30001, 2):
        simulation.advance(time)
        assert simulation.time == time
        assert fem.assemble_scalar(fem.form(u**2 * ufl.dx)) == pytest.approx(np.pi / 2 * np.exp(-2 * time), rel=2e-3)
    assert list(Path().iterdir()) == []
    with pytest.raises(rd.InputError, match="is past"):
        simulation.advance(1)


@pytest.mark.parametrize("settings", [{}, {"scheme": "sbdf3", "dt": 0.007}])
def test_values_written_into_a_function_are_taken_up(settings):
    simulation = rd.Simulation(HEAT, LINE, initial={"u": "cos(x)"}, **settings)
    simulation.advance(1)
    simulation["u"].x.array[:] = np.cos(2 * nodes(simulation)[0])
    simulation.advance(1.5)
    assert fields(simulation)[0] == pytest.approx(np.exp(-2) * np.cos(2 * nodes(simulation)[0]), abs=2e-4)


@pytest.mark.parametrize("start", ["x + a*y", "2*v", lambda x, y: x + 2 * y, lambda x: x[0] + 2 * x[1]])
def test_a_start_is_text_or_a_function(start):
    model = rd.Model({"u": "0", "v": "0"}, {"a": 2})
    simulation = rd.Simulation(model, rd.Domain.rectangle(1, cells=2), initial={"u": start, "v": "x/2 + y"})
    x, y, _ = nodes(simulation)
    assert fields(simulation)[0] == pytest.approx(x + 2 * y)


def test_a_species_with_no_start_begins_within_a_percent_of_its_equilibrium(capsys):
    start = fields(rd.Simulation(WANG, rd.Domain.rectangle(30))) / 0.3701562119 - 1
    assert (start.min(), start.max()) == pytest.approx((-0.01, 0.01), rel=0.02)
    assert "Equilibrium: N = 0.3701562119, P = 0.3701562119" in capsys.readouterr().err


def test_kinetics_that_vary_are_taken_at_the_centre_and_the_start():
    model = rd.Model({"u": "u*(K - u)"}, {"K": "1 + x + t"})
    assert fields(rd.Simulation(model, rd.Domain.interval(2, origin=3), initial={"u": "u_eq"})) == pytest.approx(5)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (HEAT, {"initial": {"u": "log(x)"}}, r"\[initial\] u: the start is not finite \(-inf\) at x = 0"),
        (HEAT, {"initial": {"u": lambda x: 1 / 0}}, "ZeroDivisionError"),
        (HEAT, {"initial": {"u": lambda x: [1, 2]}}, "one real number for each node"),
        (HEAT, {"initial": {"u": "y"}}, "the domain has only x"),
        (HEAT, {}, "family"),
        (WANG, {"initial": {"N": "x", "P": 1}}, r"\[equations\] P: at the start the reaction is not finite"),
        (WANG.with_parameters(D12=2), {}, "ill-posed"),
        (WANG, {"tolerence": 1}, 'Did you mean "tolerance"'),
        (WANG, {"scheme": "sbfd2"}, 'Did you mean "sbdf2"'),
        (WANG, {"scheme": "euler"}, "Give dt"),
        (WANG, {"probes": [[4]]}, "outside the domain"),
        (WANG, {"probes": [[1, 1]]}, r"a list \[x\]"),
        (WANG, {"petsc": {"ksp_type": "nonsense"}}, "PETSc refused"),
    ],
)
def test_bad_input_is_refused_and_earlier_results_stay(model, settings, message):
    rd.simulate(HEAT, LINE, end=1, initial={"u": 1}, out="out", frames=1)
    with pytest.raises(rd.InputError, match=message):
        rd.simulate(model, LINE, end=1, out="out", overwrite=True, **settings)
    assert rd.load("out").summary["status"] == "finished"


def test_a_mesh_too_large_for_the_machine_is_refused_before_it_is_made():
    with pytest.raises(rd.InputError, match="too many"):
        rd.Simulation(WANG, rd.Domain.box(1, h=1e-4))


@pytest.mark.parametrize("settings", [{}, {"scheme": "sbdf2", "dt": 0.01}])
@pytest.mark.parametrize("domain", [LINE, rd.Domain.rectangle(1, cells=2)], ids=["lu", "gmres"])
def test_a_blow_up_says_when_and_keeps_its_frames(domain, settings):
    with pytest.raises(rd.SolverError, match=r"failed at t = (0\.99|1).*u blew up.*(Try|try)"):
        rd.simulate(
            rd.Model({"u": "laplace(u) + u^2"}),
            domain,
            end=2,
            initial={"u": 1},
            every=0.3,
            out="out",
            **settings,
        )
    result = rd.load("out")
    assert result.summary["status"] == "failed"
    assert result["u"][:, 0] == pytest.approx([1, 1 / 0.7, 1 / 0.4, 1 / 0.1], rel=0.05)


def test_a_density_driven_into_a_pole_is_named():
    with pytest.raises(rd.SolverError, match=r"failed at t = 0\.(49|5).*reaching zero"):
        advanced(rd.Model({"u": "laplace(u) - 1/u"}), LINE, 1, initial={"u": 1})


def test_a_failing_linear_solver_is_reported():
    with pytest.raises(rd.SolverError, match=r'linear solver, GMRES, failed \(DIVERGED.*linear = "lu"'):
        advanced(WANG, rd.Domain.rectangle(9), 9, scheme="euler", dt=1, linear="gmres", petsc={"ksp_max_it": 1})


def test_petsc_options_are_passed_on_and_slips_reported():
    plain = advanced(WANG, rd.Domain.rectangle(9), 2)
    other = advanced(WANG, rd.Domain.rectangle(9), 2, petsc={"pc_type": "ilu", "pc_factor_levles": 2})
    assert fields(other) == pytest.approx(fields(plain), abs=1e-6)
    assert other.summary["warnings"] == ['PETSc did not use the option "pc_factor_levles".', *plain.summary["warnings"]]


def test_too_long_a_fixed_step_is_reported_even_without_a_blow_up():
    logistic = rd.Model({"u": "u*(1 - u)"})
    assert (
        "too long" in advanced(logistic, LINE, 100, initial={"u": 0.5}, scheme="euler", dt=2.3).summary["warnings"][0]
    )
    assert "too long" not in str(advanced(logistic, LINE, 100, initial={"u": 0.5}, scheme="euler", dt=0.1).summary)


def test_a_run_stops_when_steady_and_saves_that_state():
    result = rd.simulate(HEAT, LINE, end=1e3, initial={"u": "1 + cos(x)"}, steady_tolerance=1e-8)
    assert result.summary["status"] == "steady"
    assert result.times[-1] == result.summary["time"] == pytest.approx(-np.log(2e-8), abs=1)


def test_a_run_never_stops_beside_an_unstable_equilibrium():
    model = rd.Model.named("schnakenberg", g=29)
    initial = {"u": "u_eq + 1e-11*noise", "v": "v_eq"}
    summary = advanced(model, rd.Domain.interval(1, cells=8), 1e3, initial=initial, steady_tolerance=1e-8).summary
    assert summary["status"] == "steady"
    assert summary["species"]["u"]["std"] > 0.1


def test_the_recorded_case_repeats_the_run_with_what_was_chosen():
    first = rd.simulate(WANG, rd.Domain.disc(12), end=5, seed=3, out="first", probes=[[1, 2]])
    case = tomllib.loads(Path("first/case.toml").read_text())
    assert case["domain"].keys() == {"shape", "radius", "h", "degree", "cell_type", "automatic"}
    assert (case["format"], case["time"]["tolerance"], case["output"]["frames"]) == (2, 1e-4, 50)
    assert np.array_equal(rd.Case.read("first/case.toml").run("again")["N"][-1], first["N"][-1])


def test_python_objects_are_stored_so_that_a_moved_folder_repeats_the_run():
    square = mesh.create_unit_square(MPI.COMM_WORLD, 5, 4)
    square.geometry.x[:, 1] += square.geometry.x[:, 0] ** 2
    initial = {"N": lambda x, y: 0.3 + 0.1 * x * y, "P": "0.3 + 0.01*noise"}
    expected = rd.simulate(WANG, rd.Domain(square), end=0.1, initial=initial, out="first")["P"][-1]
    Path("first").rename("moved")
    assert rd.Case.read("moved/case.toml").run("moved", overwrite=True)["P"][-1] == pytest.approx(expected, abs=1e-7)
    with pytest.raises(rd.InputError, match="another mesh"):
        rd.Case.read("moved/case.toml", {"domain.degree": 1}).run()
    assert json.loads(Path("moved/summary.json").read_text())["status"] == "finished"


def test_finished_runs_leave_no_objects_that_need_collecting():
    """Each holds MPI communicators, of which there are only some thousands."""
    advanced(HEAT, LINE, 0.1, initial={"u": "x"})
    gc.collect()
    gc.disable()
    try:
        advanced(HEAT, rd.Domain.rectangle(1, cells=2), 0.1, initial={"u": "x"})
        assert not [item for item in gc.get_objects() if type(item).__name__ in ("Algebra", "Discretisation")]
    finally:
        gc.enable()


def test_probes_work_at_any_scale():
    domain = rd.Domain.rectangle(1e-7, cells=10)
    summary = rd.Simulation(HEAT, domain, initial={"u": "1e8*x"}, probes=[[4.3e-8, 4.3e-8]]).summary
    assert summary["probes"][0]["values"]["u"] == pytest.approx(4.3)


def test_changes_that_cannot_be_taken_up_or_repeated_are_not_passed_over():
    simulation = rd.Simulation(HEAT, LINE, end=200, initial={"u": "x"}, steady_tolerance=1e-6, out="out")
    simulation.advance(1)
    simulation["u"].x.array[:] *= 2
    simulation.advance(100)
    assert "does not repeat" in simulation.summary["warnings"][0]
    simulation["u"].x.array[:] = 5
    with pytest.raises(rd.InputError, match="ended as steady"):
        simulation.advance(200)
