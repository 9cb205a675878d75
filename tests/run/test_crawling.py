"""A run that crawls says so, with the time that it needs, what is at fault, and what to try."""

import itertools
import re
import types

import pytest

import fe_rd as rd
from fe_rd.problem.settings import settings_from
from fe_rd.run.observers.diagnostics import crawling
from fe_rd.run.observers.observer import Observer, Stop
from fe_rd.run.prepare.prepared import prepare
from fe_rd.run.runner import Runner


class Impatient(Observer):
    def after_step(self, step):
        return [Stop("interrupted")] if step.count == 480 else ()


def warnings_within_30_seconds(monkeypatch, equations, **settings):
    """The clock is one on which sixteen steps take a second."""
    monkeypatch.setattr(crawling, "clock", types.SimpleNamespace(monotonic=itertools.count().__next__))
    checked = settings_from({"initial": dict.fromkeys(equations, 1), **settings}, list(equations))
    runner = Runner(
        prepare(rd.Model(equations)._pde, rd.Domain.interval(1, cells=4)._recipe, checked, None), [Impatient()]
    )
    runner.advance(settings["end"])
    return [each["text"] for each in runner.summary()["notices"] if each["code"] == "crawling"]


@pytest.mark.examples
def test_the_term_the_place_and_the_time_left_are_named(monkeypatch):
    equations = {"v": "laplace(v) - v", "u": "-u + 500*x^8*sin(2000*t)"}
    (warning,) = warnings_within_30_seconds(monkeypatch, equations, end=100)
    assert re.search(r"by the term 500\*x\^8\*sin\(2000\*t\) in the equation of u, at x = 1\. .*its average", warning)
    dt, steps, hours = map(
        float, re.search(r"are (\S+) long, so it needs about (\S+) more, and (\d+) hours", warning).groups()
    )
    assert dt < 1e-3
    assert (steps, hours) == pytest.approx((100 / dt, steps / 16 / 3600), rel=0.1)


def test_fixed_steps_are_put_down_to_dt(monkeypatch):
    (warning,) = warnings_within_30_seconds(monkeypatch, {"u": "-u"}, end=1, dt=1e-7)
    assert "1e+07 more, and 7 days. They are fixed by dt" in warning


def test_a_run_that_is_only_long_is_left_alone(monkeypatch):
    assert warnings_within_30_seconds(monkeypatch, {"u": "-u"}, end=1, dt=1e-4) == []
