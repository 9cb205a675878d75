"""What makes the sweeps quick off a grid: cliques, and the subdomain of small cells."""

import dataclasses

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.solver.discrete.stochastic.noise import noise
from fe_rd.solver.engines.compiled.multigrid import cliques, preconditioner
from tests.solver.engines.test_multigrid import PDE, solve
from tests.solver.grids import system_of
from tests.solver.meshes import on_mesh
from tests.support import ROOT, script

FIXED = {"all": {"u": {"value": 0}}}


def rough_side(system):
    rhs = np.array([noise(0, index, system.problem.nodes.numbers) for index in range(2)])
    rhs.flat[system.dirichlet.places] = 0
    return rhs


def norm(system, values):
    return np.sqrt(system.problem.nodes.comm.allreduce(np.sum(values**2)))


def check_cliques(domain, boundary):
    problem = on_mesh(PDE, domain, boundary)[0]
    plain = dataclasses.replace(problem, edges=dataclasses.replace(problem.edges, cells=None))
    systems = [system_of(each) for each in (problem, plain)]
    assert ["flows" in each.solvers.current.multigrid.finest.arrays for each in systems] == [True, False]
    rhs = rough_side(systems[0])
    for stiffness in (10, 1000):
        shift = systems[0].vectors.typical_row_sum / stiffness
        target = 0.01 * norm(systems[0], rhs)
        (ours, iterations), (theirs, expected) = (solve(each, shift, rhs, target) for each in systems)
        assert iterations == expected
        assert norm(systems[0], ours - theirs) < 0.01 * target


def check_all_cliques():
    check_cliques(rd.Domain.ball(1, h=0.25, degree=2), None)
    check_cliques(rd.Domain.disc(1, h=0.06), FIXED)


def test_cliques_sweep_as_the_sliced_edges_do(monkeypatch):
    monkeypatch.setattr(cliques, "_WORTH_IT", np.inf)
    check_all_cliques()


def ragged_disc():
    angles = np.linspace(0, 2 * np.pi, 700, endpoint=False)
    radii = 1 + 0.012 * np.random.default_rng(0).uniform(-1, 1, len(angles))
    return rd.Domain.polygon((radii * [np.cos(angles), np.sin(angles)]).T.tolist(), h=0.03)


def check_subdomain(boundary):
    system = system_of(on_mesh(PDE, ragged_disc(), boundary)[0])
    rhs = rough_side(system)
    target = 2e-3 * norm(system, rhs)
    counts = []
    while len(counts) < 2 or not counts[-2][1]:
        residual, iterations = solve(system, system.vectors.typical_row_sum / 20, rhs, target)
        assert norm(system, residual) < 1.01 * target
        counts.append((iterations, system.solvers.current.multigrid.subdomain))
        assert len(counts) < preconditioner._WORTH_A_SUBDOMAIN
    return counts[0][0], counts[-1][0]


@pytest.mark.parametrize("boundary", [None, FIXED])
def test_the_subdomain_saves_iterations_on_a_ragged_shore(boundary):
    without, with_it = check_subdomain(boundary)
    assert with_it < without + bool(boundary)


@pytest.mark.examples
def test_both_serve_on_two_ranks():
    text = """
        from tests.solver.engines.test_irregular_meshes import check_all_cliques, check_subdomain, cliques
        without, with_it = check_subdomain(None)
        assert with_it < without
        cliques._WORTH_IT = np.inf
        check_all_cliques()
    """
    script(text, ranks=2, PYTHONPATH=str(ROOT))
