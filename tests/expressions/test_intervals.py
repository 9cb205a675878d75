"""No value within a box lies outside its enclosure."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe_rd.expressions.intervals import Enclosure, enclose
from fe_rd.expressions.names import POSITION
from fe_rd.expressions.numeric import evaluate
from fe_rd.expressions.parser import parse

X = POSITION[0]
UNARY = "exp sin cos tan atan sinh cosh tanh sech erf abs sign floor ceil sqrt log asin acos asinh".split()  # noqa: SIM905
BINARY = [
    *(f"({{}}) {operator} ({{}})" for operator in "+-*/"),
    *("min({}, {})", "max({}, {})", "atan2({}, {})", "mod({}, 0.7) + ({})^2", "({})^3*abs({})^0.3"),
    *("where({} < 0.4, {}, x)", "where(0.1 < {} <= 2 or not x > 0.5, 1, {})"),
]
TEXTS = st.recursive(
    st.sampled_from(["x", "(2.5*x - 1)", "(0.3 - x)"]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=5,
)


def enclosure_of(text, low, high):
    return enclose(parse(text, {"x": "name"}), {X: Enclosure(low, high, (low + high) / 2)})


@given(text=TEXTS)
def test_the_bounds_hold_every_value(text):
    random = np.random.default_rng(0)
    low = random.uniform(-3, 3, 200)
    high = low + 10 ** random.uniform(-3, 0.5, 200)
    try:
        expression = parse(text, {"x": "name"})
    except ValueError:  # such as a division by x - x
        return
    bounds = enclose(expression, {X: Enclosure(low, high, (low + high) / 2)})
    values = evaluate(expression, {X: np.linspace(low, high, 33)})
    with np.errstate(invalid="ignore"):
        slack = 1e-9 * (1 + np.abs(values))
        assert not np.any((values < bounds.low - slack) | (values > bounds.high + slack))


def test_a_narrow_peak_shows_in_the_bounds_and_is_no_jump():
    bounds = enclosure_of("exp(-((x - 0.31)/1e-9)^2)", np.array([0.0, 0.5]), np.array([0.5, 1]))
    assert bounds.high.tolist() == [1, 0]
    assert not np.any(bounds.has_jump)


def test_the_middle_of_a_cut_box_is_the_share_within_the_condition():
    bounds = enclosure_of("where(x < 0.3, 5, 1)", np.array([0.0, 0.2, 0.4]), np.array([0.2, 0.6, 1]))
    assert bounds.middle == pytest.approx([5, 2, 1])
    assert bounds.has_jump.tolist() == [False, True, False]
