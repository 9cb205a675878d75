import numpy as np
import pytest

import fe_rd as rd
from tests.support import advanced, fields, nodes, script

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
