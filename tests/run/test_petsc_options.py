import json
from pathlib import Path

import numpy as np
import pytest
from petsc4py import PETSc

import fe_rd as rd
from fe_rd.solver.engines.petsc.krylov import Krylov
from tests.support import advanced, fe_rd, fields, nodes, script

MODEL = rd.Model({"u": "(1 + 10*t)*laplace(u) - u"})
SQUARE = rd.Domain.rectangle(1, cells=8, degree=2)


def error(**settings):
    simulation = advanced(MODEL, SQUARE, 0.1, initial={"u": "2 + cos(pi*x)"}, **settings)
    exact = np.exp(-0.1) * (2 + np.exp(-0.15 * np.pi**2) * np.cos(np.pi * nodes(simulation)[0]))
    return np.abs(fields(simulation) - exact).max()


@pytest.mark.parametrize("steps", [{}, {"scheme": "sbdf2", "dt": 0.002}], ids=["auto", "fixed"])
@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly", "pc_type": "lu"},
        {"ksp_type": "preonly"},
        {"ksp_type": "gmres", "pc_type": "ilu"},
        {"KSP_TYPE": "bcgs", "pc_type": "jacobi", "ksp_monitor": False},
    ],
    ids=str,
)
def test_a_method_with_another_test_of_convergence_is_as_accurate(options, steps):
    assert error(petsc=options, **steps) < 5e-4


def test_a_method_that_cannot_solve_the_system_fails():
    with pytest.raises(rd.SolverError, match="true residual"):
        error(petsc={"ksp_type": "preonly", "pc_type": "none"}, scheme="euler", dt=0.01)


@pytest.mark.parametrize(
    "options",
    [{"pc_type": "python", "pc_python_type": "mine.Mine"}, {"ksp_view": ":notes.txt"}, {"KSP_VIEW": "binary"}],
)
def test_options_that_load_code_or_write_files_are_refused(options):
    with pytest.raises(rd.InputError, match=r"Python code|only print"):
        error(petsc=options)


def test_an_option_that_makes_petsc_raise_is_not_taken_for_a_bad_one():
    assert error(petsc={"pc_type": "jacobi", "ksp_error_if_not_converged": True}) < 1e-3


def test_lu_works_whatever_the_unit_of_time():
    simulation = advanced(
        rd.Model({"u": "1e-18*(laplace(u) - u)"}), rd.Domain.interval(1, cells=2), 1e18, initial={"u": 1}
    )
    assert fields(simulation) == pytest.approx(np.exp(-1), abs=1e-4)


@pytest.mark.examples
def test_runs_on_two_ranks_give_back_their_communicators():
    text = """
        from mpi4py import MPI

        def run():
            model, line = rd.Model({"u": "laplace(u)"}), rd.Domain.interval(1, cells=4)
            rd.Simulation(model, line, initial={"u": "x"}, progress=False).advance(0.01)
            gc.collect()

        def free():
            taken = []
            with contextlib.suppress(MPI.Exception):
                while len(taken) < 5000:
                    taken.append(MPI.COMM_WORLD.Dup())
            return len([comm.Free() for comm in taken])

        import contextlib, gc
        counts = [(run(), run(), free())[-1] for _ in range(3)]
        assert counts[2] >= counts[1], counts
    """
    script(text, ranks=2)


def test_a_complex_build_is_refused_by_name(monkeypatch):
    monkeypatch.setattr("dolfinx.default_scalar_type", np.complex128)
    with pytest.raises(rd.InputError, match="built for complex128"):
        error()


LOGGED = "run brusselator --set domain.size=8 --set time.end=1 --out out --json"


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.examples)])
@pytest.mark.parametrize("source", ["environment", "case"])
def test_the_log_shows_our_stages_and_leaves_the_json_alone(source, ranks):
    words = ["--set", "solver.petsc.log_view=true"] if source == "case" else []
    process = fe_rd(*LOGGED.split(), *words, ranks=ranks, PETSC_OPTIONS="" if words else "-log_view")
    assert [each["code"] for each in json.loads(process.stdout)["notices"] if each["is_warning"]] == ["ended_uniform"]
    assert process.stderr.count("Summary of Stages") == 1
    assert "fe_rd: linear solves" in process.stderr
    assert "fe_rd: reactions and transport" in process.stderr


@pytest.fixture
def database():
    options = PETSc.Options()
    before = set(options.getAll())
    yield options
    for name in options.getAll().keys() - before:
        options.delValue(name)


def solved_by(capfd, **settings):
    model, square = rd.Model({"u": "laplace(u)"}), rd.Domain.rectangle(1, cells=2, mesh_tolerance=False)
    simulation = advanced(model, square, 0.1, initial={"u": "x"}, **settings)
    return capfd.readouterr().out, simulation


@pytest.mark.parametrize("engine", ["compiled", "fenics"])
def test_only_options_with_our_prefix_count_and_the_case_goes_first(database, capfd, engine):
    database.insertString(
        "-ksp_type cg -ksp_monitor -fe_rd_ksp_view -fe_rd_ksp_type bcgs -fe_rd_pc_type jacobi -fe_rd_nil 1"
    )
    printed, simulation = solved_by(capfd, engine=engine)
    assert ("type: bcgs" in printed, "type: jacobi" in printed, "KSP Residual" in printed) == (True, True, False)
    assert simulation.summary["warnings"] == ['PETSc did not use the option "nil".']
    assert "type: gmres" in solved_by(capfd, engine=engine, petsc={"ksp_type": "gmres"})[0]


@pytest.mark.parametrize(
    "option", ["-fe_rd_ksp_view ascii:stolen.txt", "-fe_rd_pc_type python", "-FE_RD_0_ksp_monitor :stolen.txt"]
)
def test_the_environment_is_refused_what_a_case_is(database, capfd, option):
    database.insertString(option)
    with pytest.raises(rd.InputError, match="PETSC_OPTIONS"):
        solved_by(capfd)
    assert not Path("stolen.txt").exists()


@pytest.mark.parametrize("linear", ["gmres", "lu"])
def test_a_solver_that_is_asked_for_is_petsc_s(monkeypatch, capfd, linear):
    solves = []
    iterate = Krylov._iterate
    monkeypatch.setattr(Krylov, "_iterate", lambda self: solves.append(1) or iterate(self))
    _, simulation = solved_by(capfd, linear=linear)
    assert len(solves) >= simulation.summary["steps"] > 10
