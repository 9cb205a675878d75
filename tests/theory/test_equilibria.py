import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fe_rd as rd
from fe_rd.theory.equilibria.roots import Kinetics
from fe_rd.theory.equilibria.search import NON_NEGATIVE, POSITIVE, choose_equilibrium, find_equilibria


def kinetics(model):
    return Kinetics((model if isinstance(model, rd.Model) else rd.Model(model))._pde)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (rd.Model.named("wang-2012"), [0.3701562119] * 2),
        (rd.Model.named("yang-2013"), [4 / 19, 0.3007518797]),
        (rd.Model.named("aly-2009"), [3, 1]),
        (rd.Model.named("upadhyay-2012"), [1.061966896, 1.16363389]),
        (rd.Model.named("may-leonard", alpha=0.5, beta=2.5), [0.25] * 3),
        ({"u": "u*log(3/u)"}, [3]),
        ({"u": "tanh(2 - u)"}, [2]),
        ({"u": "u*(1 - u) - u*v", "v": "v*log(2*u/v)"}, [1 / 3, 2 / 3]),
        ({"u": "u*(3*exp(-u) - 1)"}, [np.log(3)]),
        ({"u": "u*(1 - u/2e-9)", "v": "1e15*u - v"}, [2e-9, 2e6]),
    ],
)
def test_the_only_positive_equilibrium_is_found(model, expected):
    assert choose_equilibrium(kinetics(model), {}) == pytest.approx(expected, rel=1e-9)


def test_several_are_listed_and_the_nearest_can_be_picked():
    plankton = kinetics(rd.Model.named("upadhyay-2010", F=0.1))
    with pytest.raises(rd.InputError, match=r"(?s)3 positive.*1\.8788671.*4\.52127.*4\.97916"):
        choose_equilibrium(plankton, {})
    assert choose_equilibrium(plankton, {"P": 4.6, "H": 0.4}) == pytest.approx([4.521274, 0.482685], abs=1e-6)


@pytest.mark.parametrize(("F", "count"), [(0.0431769, 1), (0.043177, 3), (0.1826926, 3), (0.1826927, 1)])
def test_none_is_missed_beside_a_fold(F, count):
    assert len(find_equilibria(kinetics(rd.Model.named("upadhyay-2010", F=F)), POSITIVE).isolated) == count


def test_those_on_the_axes_are_found_and_poles_are_not():
    found = find_equilibria(kinetics(rd.Model.named("yang-2013")), NON_NEGATIVE)
    assert found.isolated == pytest.approx(np.array([[4 / 19, 0.3007518797], [4, 0]]))


def test_with_no_positive_one_the_others_are_listed():
    with pytest.raises(rd.InputError, match=r"(?s)no positive.*u = 1, v = 0"):
        choose_equilibrium(kinetics(rd.Model.named("gray-scott")), {})
    with pytest.raises(rd.InputError, match="nor any other"):
        choose_equilibrium(kinetics({"u": "1 + u*exp(-u^2)"}), {})


@pytest.mark.parametrize("equations", [{"u": "laplace(u)"}, {"u": "v - 2*u", "v": "2*u - v"}])
def test_a_family_is_never_guessed_from(equations):
    with pytest.raises(rd.InputError, match="family"):
        choose_equilibrium(kinetics(equations), {})
    near = dict(zip(equations, [1.0, 2.0], strict=False))
    assert choose_equilibrium(kinetics(equations), near).tolist() == list(near.values())


@settings(max_examples=15)
@given(st.lists(st.integers(1, 400), min_size=1, max_size=4, unique=True))
def test_every_planted_root_is_found(roots):
    product = "*".join(f"(u - {root / 20})" for root in roots)
    found = find_equilibria(kinetics({"u": f"{product} + v - u^2", "v": "u^2 - v"}), POSITIVE)
    assert found.isolated[:, 0] == pytest.approx(np.sort(roots) / 20, rel=1e-7)
