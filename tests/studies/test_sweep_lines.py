"""Wave pinning, whose total is conserved. Its band reaches k = 0, so the Turing points are where f_u/D_u = f_v/D_v."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fe_rd as rd
from fe_rd.studies.sweep.grid import Grid
from fe_rd.studies.sweep.lines import threshold_lines

RATE = "(v*(0.067 + g*u^2/(1 + u^2)) - u)"


def case(tmp_path, start="M - u", weight="1"):
    (path := tmp_path / "case.toml").write_text(f"""
        equations = {{ u = "0.01*laplace(u) + {RATE}", v = "laplace(v) - {weight}*{RATE}" }}
        parameters = {{ M = 2.4, g = 1 }}
        domain = {{ shape = "interval", size = 3, h = 0.1 }}
        initial = {{ u = "0.4 + 0.01*noise", v = "{start}" }}
        time = {{ end = 1 }}
    """)
    return rd.Case.read(path)


def critical_totals(g):
    def gain(u):
        return 0.067 + g * u**2 / (1 + u**2)

    def margin(u):
        return u / gain(u) * 2 * g * u / (1 + u**2) ** 2 - 1 - 0.01 * gain(u)

    return [u + u / gain(u) for u in (brentq(margin, 0.01, 0.5), brentq(margin, 0.5, 3))]


@pytest.mark.examples
@pytest.mark.parametrize(
    ("start", "total"),
    [("M - u", lambda M: M), ("M - u + cos(pi*x)", lambda M: M), ("exp(M/3) - u", lambda M: np.exp(M / 3))],
)
def test_a_threshold_follows_the_total_of_the_start(tmp_path, start, total):
    found = threshold_lines(case(tmp_path, start), Grid({"M": [2.0, 2.6, 3.2]}))
    totals = sorted(total(M) for [[M]] in found["lines"]["turing"])
    assert totals == pytest.approx(sorted(critical_totals(1)), rel=1e-4)


def test_the_lines_of_two_parameters_do_too(tmp_path):
    found = threshold_lines(case(tmp_path), Grid({"M": [2.0, 2.6, 3.2], "g": [0.8, 1.0, 1.2]}))
    assert len(found["lines"]["turing"]) == 2
    for M, g in np.concatenate(found["lines"]["turing"]):
        assert min(abs(M - total) for total in critical_totals(g)) < 1e-3
    assert "conserved" in found["notes"][0]


@pytest.mark.parametrize(
    ("keywords", "reason"), [({"start": "where(M < 2.5, 1, 3)"}, "unevenly"), ({"weight": "M"}, "weights")]
)
def test_totals_that_cannot_be_followed_give_no_lines_and_a_reason(tmp_path, keywords, reason):
    found = threshold_lines(case(tmp_path, **keywords), Grid({"M": [2.0, 3.0]}))
    assert not any(found["lines"].values())
    assert reason in found["notes"][0]


def test_no_wider_range_is_advised_for_a_parameter_that_the_equations_lack(tmp_path):
    report = case(tmp_path).stability()
    for text in (str(report.critical("M", 2, 3)), str(report.amplitude("M", 2, 3))):
        assert "wider" not in text
        assert "M is not in the equations" in " ".join(text.split())
    assert "wider" in str(report.critical("g", 0.1, 0.2))
