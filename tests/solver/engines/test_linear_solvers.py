"""The list of linear solvers, with one that is defined here."""

import numpy as np
import pytest
from scipy import fft

import fe_rd as rd
from fe_rd.solver.discrete.jacobian import Jacobian, Kronecker
from fe_rd.solver.discrete.system import SolveFailure
from fe_rd.solver.engines.compiled.system import default_solvers
from fe_rd.solver.engines.linear_solvers import LinearSystem, Solution
from fe_rd.solver.stepping.fixed import FixedStepper
from fe_rd.solver.stepping.tableaux import SCHEMES
from tests.solver.grids import grid_problem, stepped, system_of

CELLS = 32
PDE = rd.Model({"u": "laplace(u) + 0.3*laplace(v) + u*(1 - v)", "v": "0.1*laplace(v) + u - v"})._pde


class CosineTransform:
    """Solves with constant diffusion on a uniform grid of the unit interval, whose modes are cosines."""

    name = "the cosine transform"
    is_direct = True
    unused_options = ()

    def __init__(self, gives_up=False):
        self.gives_up = gives_up

    def solve(self, system, most_iterations):
        if self.gives_up:
            return Solution(None, failure="it gave up")
        k2 = (2 * CELLS * np.sin(np.pi * np.arange(CELLS + 1) / (2 * CELLS))) ** 2
        matrices = system.shift * np.eye(2) + k2[:, None, None] * system.jacobian.transport.diffusion
        modes = np.linalg.solve(matrices, fft.dct(system.rhs, 1).T[..., None])[..., 0]
        return Solution(np.ascontiguousarray(fft.idct(modes.T, 1)))

    def destroy(self):
        pass


def final(solvers):
    """The last state, and the name of the solver that gave it."""
    system = system_of(grid_problem(PDE, [CELLS]), solvers, is_adaptive=False)
    start = 1 + np.array([[0.5], [0.1]]) * system.problem.nodes.points.T**2
    return stepped(FixedStepper(system, 0.0, start, 1, SCHEMES["ars443"], 0.05), 1), system.solvers.current.name


def test_a_linear_solver_of_ones_own_gives_what_lu_gives():
    own, name = final(lambda system: [CosineTransform])
    assert name == "the cosine transform"
    assert own == pytest.approx(final(default_solvers)[0], rel=1e-11)


def test_a_solver_that_fails_hands_over_to_the_next_or_is_named():
    def failing():
        return CosineTransform(gives_up=True)

    state, name = final(lambda system: [failing, *default_solvers(system)])
    assert name == "LU"
    assert np.array_equal(state, final(default_solvers)[0])
    with pytest.raises(SolveFailure, match=r"the cosine transform, failed \(it gave up\)"):
        final(lambda system: [failing])


@pytest.mark.parametrize("cells", [[8], [40, 40]])
@pytest.mark.parametrize("options", [{"linear": "lu"}, {"petsc": {"pc_type": "bjacobi"}}])
def test_a_failed_factorisation_does_not_spoil_the_next(cells, options):
    system = system_of(grid_problem(rd.Model({"u": "laplace(u) - u"})._pde, cells), **options)
    ones = system.vectors.zeros() + 1

    def solved(slope):
        jacobian = Jacobian(Kronecker(np.zeros((1, 1))), slope * ones[None])
        return system.solvers.current.solve(LinearSystem(1e4, jacobian, ones, np.ones(1), 1e-9), 50).values

    assert solved(1e4) is None
    assert solved(0) == pytest.approx(1e-4)
