import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import fe_rd as rd
from fe_rd.expressions.functions import FUNCTIONS
from fe_rd.expressions.names import TIME
from fe_rd.expressions.numeric import evaluate_all
from fe_rd.solver.discrete.noise import noise
from fe_rd.solver.engines.compiled.reactions import Reactions, program_for
from fe_rd.solver.jit import compiler
from tests.support import advanced


def test_compiled_reactions_agree_with_numpy_for_every_function():
    arguments = {1: "u*v", 2: "u, v", None: "u, v, a"}
    calls = [f"{name}({arguments[FUNCTIONS[name][0]]})" for name in sorted(FUNCTIONS.keys() - {"where", "acosh"})]
    powers = "acosh(1 + u) + u^a + v^-2.5 + u^0.3*x*y + 2^v + sin(x*t)/u^12 + pi"
    conditions = "where(u < 0.5 and not v >= x or t == 3, u*v, -v)"
    pde = rd.Model({"u": " + ".join(calls), "v": f"{powers} + {conditions}"}, {"a": 0.7})._pde
    random = np.random.default_rng(0)
    state, points = random.uniform(0.2, 0.9, (2, 101)), random.uniform(size=(101, 2))
    rate, jacobian = np.zeros((2, 101)), np.empty((2, 2, 101))
    Reactions(pde, list(points.T), MPI.COMM_WORLD).add(state, {TIME: 0.4}, rate, jacobian)
    values = pde.values(state.T, points.T, 0.4)
    assert pytest.approx(evaluate_all(pde.reaction, values), rel=1e-11) == rate.T
    assert np.moveaxis(jacobian, 2, 0) == pytest.approx(evaluate_all(pde.jacobian, values), rel=1e-11)


def test_no_name_of_the_users_reaches_the_c():
    assert "zebra" not in program_for(rd.Model({"zebra": "zebra_rate*zebra"}, {"zebra_rate": 1})._pde).source


@pytest.mark.skipif(platform.system() != "Linux" or platform.machine() != "x86_64", reason="asks GCC")
def test_the_loops_over_nodes_are_vectorised():
    Path("kernel.c").write_text(program_for(rd.Model({"u": "exp(-u)/v", "v": "max(u, 0)^1.3 - v"})._pde).source)
    options = [*compiler._FLAGS, "kernel.c", *compiler._TUNINGS[0], "-fopt-info-vec-optimized"]
    report = subprocess.run([*compiler.c_compiler(), *options], capture_output=True, text=True, check=True).stderr
    assert len({line.split(":")[1] for line in report.splitlines() if "loop vectorized" in line}) == 2


def test_a_changed_parameter_compiles_nothing(monkeypatch):
    monkeypatch.setenv("FE_RD_CACHE", "cache")
    model, domain = rd.Model.named("wang-2012"), rd.Domain.interval(9, cells=3, degree=1)
    advanced(model, domain, 0.1)
    entries = sorted(Path("cache").rglob("*"))
    assert entries
    monkeypatch.setenv("CC", "/no/such/compiler")
    advanced(model.with_parameters(r=0.2, a="1/2", b=1, D12=0, D21="0.5*cos(t)"), domain, 0.1)
    assert sorted(Path("cache").rglob("*")) == entries
    with pytest.raises(rd.SolverError, match="C compiler"):
        advanced(rd.Model.named("brusselator"), domain, 0.1)
    assert sorted(Path("cache").rglob("*")) == entries


def test_noise_is_uniform_and_independent():
    draws = np.array([noise(seed, species, np.arange(100_000)) for seed, species in ((0, 0), (0, 1), (1, 0))])
    assert np.histogram(draws, 10, (-1, 1))[0] == pytest.approx([30_000] * 10, rel=0.02)
    assert np.corrcoef([*draws, np.roll(draws[0], 1)]) == pytest.approx(np.eye(4), abs=0.01)
