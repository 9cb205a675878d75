import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.expressions.functions import FUNCTIONS
from fe_rd.expressions.numeric import evaluate_all
from fe_rd.solver.discrete.stochastic.noise import noise
from fe_rd.solver.engines.compiled.pointwise import Inputs
from fe_rd.solver.engines.compiled.reactions import reaction_source
from fe_rd.solver.jit import compiler
from tests.solver.grids import grid_problem, system_of


def source_of(model):
    return reaction_source(model._pde, Inputs(model._pde))


def test_compiled_reactions_agree_with_numpy_for_every_function():
    arguments = {1: "u*v", 2: "u, v", None: "u, v, a"}
    calls = [f"{name}({arguments[FUNCTIONS[name][0]]})" for name in sorted(FUNCTIONS.keys() - {"where", "acosh"})]
    powers = "acosh(1 + u) + u^a + v^-2.5 + u^0.3*x*y + 2^v + sin(x*t)/u^12 + pi"
    conditions = "where(u < 0.5 and not v >= x or t == 3, u*v, -v)"
    pde = rd.Model({"u": " + ".join(calls), "v": f"{powers} + {conditions}"}, {"a": 0.7})._pde
    system = system_of(grid_problem(pde, [10, 8]))
    points = system.problem.nodes.points
    state = np.random.default_rng(0).uniform(0.2, 0.9, (2, len(points)))
    rate = system.vectors.zeros()
    jacobian = system.linearise(0.4, state, rate).jacobian.local
    assert rate == pytest.approx(system.rate(0.4, state), rel=1e-13)
    values = pde.values(state.T, points.T, 0.4)
    assert pytest.approx(evaluate_all(pde.reaction, values), rel=1e-11) == rate.T
    assert np.moveaxis(jacobian, 2, 0) == pytest.approx(evaluate_all(pde.jacobian, values), rel=1e-11)


def test_no_name_of_the_users_reaches_the_c():
    assert "zebra" not in source_of(rd.Model({"zebra": "zebra_rate*zebra"}, {"zebra_rate": 1}))


@pytest.mark.skipif(platform.system() != "Linux" or platform.machine() != "x86_64", reason="asks GCC")
def test_the_loops_over_nodes_are_vectorised():
    Path("kernel.c").write_text(source_of(rd.Model({"u": "exp(-u)/v", "v": "max(u, 0)^1.3 - v"})))
    options = [*compiler._FLAGS, "kernel.c", *compiler._TUNINGS[0], "-fopt-info-vec-optimized"]
    report = subprocess.run([*compiler.c_compiler(), *options], capture_output=True, text=True, check=True).stderr
    assert len({line.split(":")[1] for line in report.splitlines() if "loop vectorized" in line}) == 3


@pytest.mark.examples
def test_a_changed_parameter_compiles_nothing(monkeypatch):
    monkeypatch.setenv("FE_RD_CACHE", "cache")

    def compile_for(model):
        system_of(grid_problem(model._pde, [3]))

    model = rd.Model.named("wang-2012")
    compile_for(model)
    entries = sorted(Path("cache").rglob("*"))
    assert entries
    monkeypatch.setenv("CC", "/no/such/compiler")
    compile_for(model.with_parameters(r=0.2, a="1/2", b=1, D12=0, D21="0.5*cos(t)"))
    assert sorted(Path("cache").rglob("*")) == entries
    with pytest.raises(rd.SolverError, match="C compiler"):
        compile_for(rd.Model.named("brusselator"))
    assert sorted(Path("cache").rglob("*")) == entries


def test_noise_is_uniform_and_independent():
    draws = np.array([noise(seed, species, np.arange(100_000)) for seed, species in ((0, 0), (0, 1), (1, 0))])
    assert np.histogram(draws, 10, (-1, 1))[0] == pytest.approx([30_000] * 10, rel=0.02)
    assert np.corrcoef([*draws, np.roll(draws[0], 1)]) == pytest.approx(np.eye(4), abs=0.01)
