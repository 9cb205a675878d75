"""Fronts and spikes."""

from collections.abc import Iterator
from math import log, pi, sqrt

import fe_rd as rd

from .problem import LAKE, WATER, Problem, centroid, gain, late_gain, peak, total

line, square, box = rd.Domain.interval, rd.Domain.rectangle, rd.Domain.box
TRAVEL = 0.05


def nagumo(
    name: str, domain: rd.Domain, D: float, k: float, a: float, at: float, end: float, width: float = 1
) -> Problem:
    """Huxley's exact front, which moves at √(2Dk) (1/2 - a), across a domain so wide."""
    equation = {"u": f"{D}*laplace(u) + {k}*u*(1 - u)*(u - {a})"}
    start = {"u": f"0.5 - 0.5*tanh((x - {at})/{sqrt(8 * D / k)})"}
    return Problem(name, equation, domain, end, start, gain, width * sqrt(2 * D * k) * (0.5 - a) * end, TRAVEL)


def shrinking(name: str, domain: rd.Domain, D: float, centre: tuple[float, ...], radius: float, end: float) -> Problem:
    """Allen and Cahn's (1979) round patch, whose squared radius falls at 2D for each curved direction."""
    distance = "sqrt(" + " + ".join(f"({axis} - {x})^2" for axis, x in zip("xyz", centre, strict=False)) + ")"
    start = {"u": f"0.5 - 0.5*tanh(({distance} - {radius})/{sqrt(2 * D)})"}
    last = sqrt(radius**2 - 2 * (len(centre) - 1) * D * end)
    change = pi * (last**2 - radius**2) if len(centre) == 2 else pi / 6 * (last**3 - radius**3)  # of an octant
    return Problem(name, {"u": f"{D}*laplace(u) + 4*u*(1 - u)*(u - 0.5)"}, domain, end, start, gain, change, TRAVEL)


def problems() -> Iterator[Problem]:
    yield nagumo("Nagumo", line(100), 1, 1, 0.3, 20, 100)
    yield nagumo("Nagumo, far", line(5000), 1, 1, 0.2, 100, 500)
    yield nagumo("Nagumo, slow", line(600), 1, 1, 0.499, 200, 20_000)
    yield nagumo("Nagumo, very slow", line(300), 1, 1, 0.499999, 100, 5e6)
    yield nagumo("Nagumo, retreating", line(2000), 1, 4, 0.6, 1500, 200)
    yield nagumo("Nagumo, in metres and seconds", line(1e-3), 1e-12, 0.5, 0.4, 2e-4, 2000)
    yield nagumo("Nagumo, in kilometres and years", line(3000), 0.3, 2, 0.35, 500, 400)
    yield nagumo("Nagumo, on a strip", square([400, 10]), 1, 1, 0.4, 50, 600, 10)
    yield nagumo("Nagumo, on a large square", square(500), 1, 1, 0.45, 200, 400, 500)
    yield nagumo("Nagumo, in a bar", box([150, 5, 5]), 1, 1, 0.4, 30, 200, 25)
    yield nagumo("Nagumo, on triangles", square([200, 8], cell_type="triangle"), 0.2, 1, 0.45, 50, 600, 8)
    yield nagumo("Nagumo, on a fine mesh of the user's", line(100, h=1), 1, 1, 0.3, 20, 100)
    yield nagumo("Nagumo, on a coarse mesh of the user's", line(400, h=8, degree=1), 1, 1, 0.45, 100, 1000)
    yield nagumo("Nagumo, on a middling mesh of the user's", line(400, h=2.5, degree=1), 1, 1, 0.499, 100, 50_000)
    for name, length, D, end in (("Fisher", 400, 1, 150), ("Fisher, thin", 100, 1e-4, 200)):
        travel = sqrt(D) * (end - 1.5 * log(2))  # with Bramson's (1983) lag
        start = {"u": f"where(x < {length / 20}, 1, 0)"}
        yield Problem(name, {"u": f"{D}*laplace(u) + u*(1 - u)"}, line(length), end, start, late_gain, travel, TRAVEL)
    for name, length in (("Fisher, degenerate", 100), ("Fisher, degenerate and far", 3000)):
        equation = {"u": "div(u*grad(u)) + u*(1 - u)"}
        start = {"u": "max(0, 1 - exp((x - 20)/sqrt(2)))"}
        yield Problem(name, equation, line(length), 60, start, gain, 60 / sqrt(2), TRAVEL)
    for name, a, length, end in (("McKean", 0.4, 200, 40), ("McKean, slow", 0.49, 100, 200)):
        travel = (1 - 2 * a) / sqrt(a * (1 - a)) * end / 2
        equation = {"u": f"laplace(u) - u + where(u > {a}, 1, 0)"}
        yield Problem(name, equation, line(length), end, {"u": "0.5 - 0.5*tanh(x - 20)"}, late_gain, travel, TRAVEL)
    for name, viscosity in (("Burgers", 0.01), ("Burgers, thin", 5e-4)):
        equation = {"u": f"{viscosity}*laplace(u) - div([u^2/2])"}
        start = {"u": f"0.5 - 0.5*tanh((x - 1)/{4 * viscosity})"}
        settings = {"boundary": {"left": {"u": {"value": 1}}}, "probes": [[1.5 - 2 * viscosity]]}
        yield Problem(name, equation, line(4), 1, start, lambda r: r.series["u_probe1"][-1], 0.7311, TRAVEL, settings)
    yield shrinking("A shrinking disc", square(40), 0.25, (20, 20), 12, 150)
    yield shrinking("A shrinking disc, thin", square(40), 0.02, (20, 20), 6, 300)
    yield shrinking("A shrinking disc, in a disc", rd.Domain.disc(30), 0.1, (3, 0), 10, 200)
    yield shrinking("A shrinking disc, in a lake", rd.Domain.read(LAKE), 0.05, WATER, 6, 150)
    yield shrinking("A shrinking ball", box(20), 0.2, (0, 0, 0), 12, 60)
    # The ground state of Δw - w + w² = 0 has ∫w² = 6 on a line, and 31.0 in the plane, where it is 2.392 high.
    for name, width in (("A spike", 0.02), ("A spike, narrow", 0.001)):
        equation = {"u": f"{width**2}*laplace(u) - u + u^2/mean(u^2)"}
        start = {"u": f"exp(-((x - 0.47)/{3 * width})^2)"}
        yield Problem(name, equation, line(1), 30, start, peak, 1.5 / (6 * width))
    equation = {"u": "0.0001*laplace(u) - u + u^2/mean(u^2)"}
    start = {"u": "exp(-((x - 0.47)^2 + (y - 0.52)^2)/0.001)"}
    yield Problem("A spike in the plane", equation, square(1), 30, start, peak, 2.392 / (31.0 * 1e-4))
    # A spike drifts up a gradient g of its growth at 2 ε² g.
    equation = {"u": "0.0001*laplace(u) - u + exp(0.5*x)*u^2/mean(u^2)"}
    start = {"u": "10*sech((x - 0.3)/0.02)^2"}
    yield Problem("A drifting spike", equation, line(1), 2000, start, lambda r: centroid(r) - 0.3, 0.2, TRAVEL)
    # A seed that is far above the threshold, and wider than the critical nucleus, lights the whole line.
    equation = {"u": "1e-6*laplace(u) + u*(1 - u)*(u - 0.2)"}
    start = {"u": "where(abs(x - 40.13) < 0.008, 1, 0)"}
    yield Problem("A narrow seed", equation, line(100), 1000, start, late_gain, 2 * sqrt(2e-6) * 0.3 * 500, TRAVEL)
    equation = {"u": "u*(1 - u)*(u - 0.3)"}
    start = {"u": "0.9*exp(-(x - 5)^2)"}
    yield Problem("No diffusion", equation, line(10), 200, start, total, 2 * sqrt(log(3)))
