"""Problems with compartments or growth whose answers are known."""

import numpy as np

import fe_rd as rd

BULK_SURFACE = rd.Model({"c": "laplace(c)", "m": "0.1*laplace(m) + c - m"})
ON_THE_BOUNDARY = {"compartments": {"m": {"boundary": "all"}}, "boundary": {"all": {"c": {"flux": "m - c"}}}}
DIFFUSION = rd.Model({"u": "laplace(u)"})
PERMEABLE = {"interface": {"envelope": {"between": ["core", "rest"], "u": {"permeability": 0.5}}}}
UNCHECKED = {"mesh_tolerance": False}


def run(model, domain, end, frames=2, tolerance=1e-8, **settings):
    steps = {} if "dt" in settings else {"tolerance": tolerance}
    return rd.simulate(model, domain, end=end, frames=frames, progress=False, **steps, **settings)


def halves(dimension=1, **keywords):
    """[-1, 1] along x, whose left half is the core."""
    make = (rd.Domain.interval, rd.Domain.rectangle, rd.Domain.box)[dimension - 1]
    place = {"size": [2, 0.5, 0.5][:dimension], "origin": [-1, 0, 0][:dimension]}
    return make(**place, regions={"core": {"where": "x < 0"}}, **UNCHECKED | keywords)


def totals(result, *names):
    frames = range(len(result.times))
    return np.array([sum(result.weights_of(u, k) @ result[u][k] for u in names) for k in frames])


def drift(result, *names):
    each = totals(result, *names)
    return np.ptp(each) / abs(each[0])


def error(result, name, exact):
    """The largest, at the last frame."""
    return np.abs(result[name][-1] - exact(*result.points_of(name).T)).max()


def last_rate(result, name, weight):
    """The rate at which a moment decays between the last two frames."""
    moment = [result.weights_of(name) @ (result[name][k] * weight(*result.points_of(name).T)) for k in (-2, -1)]
    return np.log(moment[0] / moment[1]) / (result.times[-1] - result.times[-2])


def reference_values():
    """Each value, with the drift of its total."""
    found = {}
    start = {"c": "1 + x", "m": "1 + x"}
    for name, domain in (("disc", rd.Domain.disc(1, h=0.2, **UNCHECKED)), ("ball", rd.Domain.ball(1, h=0.4, degree=2))):
        result = run(BULK_SURFACE, domain, 8, frames=4, initial=start, **ON_THE_BOUNDARY)
        found[name] = last_rate(result, "m", lambda x, *_: x), drift(result, "c", "m")
    result = run(DIFFUSION, halves(h=0.2), 4, initial={"u": "where(x < 0, 1, 0)"}, **PERMEABLE)
    found["line"] = np.log(np.ptp(result["u"][1]) / np.ptp(result["u"][2])) / 2, drift(result, "u")
    disc = rd.Domain.disc(1, h=0.15, regions={"core": {"shape": "disc", "radius": 0.5}}, **UNCHECKED)
    result = run(DIFFUSION, disc, 2, initial={"u": "where(x^2 + y^2 < 0.25, 1, 0)"}, **PERMEABLE)
    found["ring"] = np.log(np.ptp(result["u"][1]) / np.ptp(result["u"][2])), drift(result, "u")
    moves = {"growth": "exp(t/2)", "motion": ["x*exp(t/2)", "y*exp(t/2)", "z*exp(t/2)"]}
    for key, value in moves.items():
        sphere = rd.Domain.sphere(1, h=0.2, **{key: value})
        result = run(rd.Model({"u": "0.1*laplace(u)"}), sphere, 2, initial={"u": "1 + z"})
        found[key] = result["u"][-1].max(), drift(result, "u")
    return found


def tissue(out, end=0.5, **keywords):
    """All at once: a periodic strip of three regions, a jump that can be got round, and two membranes."""
    model = rd.Model(
        {
            "c": "div(D*grad(c)) - k*c*n + k*n",
            "n": "0.3*laplace(n) - 0.2*div(n*grad(c)) + k*c*n - k*n",
            "m": "0.1*laplace(m) + c^2 - m",
            "e": "0.2*laplace(e) + side(c, a) - 2*e",
        },
        {"D": {"a": 1, "b": 0.5, "rest": 2}, "k": {"a": 1, "b": 0, "rest": 0}},
    )
    regions = {"a": {"where": "x < 1 and y < 0.5"}, "b": {"where": "x > 1 and y < 0.5"}}
    domain = rd.Domain.rectangle([2, 1], h=0.2, regions=regions, periodic=["x"], **keywords)
    return run(
        model,
        domain,
        end,
        frames=None,
        every=0.125,
        compartments={"n": {"region": "a"}, "m": {"boundary": "top"}, "e": {"interface": "wall"}},
        boundary={"top": {"c": {"flux": "m - c^2"}}},
        interface={"wall": {"between": ["a", "b"], "c": {"permeability": 0.3, "flux": {"a": "e - c", "b": "e"}}}},
        initial={"c": "1 + 0.5*sin(pi*x)", "n": "1 + y", "m": 0.2, "e": 0},
        probes=[[0.5, 0.25], [1.5, 1], [1, 0.25]],
        integrals={"total": "c + n + m + e"},
        out=out,
    )
