"""The kernels that read a state in place, or run as one pass, against plain sums over links."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fe_rd as rd
from tests.support import ROOT, script

MODEL = rd.Model(
    {"u": "laplace(u) + 0.3*laplace(v) + x*u*(1 - v)", "v": "(1 + t)*laplace(v) + cos(t)*u^2 - v/(1 + u^2)"}
)
TIME, SHIFT = 0.7, 3.0


def check_passes(domain):
    """Gives the shares of this rank's slices that are of the rim, and that are copied."""
    stepper = rd.Simulation(MODEL, domain, initial={"u": 1, "v": 1}, progress=False)._run.stepper
    system, history, algebra = stepper.system, stepper.history, stepper.algebra
    states = np.random.default_rng(algebra.comm.rank).uniform(1, 2, (3, 2, algebra.nodes))
    # Whatever is loaded from beside a state, or was not copied for the rim, would show even with no weight.
    history._states[:] = np.nan
    algebra.sliced.own(algebra.rim.padded)[:] = np.nan
    history.reset([0.6, 0.5, 0.4], states)

    state = np.tensordot([3, -3, 1], states, 1)
    slope = np.tensordot([25, -40, 15], states, 1)
    laplacians = np.array([algebra.laplacian_of(field) for field in state])
    diffusion = np.array([[1, 0.3], [0, 1 + TIME]]) @ laplacians
    (u, v), x = state, algebra.points[:, 0]
    expected = diffusion - slope + [x * u * (1 - v), np.cos(TIME) * u**2 - v / (1 + u**2)]
    close = {"rel": 1e-11, "abs": 1e-11 * max(algebra.comm.allgather(np.abs(expected).max(initial=0)))}

    rate = np.full_like(state, np.nan)
    operator, measured = system.linearise_in_one_pass(history.extrapolation(2, TIME, rate), TIME, SHIFT)
    assert history.trial == pytest.approx(state, abs=1e-12)
    assert rate == pytest.approx(expected, **close)
    assert operator.jacobian[0] == pytest.approx(np.array([x * (1 - v), -x * u]), abs=1e-11)
    assert measured.mean == pytest.approx(algebra.means(expected), **close)
    assert measured.std**2 == pytest.approx(algebra.means((expected - measured.mean[:, None]) ** 2), rel=1e-10)
    assert measured.max == pytest.approx(np.max(algebra.comm.allgather(expected.max(axis=1, initial=-np.inf)), axis=0))

    algebra.sliced.own(algebra.rim.padded)[:] = np.nan
    assert system.add_transport(history.trial, TIME, algebra.zeros()) == pytest.approx(diffusion, **close)
    slices = max(algebra.sliced.slices, 1)
    return algebra.rim.marks.sum() / slices, len(algebra.rim.copied) / slices


@settings(max_examples=25)
@given(st.integers(1, 60), st.integers(1, 60), st.sampled_from([1, 4]), st.booleans())
def test_one_pass_gives_the_right_side_on_any_grid(across, up, degree, periodic):
    check_passes(rd.Domain.rectangle([1, 2], cells=[across, up], degree=degree, periodic=periodic))


@pytest.mark.parametrize("domain", [rd.Domain.disc(1, h=0.06), rd.Domain.interval(1, cells=2000, degree=1)])
def test_one_pass_gives_the_right_side_on_other_meshes(domain):
    check_passes(domain)


@pytest.mark.examples
@pytest.mark.parametrize("ranks", [2, 3])
def test_one_pass_on_several_ranks_copies_only_the_rim(ranks):
    text = """
        from tests.solver.engines.test_passes import check_passes
        rim, copied = check_passes(rd.Domain.rectangle(1, cells=[50, 300], degree=1))
        assert 0 < rim <= copied < 0.07, (rim, copied)
        check_passes(rd.Domain.rectangle(1, cells=[9, 50], periodic=True))
        check_passes(rd.Domain.rectangle(1, cells=1, degree=1))
        check_passes(rd.Domain.disc(1, h=0.06))
    """
    script(text, ranks=ranks, PYTHONPATH=str(ROOT))


@pytest.mark.parametrize(
    ("equation", "boundary"),
    [
        ("laplace(u) - mean(u)", None),
        ("laplace(u^2)", None),
        ("laplace(u)", {"left": {"u": {"value": 0}}}),
        ("laplace(u)", {"left": {"u": {"flux": 1}}}),
    ],
)
def test_what_must_come_between_the_kernels_rules_out_one_pass(equation, boundary):
    domain, options = rd.Domain.interval(1, cells=4), {"boundary": boundary} if boundary else {}
    simulation = rd.Simulation(rd.Model({"u": equation}), domain, initial={"u": 1}, progress=False, **options)
    assert not simulation._run.system.has_one_pass
