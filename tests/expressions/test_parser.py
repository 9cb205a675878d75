import contextlib
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from fe_rd import InputError, Model
from fe_rd.expressions.calculus import jacobian
from fe_rd.expressions.functions import FUNCTIONS
from fe_rd.expressions.numeric import evaluate
from fe_rd.expressions.parser import parse


def value(text, **values):
    return evaluate(parse(text, dict.fromkeys(values, "parameter")), {sympy.Symbol(k): v for k, v in values.items()})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a*u^2+v", 23),
        ("-u^2", -9),
        ("2^u^2", 512),
        ("u**-a", 1 / 9),
        ("u/a/v", 0.3),
        ("u - a - v", -4),
        ("1/2*u", 1.5),
        ("1e-1 + .5 + 2.", 2.6),
        ("(-a)^3", -8),
        ("sqrt((-2*u)^2)", 6),
        ("min(u, v, a) + max(u, v)", 7),
        ("mod(-u, a) + floor(-0.5)", 0),
        ("where(a < u < v, 1, 0)", 1),
        ("where(a < v < u, 1, 0)", 0),
        ("where(a > u and v > u or not u == a, 1, 0)", 1),
        ("where(u >= 3 and u <= 3 and u != a, 1, log(-u))", 1),
        ("cos(pi) + log10(100) + log2(8) + ln(exp(1))", 5),
        ("u − a × v · 1e−1", 2),
        ("u\n  + v", 8),
    ],
)
def test_text_means_what_it_does_in_mathematics(text, expected):
    assert value(text, a=2, u=3, v=5) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["N", "S", "E", "I", "e", "h", "beta", "gamma", "lambda", "γ", "in", "int", "n"])
def test_names_that_mean_something_elsewhere_are_ordinary(name):
    assert value(f"2*{name}", **{name: 4}) == 8


def test_names_are_compared_after_normalisation():
    model = Model({"u": "-µ*u*ϕ"}, {"μ": 2, "φ": 3})
    assert evaluate(model._pde.reaction[0], model._pde.values(np.ones(1), [])) == -6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u + * 2", r"expected a number.*\n.*\n {8}\^ column 5"),
        ("(u + 1", r'close the "\(" of column 1'),
        ("u + 1)", "column 6"),
        ("", "the text ends"),
        ("2u", r'Add "\*" before "u"'),
        ("gamma(1 - u)", r'Add "\*" before "\("'),
        ("u*gama", 'Did you mean the parameter "gamma"'),
        ("ugamma", r"u\*gamma"),
        ("sinn(u)", 'the function "sin"'),
        ("sin(u, u)", "one argument"),
        ("u < 1", "where"),
        ("where(u, 1, 0)", "expected a condition"),
        ("u/0", "division by zero"),
        ("sqrt(-1)", "not a finite real number"),
        ("9^9^9^9", "not a finite real number"),
        ("1e999", "too large"),
        ("(" * 2000 + "u" + ")" * 2000, "nested too deeply"),
        ("__import__('os').getcwd()", "syntax error"),
        ("u.real", "syntax error"),
    ],
    ids=lambda item: item[:20],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, {"u": "species", "gamma": "parameter"})


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"where"}))
def test_each_function_has_the_derivative_of_its_values(name):
    u, at = sympy.Symbol("u"), 1.3 if name == "acosh" else 0.37
    for arguments in ["u"] if FUNCTIONS[name][0] == 1 else ["u, 0.3", "0.8, u"]:
        expression = parse(f"{name}({arguments})", {"u": "species"})
        difference = (evaluate(expression, {u: at + 1e-6}) - evaluate(expression, {u: at - 1e-6})) / 2e-6
        assert evaluate(jacobian([expression], [u])[0][0], {u: at}) == pytest.approx(difference, abs=1e-7)


def test_a_power_with_a_parameter_for_exponent_has_a_slope_at_zero():
    u, n = sympy.symbols("u n")
    hill = parse("u^n/(1 + u^n)", {"u": "species", "n": "parameter"})
    assert evaluate(jacobian([hill], [u])[0][0], {u: 0.0, n: 1.0}) == 1


def _combined(parts):
    def join(left, sign, right):
        result = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[sign]
        return f"({left[0]} {sign} {right[0]})", result

    return st.builds(join, parts, st.sampled_from("+-*"), parts) | parts.map(lambda p: (f"sin({p[0]})", math.sin(p[1])))


@given(st.recursive(st.just(("u", 0.7)) | st.floats(-3, 3).map(lambda x: (repr(x), x)), _combined, max_leaves=10))
def test_random_expressions_keep_their_value(pair):
    assert value(pair[0], u=0.7) == pytest.approx(pair[1], abs=1e-9)


WORDS = [
    "u",
    "u",
    "a",
    "x",
    "t",
    "0",
    "1",
    "-1",
    "0.5",
    "1e300",
    *"+-*/^(),<[]",
    "and",
    "not",
    "where(",
    "sqrt(",
]


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*WORDS, "laplace(", "div(", "grad(", "max("]), max_size=9).map("".join) | st.text())
def test_any_text_gives_a_model_or_an_input_error(text):
    with contextlib.suppress(InputError):
        pde = Model({"u": text}, {"a": 2})._pde
        assert np.shape(evaluate(pde.reaction[0], pde.values(np.ones(1), [1.0]))) == ()
