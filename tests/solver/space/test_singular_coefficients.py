"""Formulas that are singular just at the boundary: roots that vanish there, and the axis of polar coordinates."""

import numpy as np
import pytest
from scipy.special import j0

import fe_rd as rd
from tests.support import advanced, fields, nodes

HEAT = rd.Model({"u": "laplace(u)"})


@pytest.mark.parametrize(
    ("domain", "formula", "mean"),
    [
        (rd.Domain.rectangle(1, cells=7), "sqrt(y)", 2 / 3),
        (rd.Domain.rectangle(1, cells=7), "(x*(1 - x))^1.5", 3 * np.pi / 128),
        (rd.Domain.disc(1, h=0.1), "sqrt(1 - x^2 - y^2)", 2 / 3),
        (rd.Domain.disc(1, h=0.1), "acos(sqrt(x^2 + y^2))", np.pi / 4),
    ],
)
def test_a_root_may_vanish_on_the_boundary_in_a_start_and_in_a_source(domain, formula, mean):
    simulation = advanced(rd.Model({"u": f"laplace(u) + {formula}"}), domain, 0.1, initial={"u": formula})
    assert simulation.summary["species"]["u"]["mean"] == pytest.approx(1.1 * mean, rel=3e-3)


def test_a_root_of_what_is_truly_negative_is_still_refused():
    with pytest.raises(rd.InputError, match="not finite"):
        advanced(HEAT, rd.Domain.interval(1, cells=4), 1, initial={"u": "sqrt(x - 1e-9)"})


@pytest.mark.parametrize("settings", [{"tolerance": 1e-6}, {"dt": 0.02}])
@pytest.mark.parametrize(("degree", "cells", "error"), [(1, 40, 2e-4), (4, 5, 2e-5)])
@pytest.mark.parametrize(
    ("equation", "shape"),
    [
        ("1/x^2*div(x^2*grad(u))", lambda x: np.sinc(x / np.pi)),
        ("laplace(u) + 2/x*dot([1], grad(u))", lambda x: np.sinc(x / np.pi)),
        ("div(x*grad(u))/x", j0),
    ],
)
def test_radial_diffusion_may_be_typed_from_the_centre(equation, shape, degree, cells, error, settings):
    rim, line = {"right": {"u": {"value": f"exp(-t)*{shape(1.0)}"}}}, rd.Domain.interval(1, cells=cells, degree=degree)
    simulation = advanced(rd.Model({"u": equation}), line, 1, initial={"u": shape}, boundary=rim, **settings)
    assert fields(simulation)[0] == pytest.approx(np.exp(-1) * shape(nodes(simulation)[0]), abs=error)
    assert simulation.summary["warnings"] == []
