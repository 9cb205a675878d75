"""A system that is given other constants is the system of the model with those constants."""

import numpy as np
import pytest

import fe_rd as rd

EQUATIONS = {
    "a coefficient of position": "div((1 + p*x)*grad(u)) - p*u^2",
    "a matrix that gains links": "div([[1, p*y], [p*y, 2]]*grad(u))",
}


@pytest.mark.parametrize("equation", EQUATIONS.values(), ids=EQUATIONS)
def test_other_constants_reach_the_stencils_and_the_boundary(equation):
    def run_at(p):
        boundary = {"left": {"u": {"flux": "p*u"}}, "right": {"u": {"value": "2*p"}}}
        model, domain = rd.Model({"u": equation}, {"p": p}), rd.Domain.rectangle(1, cells=3, degree=2)
        return rd.Simulation(model, domain, initial={"u": "1 + noise"}, boundary=boundary, progress=False)._run

    def rate_of(system):
        rate = 0 * state
        system.linearise(system.boundary.impose(state.copy(), 0.0), 0.0, 0.0, rate)
        return rate

    rebound, fresh = run_at(0), run_at(0.5)
    state = fresh.stepper.state
    before = rate_of(rebound.system)
    rebound.system.bind(rebound.pde.with_constants({"p": 0.5}), are_densities=False)
    assert not np.allclose(before, rate_of(fresh.system))
    assert rate_of(rebound.system) == pytest.approx(rate_of(fresh.system), rel=1e-12)
