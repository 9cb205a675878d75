"""Narrow sources and starts, and what spreads from them."""

from collections.abc import Iterator
from math import exp, pi, sqrt

from scipy.special import erfcx, exp1, k1

import fe_rd as rd

from .problem import LAKE, WATER, Problem, centroid, gain, peak, probe, total

line, square, box = rd.Domain.interval, rd.Domain.rectangle, rd.Domain.box
EMPTY = {"u": 0}
TOTALS = 1e-3


def squared_distance(centre: tuple[float, ...]) -> str:
    return "(" + " + ".join(f"({axis} - {x})^2" for axis, x in zip("xyz", centre, strict=False)) + ")"


def drop(name: str, domain: rd.Domain, centre: tuple[float, ...], width: float, end: float) -> Problem:
    start = {"u": f"exp(-{squared_distance(centre)}/{width**2})"}
    return Problem(name, {"u": "laplace(u)"}, domain, end, start, peak, (1 + 4 * end / width**2) ** (-len(centre) / 2))


def spring(name: str, domain: rd.Domain, centre: tuple[float, ...], width: float) -> Problem:
    """The steady height over a Gaussian source with decay."""
    equation = {"u": f"laplace(u) - u + exp(-{squared_distance(centre)}/{width**2})"}
    quarter = width**2 / 4
    height = width * sqrt(pi) / 2 * erfcx(width / 2) if len(centre) == 1 else quarter * exp(quarter) * exp1(quarter)
    return Problem(name, equation, domain, 15, EMPTY, peak, float(height))


def problems() -> Iterator[Problem]:
    yield drop("A drop", line(100), (31.4,), 0.003, 1)
    yield drop("A drop, briefly", line(100), (31.4,), 0.003, 1e-4)
    yield drop("A drop in a square", square(100), (31.4, 55.5), 0.05, 4)
    yield drop("A drop in a square, briefly", square(100), (31.4, 55.5), 0.05, 0.01)
    yield drop("A drop in a disc", rd.Domain.disc(50), (7.7, -3.0), 0.1, 2)
    yield drop("A drop in a lake", rd.Domain.read(LAKE), WATER, 0.05, 1)
    yield drop("A drop in a block", box(20), (9.1, 10.3, 8.7), 0.1, 1)
    yield drop("A drop on a fine mesh of the user's", line(20, h=0.2), (9.1,), 0.5, 1)
    yield drop("A drop on a coarse mesh of the user's", square(100, cells=10), (31.4, 55.5), 0.5, 1)
    start = {"u": "exp(-(x^2 + y^2 + (z - 50)^2)/0.25)"}
    yield Problem("A drop on a sphere", {"u": "laplace(u)"}, rd.Domain.sphere(50), 2, start, peak, 1 / 33)
    yield spring("A spring", line(200), (77.7,), 0.01)
    yield spring("A spring in a square", square(100), (31.4, 55.5), 0.05)
    yield spring("A spring in a lake", rd.Domain.read(LAKE), WATER, 0.1)
    pipe = {"u": f"laplace(u) - u + where({squared_distance((31.4, 55.5))} < 0.04, 1, 0)"}
    yield Problem("A round source", pipe, square(100), 15, EMPTY, peak, float(1 - 0.2 * k1(0.2)))
    for name, domain, centre, volume in (
        ("A round source's total", square(10), (3.14, 5.55), pi * 0.09),
        ("A round source's total in a lake", rd.Domain.read(LAKE), WATER, pi * 0.09),
        ("A round source's total in a ball", rd.Domain.ball(2), (0.3, 0.2, 0.1), 4 / 3 * pi * 0.027),
    ):
        equation = {"u": f"10*laplace(u) + where({squared_distance(centre)} < 0.09, 1, 0)"}
        yield Problem(name, equation, domain, 1, EMPTY, gain, volume, TOTALS)
    start = {"u": "where(abs(x + y - 10) < 0.5 and abs(x - y) < 3, 1, 0)"}
    yield Problem("A slanted patch's total", {"u": "laplace(u)"}, square(10), 1, start, total, 3, TOTALS)
    equation = {"u": "0.1*laplace(u) + exp(-((x - 10 - t)/0.02)^2)"}
    yield Problem("A moving source", equation, line(100), 5, EMPTY, gain, 0.1 * sqrt(pi))
    equation = {"u": "laplace(u) + where(abs(x - 30 - 0.3*t) < 0.7, 1, 0)"}
    yield Problem("A moving patch", equation, line(100), 20, EMPTY, gain, 28)
    equation = {"u": "laplace(u) + where(abs(x - 30) < 0.01 and 400 < t < 400.001, 1e5, 0)"}
    yield Problem("A flash", equation, line(100), 1000, {"u": 1}, gain, 2)
    equation = {"u": "laplace(u) + exp(-((t - 7777.77)/0.001)^2)*(1 + cos(x))"}
    yield Problem("A short pulse", equation, line("pi"), 1e4, {"u": 1}, gain, 0.001 * sqrt(pi) * pi)
    # A point sink of strength s, in a stream of 1 that decays at 1, holds u = 2/(2 + s).
    equation = {"u": "laplace(u) + 1 - u - where(abs(x - 51.3) < 0.001, 3000, 0)*u"}
    yield Problem("A trap", equation, line(100), 15, {"u": 1}, probe, 0.25, settings={"probes": [[51.3]]})
    equation = {"u": "1e-5*laplace(u) - div([1]*u)"}
    start = {"u": "exp(-((x - 1)/0.02)^2)"}
    yield Problem("A carried puff", equation, line(10), 2, start, peak, 1 / sqrt(1.2))
    yield Problem("A carried puff's way", equation, line(10), 2, start, lambda result: centroid(result) - 1, 2)
    # Barenblatt's (1952) solutions, from t = 1.
    start = {"u": "max(0, 0.01 - (x - 50)^2/12)"}
    yield Problem("Barenblatt", {"u": "laplace(u^2)"}, line(100), 26, start, peak, 0.01 / 3)
    start = {"u": "max(0, 0.01 - ((x - 5)^2 + (y - 5)^2)/16)"}
    yield Problem("Barenblatt in the plane", {"u": "laplace(u^2)"}, square(10), 15, start, peak, 0.01 / 4)
    start = {"u": "1 + cos(2000*x)"}
    equation = {"u": "1e-7*laplace(u)"}
    yield Problem("Fine ripples", equation, line("pi"), 1, start, lambda result: peak(result) - 1, exp(-0.4))
