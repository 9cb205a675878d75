"""A system that is given other constants is the system of the model with those constants."""

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.problem.conditions import Conditions
from fe_rd.solver.space.discretise import with_constants
from fe_rd.solver.space.fields.cut_cells import CutCells
from tests.solver.grids import system_of
from tests.solver.meshes import on_mesh

EQUATIONS = {
    "a coefficient of position": "div((1 + p*x)*grad(u)) - p*u^2",
    "a matrix that gains edges": "div([[1, p*y], [p*y, 2]]*grad(u))",
}


@pytest.mark.parametrize("equation", EQUATIONS.values(), ids=EQUATIONS)
def test_other_constants_reach_the_stencils_and_the_boundary(equation):
    def at(p):
        boundary = {"left": {"u": {"flux": "p*u"}}, "right": {"u": {"value": "2*p"}}}
        return on_mesh(rd.Model({"u": equation}, {"p": p})._pde, rd.Domain.rectangle(1, cells=3, degree=2), boundary)

    def rate_of(system):
        return system.rate(0.0, system.dirichlet.impose(0.0, state.copy()))

    problem, space = at(0)
    rebound, fresh = system_of(problem), system_of(at(0.5)[0])
    state = np.random.default_rng(0).uniform(0, 2, (1, problem.nodes.count))
    assert not np.allclose(rate_of(rebound), rate_of(fresh))
    rebound.rebind(
        with_constants(problem, problem.pde.with_constants({"p": 0.5}).constants, Conditions((), {}), CutCells(space))
    )
    assert rate_of(rebound) == pytest.approx(rate_of(fresh), rel=1e-12)
