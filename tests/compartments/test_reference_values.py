"""Known rates and exact solutions, with their orders of convergence."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import fe_rd as rd
from tests.compartments.cases import (
    BULK_SURFACE,
    DIFFUSION,
    ON_THE_BOUNDARY,
    PERMEABLE,
    UNCHECKED,
    drift,
    error,
    halves,
    run,
    tissue,
)
from tests.support import ROOT, script, slope

pytestmark = pytest.mark.usefixtures("without_pictures")

KNOWN = {
    "disc": (0.5612873, 2e-5),
    "ball": (0.6637104, 3e-4),
    "line": (0.740174, 1e-6),
    "ring": (2.32688, 2e-4),
    "growth": (0.249179, 3e-6),
    "motion": (0.249179, 3e-6),
}
K = brentq(lambda k: k * np.tan(k) - 1, 0.1, 1.5)
IMPORTS = f"import json, sys; sys.path.insert(0, {str(ROOT)!r}); from tests.compartments.cases import *\n"
SCHEMES = {"euler": 1, "cnab2": 2, "sbdf2": 2, "sbdf3": 3, "ars222": 2, "ars443": 3}


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.examples)])
def test_the_known_values_and_their_totals(ranks):
    text = "found = reference_values()\nif not rd.ranks.launched_rank(): print(json.dumps(found))"
    found = json.loads(script(f"{IMPORTS}import fe_rd.ranks\n{text}", ranks=ranks).stdout)
    for name, (value, tolerance) in KNOWN.items():
        assert found[name][0] == pytest.approx(value, abs=tolerance), name
        assert found[name][1] < 1e-10, name


@pytest.mark.parametrize(
    ("dimension", "degree", "sizes"),
    [
        (1, 1, [0.2, 0.1]),
        (1, 3, [0.5, 0.25]),
        (2, 1, [0.1, 0.05]),
        (2, 2, [0.25, 0.125]),
        pytest.param(3, 2, [0.15, 0.1], marks=pytest.mark.examples),
    ],
)
def test_a_jump_converges_at_the_elements_order(dimension, degree, sizes):
    """The slowest mode is ±cos k(1 - |x|), with k tan k = 2P."""
    errors = []
    for h in sizes:
        start = {"u": f"where(x < 0, 1, -1)*cos({K}*(1 - abs(x)))"}
        result = run(DIFFUSION, halves(dimension, h=h, degree=degree), 0.5, tolerance=1e-10, initial=start, **PERMEABLE)
        exact = np.cos(K * (1 - np.abs(result.points_of("u")[:, 0]))) * np.exp(-(K**2) / 2)
        errors.append(np.sqrt(result.weights_of("u") @ (np.abs(result["u"][-1]) - exact) ** 2))
    assert slope(sizes, errors) > degree + 0.7


@pytest.mark.parametrize(
    ("dimension", "cell_type", "degree", "cells"),
    [
        (2, "quadrilateral", 1, [8, 16]),
        (2, "quadrilateral", 3, [2, 4]),
        (2, "triangle", 2, [4, 8]),
        pytest.param(3, "hexahedron", 2, [3, 6], marks=pytest.mark.examples),
        pytest.param(3, "tetrahedron", 1, [6, 12], marks=pytest.mark.examples),
        pytest.param(3, "tetrahedron", 2, [3, 6], marks=pytest.mark.examples),
    ],
)
def test_a_membrane_with_cross_diffusion_converges_at_the_elements_order(dimension, cell_type, degree, cells):
    """On the side y = 0, two species follow each other's gradients and feed the bulk. Sources keep the answer."""
    wave = "exp(-t)*cos(pi*x)"
    model = rd.Model(
        {
            "c": "laplace(c) + (pi^2 - 1)*w*(1 - y)^2 - 2*w",
            "m": "laplace(m) + div(m*grad(n)) + c - m + 2 + (3*pi^2 - 1)*w + pi^2*exp(-2*t)*cos(2*pi*x)",
            "n": "0.5*laplace(n) - 0.5*laplace(m) - w",
        },
        {"w": wave},
    )
    make = rd.Domain.rectangle if dimension == 2 else rd.Domain.box
    side = {"boundary": "wall"}
    errors = []
    for count in cells:
        result = run(
            model,
            make(1, cells=count, cell_type=cell_type, degree=degree, **UNCHECKED),
            0.2,
            compartments={"m": side, "n": side},
            boundary={"wall": {"where": "y < 1e-9", "c": {"flux": "m + c - 2"}}},
            initial={"c": "w*(1 - y)^2", "m": "2 + w", "n": "w"},
        )
        w = np.exp(-0.2) * np.cos(np.pi * result.points_of("m")[:, 0])
        errors.append(np.sqrt(result.weights_of("m") @ (result["m"][-1] - 2 - w) ** 2))
    assert slope(1 / np.array(cells), errors) > degree + 0.7


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_has_its_order_and_keeps_the_total_on_a_line_that_grows(scheme):
    model = rd.Model({"c": "laplace(c) - c*b + b", "b": "c*b - b", "m": "c^2 - m"})
    settings = {"compartments": {"m": {"boundary": "all"}}, "boundary": {"all": {"c": {"flux": "m - c^2"}}}}
    settings["initial"] = {"c": "1 + 0.3*cos(pi*x)", "b": 0.5, "m": "(1 + 0.3*cos(pi*x))^2"}
    line = rd.Domain.interval(1, cells=2, degree=2, growth="1 + t", **UNCHECKED)
    exact = run(model, line, 1, tolerance=1e-11, **settings)["m"][-1]
    steps = [0.005, 0.0025]
    results = [run(model, line, 1, scheme=scheme, dt=dt, **settings) for dt in steps]
    assert slope(steps, [np.abs(each["m"][-1] - exact).max() for each in results]) > SCHEMES[scheme] - 0.35
    assert drift(results[0], "c", "b", "m") < 1e-10


def test_a_fast_exchange_is_implicit():
    fast = rd.Model({"c": "laplace(c)", "m": "1e7*(c - m)"})
    settings = ON_THE_BOUNDARY | {"boundary": {"all": {"c": {"flux": "1e7*(m - c)"}}}, "initial": {"c": 3, "m": 0}}
    result = run(fast, rd.Domain.interval(1, cells=4, **UNCHECKED), 5, scheme="sbdf2", dt=0.1, **settings)
    assert result["m"][-1] == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize(
    "moves",
    [{}, {"growth": "1 + t"}, {"growth": ["1 + t", 1]}, {"motion": ["x + 0.1*t*sin(pi*x)*y", "y*(1 + t)"]}],
    ids=["fixed", "uniform", "along x", "bent"],
)
@pytest.mark.examples
def test_all_at_once_keeps_its_total_and_is_the_same_on_two_ranks_and_resumed(moves):
    alone = tissue("alone", **moves)
    assert drift(alone, "c", "n", "m", "e") < 1e-10
    assert alone.integrals["total"] == pytest.approx(alone.integrals["total"][0], rel=1e-10)
    assert alone.summary["mesh"]["verdict"] == "resolved"
    assert not [each for each in alone.summary["notices"] if each["code"] == "unbalanced_exchange"]
    script(f"{IMPORTS}tissue('two', 0.25, **{moves!r})\nrd.resume('two', end=0.5, progress=False)", ranks=2)
    two = rd.load("two")
    for name in alone.species:
        assert two.points_of(name) == pytest.approx(alone.points_of(name), abs=1e-12)
        assert np.array_equal(two.cells_of(name), alone.cells_of(name))
        assert two[name][-1] == pytest.approx(alone[name][-1], abs=1e-6)
    for key in (f"{name}_probe{number}" for name in "nme" for number in (1, 2, 3)):
        assert two.series[key] == pytest.approx(alone.series[key], abs=1e-6, nan_ok=True)


def test_a_membrane_on_a_line_is_a_point_with_the_slowest_rate_of_its_equation():
    """c = sin kx and m = c/(1 - k²) at x = 1, where the flux asks for k cos k = m - c."""
    k = brentq(lambda k: np.cos(k) * (1 - k**2) - k * np.sin(k), 0.1, 0.99)
    start = {"c": f"sin({k}*x)", "m": f"sin({k}*x)/{1 - k**2}"}
    result = run(BULK_SURFACE, rd.Domain.interval(2, origin=-1, cells=6), 1, initial=start, **ON_THE_BOUNDARY)
    assert result["m"].shape == (3, 2)
    assert error(result, "m", lambda x: np.exp(-(k**2)) * np.sin(k * x) / (1 - k**2)) < 1e-6
