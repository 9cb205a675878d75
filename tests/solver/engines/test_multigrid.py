"""The matrix-free solver against LU, and its work as the mesh is refined."""

import platform
import shlex

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.solver.discrete.jacobian import Shifted
from fe_rd.solver.jit.compiler import c_compiler
from tests.support import script

MODEL = rd.Model({"u": "laplace(u) + 0.3*laplace(v) - v", "v": "0.1*laplace(v) + u - v"})
DOMAINS = {
    "grid": lambda h: rd.Domain.rectangle([1, 1], h=h, degree=1),
    "periodic": lambda h: rd.Domain.rectangle([1, 1], h=4 * h, periodic=True),
    "annulus": lambda h: rd.Domain.annulus([0.2, 0.6], h=2.5 * h),
}


def solved(domain, reduction, **options):
    """The true residual of a long step, as a share of the target, and the solver."""
    system = rd.Simulation(
        MODEL, domain, initial={"u": 0, "v": 0}, linear="gmres", progress=False, **options
    )._run.system
    algebra, (x, y) = system.algebra, system.discretisation.points.T
    rhs = np.array([np.cos(2 * np.pi * x) + 1, np.sin(2 * np.pi * y) * np.cos(4 * np.pi * x)])
    rhs.flat[algebra.pinned] = 0
    operator, scales = Shifted(10.0, system.diffusion(0.0)), np.ones(2)
    target = reduction * np.sqrt(algebra.comm.allreduce(np.sum(rhs**2)))
    solution = system.solver.solve(operator, rhs, scales, target, 200)
    residual = system.add_transport(solution, 0.0, rhs - 10 * solution)
    residual.flat[algebra.pinned] = solution.flat[algebra.pinned]
    return np.sqrt(algebra.comm.allreduce(np.sum(residual**2))) / target, system.solver


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("reduction", [1e-2, 1e-9])
def test_sixteen_times_the_nodes_take_few_more_iterations(name, reduction):
    (first, coarse), (second, fine) = (solved(DOMAINS[name](h), reduction) for h in (1 / 48, 1 / 192))
    assert max(first, second) < 1.01
    assert fine.multigrid.depth > coarse.multigrid.depth
    assert fine.iterations <= 1.5 * coarse.iterations + 2


def test_prescribed_values_stay_on_every_level():
    share, solver = solved(DOMAINS["grid"](1 / 150), 1e-3, boundary={"left": {"u": {"value": 0}}})
    assert share < 1.01
    assert solver.multigrid.depth > 2
    assert solver.iterations < 10


def test_on_two_ranks_the_sweeps_do_what_they_do_on_one():
    text = """
        import sys
        from fe_rd.solver.discrete.jacobian import Shifted
        model = rd.Model({"u": "laplace(u)"})
        for domain in (rd.Domain.rectangle([1, 9], cells=[19, 400], degree=1), rd.Domain.disc(1, h=0.05)):
            system = rd.Simulation(model, domain, initial={"u": 0}, linear="gmres", progress=False)._run.system
            algebra, rhs = system.algebra, np.cos(30 * system.discretisation.points.sum(axis=1))[None]
            for shift in (algebra.typical_row_sum / 40, 1.0):
                z = system.solver.solve(Shifted(shift, np.eye(1)), rhs, np.ones(1), algebra.norm_of(0.02), 99)
                left = system.add_transport(z, 0.0, rhs - shift * z)
                assert algebra.comm.allreduce(np.sum(left**2)) < algebra.norm_of(0.0201) ** 2
                if (size := algebra.statistics(left).rms[0]) and shift > 1 and algebra.comm.rank == 0:
                    print(size)
    """
    one, two = (np.array(script(text, ranks=ranks).stdout.split(), dtype=float) for ranks in (1, 2))
    assert len(one) == 2
    assert two == pytest.approx(one, rel=1e-3)


@pytest.mark.examples
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")
def test_narrower_vector_instructions_give_the_same_fields():
    text = """
        import os
        from fe_rd.solver.jit import compiler
        if "-mno" in os.environ["CC"]:
            compiler.processor = lambda: "no AVX-512"
        equations = {"u": "laplace((0.01 + v)*u) + u*(1 - u)", "v": "0.1*laplace(v) + u - v"}
        for model in (rd.Model(equations), rd.Model(equations | {"u": "laplace(u) + u*(1 - u)"})):
            start = {"u": "1 + x/2", "v": "1 + y/2"}
            u = rd.simulate(model, rd.Domain.disc(1, h=0.08), end=1, initial=start, linear="gmres", frames=1)["u"][-1]
            print(*u[::97])
    """
    compiler = shlex.join(c_compiler())
    own, *others = (
        np.array(script(text, CC=f"{compiler} {flag}", **cache).stdout.split(), dtype=float)
        for flag, cache in (("", {}), *((flag, {"FE_RD_CACHE": flag}) for flag in ("-mno-avx512f", "-mno-avx")))
    )
    assert np.array(others) == pytest.approx(np.array([own, own]), abs=1e-5)
