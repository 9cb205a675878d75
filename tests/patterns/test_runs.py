"""The papers' runs, on smaller domains. The kinds are those that a separate explicit code showed."""

from pathlib import Path

import numpy as np
import pytest

import fe_rd as rd
from fe_rd.run.observers import patterns as pattern_watch
from tests.support import advanced, fe_rd

PLANKTON = {"equilibrium": {"P": 1.5, "H": 1.3}}


def first_pattern(paper, parameters, domain, end, **settings):
    model = rd.Model.named(paper, **parameters)
    settings.setdefault("initial", {name: f"{name}_eq + 0.005*noise" for name in model.species})
    return advanced(model, domain, end, **settings).summary["species"][model.species[0]]["pattern"]


@pytest.mark.parametrize(
    ("paper", "parameters", "side", "h", "end", "kind"),
    [
        ("yang-2013", {"s": 1}, 20, 1 / 3, 1000, "stripes"),
        ("yang-2013", {"s": 1.375}, 20, 1 / 3, 1000, "spots-stripes"),
        ("yang-2013", {"s": 2.5}, 20, 1 / 3, 1000, "spots"),
        ("wang-2012", {"D12": 0.152, "r": 0.0882}, 120, 2, 2000, "spots-stripes"),
        ("wang-2012", {"D12": 0.2, "r": 0.01}, 100, 2, 2000, "holes"),
        ("upadhyay-2010", {"F": 0.01}, 9, 1 / 8, 500, "holes-stripes"),
        ("upadhyay-2012", {"F": 0.001, "d11": 0.2}, 50, 1, 1000, "stripes"),
    ],
)
@pytest.mark.examples
def test_the_papers_patterns_have_their_kind_and_a_wavelength_in_the_band(paper, parameters, side, h, end, kind):
    settings = PLANKTON if paper.startswith("upadhyay") else {}
    pattern = first_pattern(paper, parameters, rd.Domain.rectangle([side, side], h=h, degree=1), end, **settings)
    assert (pattern["kind"], pattern["period"]) == (kind, None)
    [(low, high)] = rd.stability(rd.Model.named(paper, **parameters), **settings).summary["equilibria"][0]["bands"]
    assert low < (2 * np.pi / pattern["wavelength"]) ** 2 < high


def test_a_limit_cycle_has_the_period_of_the_kinetics_however_few_frames_are_saved():
    model, domain = rd.Model.named("upadhyay-2010", F=0.1, d1=1), rd.Domain.interval(5, h=2)
    patterns = [
        rd.simulate(model, domain, end=150, initial={"P": 1, "H": 1}, frames=frames).summary["species"]["P"]["pattern"]
        for frames in (1, 20)
    ]
    assert patterns[0] == patterns[1]
    assert (patterns[0]["kind"], patterns[0]["period"]) == ("oscillation", pytest.approx(24.48548, rel=1e-3))


def test_a_spiral_is_waves():
    start = {"P": "P_eq + 0.01*(x - 50)", "H": "H_eq + 0.01*(y - 50)"}
    domain = rd.Domain.rectangle([100, 100], h=12)
    pattern = first_pattern("upadhyay-2010", {"F": 0.1, "d1": 1}, domain, 300, initial=start, **PLANKTON)
    assert (pattern["kind"], pattern["period"]) == ("waves", pytest.approx(24.5, rel=0.05))


@pytest.mark.examples
def test_two_ranks_measure_and_check_what_one_does():
    Path("case.toml").write_text("""
        equations = { u = "0.0001*laplace(u) + 0.5*cos(t)*u" }
        domain = { shape = "rectangle", size = [4, 3], h = 0.25, periodic = true }
        initial = { u = "exp(cos(2*pi*x) + cos(2*pi*y))" }
        time = { end = 20, dt = 0.5, scheme = "sbdf2" }
        output = { frames = 1 }
    """)
    one = rd.Case.read("case.toml").run(check=True).summary
    assert "spots (12)" in fe_rd("run", "case.toml", "--check", "--out", "two", ranks=2).stdout
    two = rd.load("two").summary
    assert two["species"]["u"]["pattern"] == one["species"]["u"]["pattern"]
    assert two["species"]["u"]["pattern"]["period"] == pytest.approx(2 * np.pi, rel=0.01)
    assert two["check"]["species"]["u"]["std"]["finer"] == pytest.approx(one["check"]["species"]["u"]["std"]["finer"])


def test_a_mesh_past_the_limit_is_not_measured_and_says_so(monkeypatch):
    monkeypatch.setattr(pattern_watch, "MOST_NODES", 100)
    summary = advanced(rd.Model.named("fisher"), rd.Domain.interval(100), 1, initial={"u": "exp(-x^2)"}).summary
    assert set(summary["species"]["u"]["pattern"].values()) == {None}
    assert "not measured" in summary["warnings"][0]
