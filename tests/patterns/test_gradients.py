"""A pattern's kind, wavelength and count survive a gradient in the habitat, and a large start."""

import numpy as np
import pytest

import fe_rd as rd
from tests.patterns.fields import hexagons, mesh, wave
from tests.support import advanced

PATTERNS = {
    "stripes": lambda x: wave(x, 0.4),
    "spots": lambda x: hexagons(x, 0.2) / 3,
    "holes": lambda x: -0.9 * np.exp(1.5 * (hexagons(x, 0.2) - 3)),
}


@pytest.mark.parametrize("kind", PATTERNS)
@pytest.mark.parametrize("name", ["square", pytest.param("disc", marks=pytest.mark.examples)])
def test_a_gradient_of_level_or_height_changes_no_measure(name, kind):
    points, meter = mesh(name)
    pattern = PATTERNS[kind](points)
    slope = 2 * (points[:, 0] - points[:, 0].min()) / np.ptp(points[:, 0]) - 1
    plain = meter.pattern(1 + pattern)
    for field in [
        (1 + pattern) * (1 - 0.3 * slope),
        (1 + pattern) * (1 - 0.6 * slope),
        (1 + pattern) * (1 - 0.3 * np.tanh(3 * slope)),
        pattern + 0.3 * slope,
        1 + pattern * (1.6 - 1.2 * slope**2),
    ]:
        found = meter.pattern(field)
        assert (found["kind"], found["wavelength"]) == (kind, pytest.approx(1, rel=0.03))
        assert (found["count"] or 0) == pytest.approx(plain["count"] or 0, rel=0.06)


@pytest.mark.parametrize("g", [0.3, 0.45])
def test_every_hole_on_a_gradient_is_counted(g):
    lattice = "cos(x) + cos(x/2 + 0.866*y) + cos(x/2 - 0.866*y)"
    start = f"(1 - 0.9*exp(1.5*({lattice} - 3)))*(1 - {g}*(x/(10*pi) - 1))"
    run = advanced(
        rd.Model({"u": "1e-9*laplace(u)"}), rd.Domain.rectangle(["20*pi", 21.77], h=1.5), 1, initial={"u": start}
    )
    found = run.summary["species"]["u"]["pattern"]
    assert (found["kind"], found["count"], found["wavelength"]) == ("holes", 39, pytest.approx(2 * np.pi, rel=0.01))


@pytest.mark.parametrize(
    ("start", "size"), [({"u": 1e5, "v": 1e-5}, 25), pytest.param({"u": 1, "v": 1e6}, 25, marks=pytest.mark.examples)]
)
def test_a_pattern_that_follows_a_large_start_is_not_uniform(start, size):
    model = rd.Model({"u": "laplace(u) + 0.1 - u + u^2*v", "v": "20*laplace(v) + 0.9 - u^2*v"})
    initial = start | {"u": f"{start['u']}*(1 + 0.01*noise)"}
    summary = advanced(model, rd.Domain.interval(size), 2000, initial=initial).summary
    found = summary["species"]["u"]["pattern"]
    assert (found["kind"], found["wavelength"]) == ("stripes", pytest.approx(12.5, rel=0.25))
    assert not {"ended_uniform", "faint_pattern"} & {each["code"] for each in summary["notices"]}


def test_a_faint_pattern_is_not_called_uniform():
    summary = advanced(rd.Model.named("brusselator", B=5, D=7), rd.Domain.rectangle(12, h=2), 5).summary
    codes = {each["code"]: each["text"] for each in summary["notices"]}
    assert summary["species"]["u"]["pattern"]["kind"] != "uniform"
    assert "ended_uniform" not in codes
    assert "too early" in codes["faint_pattern"]
