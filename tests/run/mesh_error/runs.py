"""Short ways to run a case, and to measure fronts."""

import numpy as np

import fe_rd as rd

line, square, box = rd.Domain.interval, rd.Domain.rectangle, rd.Domain.box


def run(equations, domain, end, initial, parameters=None, **settings):
    model = rd.Model({"u": equations} if isinstance(equations, str) else equations, parameters)
    initial = initial if isinstance(initial, dict) else {"u": initial}
    return rd.simulate(model, domain, end=end, initial=initial, progress=False, **{"frames": 2} | settings)


def total(result, frame=-1, species="u"):
    return float(result.weights @ result[species][frame])


def front(result, level):
    """Where u falls through a level, on a line."""
    order = result.points[:, 0].argsort()
    x, u = result.points[order, 0], result["u"][-1][order]
    i = np.flatnonzero((u[:-1] > level) & (u[1:] <= level))[-1]
    return x[i] + (x[i + 1] - x[i]) * (u[i] - level) / (u[i] - u[i + 1])


def verdict(result):
    return result.summary["mesh"]["verdict"]


def said(result, code):
    return [notice["text"] for notice in result.summary["notices"] if notice["code"] == code]
