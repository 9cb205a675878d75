"""Layers at boundaries, walls, and windows."""

from collections.abc import Iterator
from math import asin, exp, log, pi, sqrt, tan, tanh

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e

import fe_rd as rd

from .problem import LAKE, Problem, gain, growth, peak, probe, total

line, square, box = rd.Domain.interval, rd.Domain.rectangle, rd.Domain.box
EMPTY = {"u": 0}


def held(**values: float | str) -> dict:
    return {"boundary": {part: {"u": {"value": value}} for part, value in values.items()}}


def fed(where: str, flux: float | str = 1) -> dict:
    return {"boundary": {"window": {"where": where, "u": {"flux": flux}}}}


def uptake(name: str, domain: rd.Domain, part: str, area: float, D: float, end: float) -> Problem:
    answer = area * 2 * sqrt(D * end / pi)
    return Problem(name, {"u": f"{D}*laplace(u)"}, domain, end, EMPTY, total, answer, settings=held(**{part: 1}))


def wall(name: str, domain: rd.Domain, D: str, resistance: float, point: list[float]) -> Problem:
    """Between the values 1 and 0, across a length 1, with the wall left of x = 0.75."""
    settings = held(left=1, right=0) | {"probes": [point]}
    return Problem(
        name, {"u": f"div(({D})*grad(u))"}, domain, 50, {"u": "1 - x"}, probe, 0.25 / resistance, settings=settings
    )


def problems() -> Iterator[Problem]:
    yield uptake("Uptake into tissue", line(0.01), "left", 1, 1e-11, 60)
    yield uptake("Uptake, very thin", line(1), "right", 1, 1e-14, 100)
    yield uptake("Uptake into a plate", square([2, 1]), "bottom", 2, 1e-7, 10)
    yield uptake("Uptake into a block", box(1), "front", 1, 1e-6, 20)
    yield uptake("Uptake into a disc", rd.Domain.disc(1), "all", 2 * pi * (1 - 0.0089), 4e-4, 1)
    yield uptake("Uptake on a coarse mesh of the user's", line(1, cells=20), "left", 1, 1e-7, 1)
    for name, depth in (("Consumption", 0.02), ("Consumption, thin", 1e-5)):
        yield Problem(
            name, {"u": f"{depth**2}*laplace(u) - u"}, line(1), 20, EMPTY, total, depth, settings=held(left=1)
        )
    equation = {"u": "0.0001*laplace(u) - u"}
    answer = 2 * pi * 0.01 * i1e(100) / i0e(100)
    yield Problem("Consumption in a disc", equation, rd.Domain.disc(1), 20, EMPTY, total, answer, settings=held(all=1))
    answer = 4 * pi * 0.15 * (1 / tanh(1 / 0.15) - 0.15)
    equation = {"u": "0.0225*laplace(u) - u"}
    yield Problem("Consumption in a ball", equation, rd.Domain.ball(1), 20, EMPTY, total, answer, settings=held(all=1))
    robin = {"boundary": {"left": {"u": {"flux": "1e-4*(1 - u)"}}}}
    yield Problem("A Robin layer", {"u": "1e-8*laplace(u) - u"}, line(1), 20, EMPTY, peak, 0.5, settings=robin)
    settings = held(left="sin(t)") | {"probes": [[1e-4]]}
    equation = {"u": "5e-9*laplace(u)"}
    yield Problem("Stokes's layer", equation, line(1), 10.5 * pi + 1, EMPTY, probe, exp(-1), settings=settings)
    equation = {"u": "1e-4*laplace(u) - div([u])"}
    yield Problem("Drift against a wall", equation, line(1), 3, {"u": 1}, peak, 1e4)
    settings = held(left=0, right=1)
    equation = {"u": "1e-4*laplace(u) - dot([1], grad(u))"}
    yield Problem("An outflow layer", equation, line(1), 3, EMPTY, total, 1e-4, settings=settings)
    settings = held(left=1, top=0) | {"probes": [[0.3, 0.7]]}
    yield Problem("A corner", {"u": "laplace(u)"}, square(1), 5, EMPTY, probe, 0.5, settings=settings)

    yield wall("A wall", line(1), "where(abs(x - 0.4) < 1e-5, 1e-5, 1)", 3, [0.75])
    yield wall("A smooth wall", line(1), "1/(1 + 1e4*exp(-((x - 0.4)/1e-4)^2))", 1 + sqrt(pi), [0.75])
    yield wall(
        "A smooth wall in a square", square(1), "1/(1 + 1e3*exp(-((x - 0.4)/1e-3)^2))", 1 + sqrt(pi), [0.75, 0.5]
    )
    yield wall("A wall in a block", box(1), "where(0.41 < x < 0.412, 0.002, 1)", 1.998, [0.75, 0.5, 0.5])
    yield wall("Two soils", square(1), "where(x < 0.3183, 0.01, 1)", 31.83 + 0.6817, [0.75, 0.5])
    yield wall("Many walls", line(1), "where(mod(x, 0.05) < 0.001 and x < 0.7, 0.01, 1)", 1 + 14 * 0.099, [0.75])
    yield wall("A wall on a mesh of the user's", line(1, cells=20), "where(0.41 < x < 0.412, 0.002, 1)", 1.998, [0.75])
    equation = {"u": "div(where(abs(sqrt(x^2 + y^2) - 0.6) < 0.005, 0.01, 1)*grad(u))"}
    settings = held(holes=1, outer=0) | {"probes": [[0.8, 0]]}
    answer = log(1 / 0.8) / (log(1 / 0.3) + 99 * log(0.605 / 0.595))
    yield Problem("A round wall", equation, rd.Domain.annulus([0.3, 1]), 20, EMPTY, probe, answer, settings=settings)
    # A thin channel of high diffusivity carries as much as all the rest.
    equation = {"u": "div(where(abs(y - 0.013) < 1e-4, 200, 1)*grad(u))"}
    settings = {"boundary": {"left": {"u": {"value": 0}}}}
    rate = (pi / 2) ** 2 * (0.04 + 199 * 2e-4) / 0.04
    yield Problem("A corridor", equation, square([1, 0.04]), 1, {"u": 1}, growth, -rate, settings=settings)

    heat = {"u": "laplace(u)"}
    yield Problem("A narrow window", heat, square(10), 5, EMPTY, gain, 0.05, 1e-3, fed("y < 1e-9 and 3.14 < x < 3.15"))
    arc = 2 * asin(0.02)
    yield Problem(
        "A window in a disc", heat, rd.Domain.disc(1), 1, EMPTY, gain, arc, 1e-3, fed("x > 0 and abs(y) < 0.02")
    )
    window = fed("z < 1e-9 and (x - 0.4)^2 + (y - 0.5)^2 < 0.04")
    yield Problem("A round window in a block", heat, box(1), 0.5, EMPTY, gain, 0.02 * pi, 1e-3, window)
    jet = fed("y < 1e-9", "exp(-((x - 3.3)/0.01)^2)")
    yield Problem("A narrow flux", heat, square(10), 5, EMPTY, gain, 0.05 * sqrt(pi), 1e-3, jet)
    puff = fed("y < 1e-9", "exp(-(x - 5)^2 - ((t - 333)/0.05)^2)")
    yield Problem("A short flux", heat, square(10), 1000, {"u": 1}, gain, 0.05 * pi, settings=puff)
    # The principal eigenvalue of a narrow good patch in bad land.
    k = brentq(lambda k: k * tan(0.01 * k) - sqrt(2001 - k**2), 1, 44.7)
    equation = {"u": "laplace(u) + where(abs(x - 37.2) < 0.01, 2000, -1)*u"}
    yield Problem("A narrow oasis", equation, line(100), 0.05, {"u": "exp(-20*abs(x - 37.2))"}, growth, 2000 - k**2)
    shore = {"boundary": {"all": {"u": {"flux": 1e-3}}}}
    yield Problem(
        "A lake fed from its shores",
        {"u": "laplace(u) - u"},
        rd.Domain.read(LAKE),
        10,
        EMPTY,
        _value_at_shore,
        1e-3,
        0.05,
        shore,
    )


def _value_at_shore(result: rd.Result) -> float:
    """Return the value at the shore, from the moments of a layer that falls off exponentially."""
    u = result["u"][-1]
    return float(np.sum(result.weights * u**2) / np.sum(result.weights * u) * 2)
