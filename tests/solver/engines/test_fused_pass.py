"""The kernels that read a state in place, or run as one pass, against plain sums over the edges."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fe_rd as rd
from fe_rd.solver.discrete.system import Part
from fe_rd.solver.stepping.history import History
from tests.solver.grids import grid_problem, system_of
from tests.solver.meshes import on_mesh
from tests.support import ROOT, script

PDE = rd.Model(
    {"u": "laplace(u) + 0.3*laplace(v) + x*u*(1 - v)", "v": "(1 + t)*laplace(v) + cos(t)*u^2 - v/(1 + u^2)"}
)._pde
# A Dirichlet value that follows the other species, a Robin condition that meets it in a corner, and a Neumann one.
BOUNDARY = {"left": {"u": {"value": "t*v"}, "v": {"flux": "u*v"}}, "bottom": {"u": {"flux": "-u"}, "v": {"flux": "t"}}}
TIME = 0.7


def check_pass(problem):
    """Return the shares of this rank's slices that have halo rows, and that are copied."""
    system = system_of(problem)
    vectors, nodes = system.vectors, problem.nodes
    assert system.fused_pass
    states = np.random.default_rng(nodes.comm.rank).uniform(1, 2, (3, 2, nodes.count))
    history = History(vectors, states.shape[1:], 7)
    # Whatever is loaded from beside a state, or was not copied for the halo rows, would show even with no weight.
    history._states[:] = np.nan
    vectors.sliced.own(vectors.halo_rows.padded)[:] = np.nan
    history.reset([0.6, 0.5, 0.4], states)

    (u, v) = state = np.tensordot([3, -3, 1], states, 1)
    x = nodes.points[:, 0]
    fluxes, slopes = np.zeros_like(state), np.zeros_like(state)
    if problem.patches:
        left, bottom = problem.patch("left", 1), problem.patch("bottom", 1)
        dirichlet, robin = problem.patch("left", 0).nodes, problem.patch("bottom", 0)
        u[dirichlet] = TIME * v[dirichlet]
        fluxes[1, left.nodes] += (u * v)[left.nodes] * left.density
        fluxes[1, bottom.nodes] += TIME * bottom.density
        fluxes[0, robin.nodes] -= u[robin.nodes] * robin.density
        slopes[0, robin.nodes] -= robin.density
    stiff = np.array([[1, 0.3], [0, 1 + TIME]]) @ [vectors.laplacian(field) for field in state] + fluxes
    expected = stiff - np.tensordot([25, -40, 15], states, 1) + [x * u * (1 - v), np.cos(TIME) * u**2 - v / (1 + u**2)]
    expected.flat[system.dirichlet.places] = 0
    close = {"rel": 1e-11, "abs": 1e-11 * nodes.largest(np.abs(expected))}

    linearised = system.linearise(TIME, history.extrapolation(2, TIME), np.full_like(state, np.nan))
    measured = linearised.measured
    assert history.trial == pytest.approx(state, abs=1e-12)
    assert linearised.rate == pytest.approx(expected, **close)
    assert linearised.jacobian.local[0] == pytest.approx(slopes + np.array([x * (1 - v), -x * u]), abs=1e-11)
    assert measured.mean == pytest.approx(nodes.means(expected), **close)
    assert measured.std**2 == pytest.approx(nodes.means((expected - measured.mean[:, None]) ** 2), rel=1e-10)
    assert measured.max == pytest.approx(np.max(nodes.comm.allgather(expected.max(axis=1, initial=-np.inf)), axis=0))

    vectors.sliced.own(vectors.halo_rows.padded)[:] = np.nan
    assert system.rate(TIME, history.trial, part=Part.STIFF) == pytest.approx(stiff, **close)
    slices = max(vectors.sliced.slices, 1)
    return vectors.halo_rows.marks.sum() / slices, len(vectors.halo_rows.copied) / slices


@settings(max_examples=40)
@given(st.integers(1, 60), st.integers(1, 60), st.sampled_from(["closed", "periodic", "conditions"]), st.booleans())
def test_the_pass_gives_the_right_side_on_any_grid(across, up, sides, shuffled):
    boundary = BOUNDARY if sides == "conditions" else None
    check_pass(grid_problem(PDE, [across, up], [1, 2], sides == "periodic", boundary, shuffled=shuffled))


def test_the_pass_gives_the_right_side_on_a_long_line():
    check_pass(grid_problem(PDE, [2000]))


@pytest.mark.parametrize(
    ("domain", "boundary"),
    [
        (rd.Domain.disc(1, h=0.06), None),
        (rd.Domain.rectangle([1, 2], cells=[13, 22], periodic=True), None),
        (rd.Domain.rectangle([1, 2], cells=[13, 22]), BOUNDARY),
    ],
)
def test_the_pass_gives_the_right_side_at_higher_degrees(domain, boundary):
    check_pass(on_mesh(PDE, domain, boundary)[0])


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.examples)])
@pytest.mark.examples
def test_the_pass_on_several_ranks_copies_only_the_halo_rows(ranks):
    text = """
        from tests.solver.engines.test_fused_pass import BOUNDARY, PDE, check_pass, grid_problem, on_mesh
        marked, copied = check_pass(grid_problem(PDE, [50, 300]))
        assert 0 < marked <= copied < 0.07, (marked, copied)
        check_pass(grid_problem(PDE, [50, 300], boundary=BOUNDARY))
        check_pass(grid_problem(PDE, [30, 20], boundary=BOUNDARY, shuffled=True))
        check_pass(on_mesh(PDE, rd.Domain.rectangle(1, cells=[9, 50], periodic=True))[0])
        check_pass(on_mesh(PDE, rd.Domain.rectangle(1, cells=1, degree=1), BOUNDARY)[0])
        check_pass(on_mesh(PDE, rd.Domain.disc(1, h=0.06))[0])
    """
    script(text, ranks=ranks, PYTHONPATH=str(ROOT))


@pytest.mark.parametrize("equation", ["laplace(u) - mean(u)", "laplace(u^2)"])
def test_what_must_come_between_the_kernels_rules_the_pass_out(equation):
    assert system_of(grid_problem(rd.Model({"u": equation})._pde, [4])).fused_pass is None
