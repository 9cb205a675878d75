"""The further terms, compartments and growth with each other feature, as the tables in docs/limits.md have it.

With e = 0.3 exp(-t) cos x and s = 0.3 exp(-t) sin x, u = 1 + e solves u_t = Δu. Each model adds a term to that, and
takes away what the term comes to on that solution. Noise is weak, and so is what it does.
"""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import j1

import fe_rd as rd
from tests.support import ROOT, advanced, fe_rd, nodes, script
from tests.terms.models import HUTCHINSON, KELLER_SEGEL, NONLOCAL_FISHER, SWIFT_HOHENBERG, growth_of, line

pytestmark = pytest.mark.examples

EXACT = "1 + 0.3*exp(-t)*cos(x)"
# The average of cos x over a top hat of radius 1/2: between walls, round a ring, and in the plane.
WALLS = "(sin(min(x + 0.5, pi)) - sin(max(x - 0.5, 0)))/(min(x + 0.5, pi) - max(x - 0.5, 0))"
RING = "2*sin(0.5)*cos(x)"
PLANE = f"{4 * j1(0.5)}*cos(x)"
TERMS = {
    "Constraint": "-div(u*grad(c)) + s^2/2 - (1 + e)*e/2",
    "Higher derivative": "laplace(u^2 - laplace(u)) - 2*s^2 + 2*(1 + e)*e + e",
    "Gradient": "norm(grad(u))^2 + div(d_dx(u)^2*grad(u)) - s^2 + 3*s^2*e",
    "Delay": "-u*u(t - 0.3) + (1 + e)*(1 + e*exp(0.3))"
    " + 0.2*div(u*grad(u(t - 0.004))) - 0.2*exp(0.004)*(s^2 - (1 + e)*e)",
    "Kernel": "-u*average(u, tophat(0.5)) + (1 + e)*(1 + 0.3*exp(-t)*averaged)",
    "Noise": "a*u*white_noise(1)",
}
# Models with an equilibrium: the growth of cos kx on it, and a parameter's range with the threshold of that mode.
ANALYSED = {
    "Constraint": (KELLER_SEGEL, 1, 1, ("chi", 1.5, 2.5, 2)),
    "Higher derivative": (SWIFT_HOHENBERG, 0, 1, ("r", -0.1, 0.2, 0)),
    "Gradient": (rd.Model({"u": "div((1 + norm(grad(u))^2)*grad(u)) + r*u - u^3"}, {"r": 2}), 0, 1, ("r", 0.5, 1.5, 1)),
    "Delay": (HUTCHINSON.with_parameters(tau=0.1), 1, 1, ("r", 1, 2, None)),
    "Kernel": (NONLOCAL_FISHER, 1, 8, ("D", 0.0035, 0.0027, -np.sin(4) / 256)),
    "Noise": (rd.Model({"u": "laplace(u) + r*u - u^3 + 1e-9*white_noise(1)"}, {"r": 2}), 0, 1, ("r", 0.5, 1.5, None)),
}
NAMES = dict(
    zip(TERMS, ["constraint", "higher derivative", "function of a gradient", "delay", "kernel", "noise"], strict=True)
)
END = 0.5


def manual(number=0, columns=TERMS):
    """Yield each feature, column and entry of one of the manual's tables."""
    section = (ROOT / "docs/limits.md").read_text(encoding="utf-8").split("## What combines")[1].split("\n## ")[0]
    first, second = re.findall(r"(?:^\|.*\n)+", section, re.M)
    lines = (first, second)[number].splitlines()
    header, _, *rows = ([cell.strip() for cell in row.split("|")[1:-1]] for row in lines)
    assert header[1:] == list(columns)
    for title, *entries in rows:
        for feature in re.findall(r"`(.+?)`", title) or [title]:
            yield from ((feature, term, entry) for term, entry in zip(columns, entries, strict=True))


def model_of(term, averaged=WALLS, more=""):
    parameters = {"e": "0.3*exp(-t)*cos(x)", "s": "0.3*exp(-t)*sin(x)", "a": 0.01, "averaged": averaged}
    constraints = {"c": "laplace(c) - c + u"} if term == "Constraint" else {}
    return rd.Model({"u": f"laplace(u) + {TERMS[term]}{more}"}, parameters, constraints)


def check(term, x, u, time=END, most=1e-4):
    error = np.abs(u - 1 - 0.3 * np.exp(-time) * np.cos(x)).max()
    assert 1e-3 < error < 0.04 if term == "Noise" else error < most


def solves(term, model=None, domain=None, most=1e-4, **settings):
    domain = domain or line(np.pi, 16)
    simulation = advanced(model or model_of(term), domain, END, initial={"u": EXACT}, **settings)
    check(term, nodes(simulation)[0], simulation["u"].x.array, most=most)
    assert simulation.summary["warnings"] == []


def on_strip(term, end, out):
    strip = rd.Domain.rectangle([2 * np.pi, 1], cells=[20, 3], periodic=True, mesh_tolerance=False)
    steps = {"dt": 0.01} if term == "Noise" else {}
    return rd.simulate(
        model_of(term, PLANE), strip, end=end, every=0.125, initial={"u": EXACT}, out=out, progress=False, **steps
    )


@functools.cache
def ends_on_two_ranks():
    """One process runs all terms to half way, and resumes them to the end."""
    script(
        f"""
        import sys
        sys.path.insert(0, {str(ROOT)!r})
        from tests.terms.test_combinations import END, TERMS, on_strip
        for term in TERMS:
            on_strip(term, END / 2, term)
            rd.resume(term, end=END, progress=False)
        """,
        ranks=2,
    )
    return {term: np.array(rd.load(term)["u"][-1]) for term in TERMS}


def two_ranks(term):
    alone = on_strip(term, END, "alone")
    check(term, alone.points[:, 0], ends_on_two_ranks()[term], most=2e-4)
    if term == "Noise":
        assert ends_on_two_ranks()[term] == pytest.approx(alone["u"][-1], abs=1e-9)


def resume(term):
    settings = {"initial": {"u": EXACT}, "scheme": "sbdf2", "dt": 0.01, "every": 0.1, "progress": False}
    whole = rd.simulate(model_of(term), line(np.pi, 16), end=END, **settings)
    rd.simulate(model_of(term), line(np.pi, 16), end=0.345, out="part", **settings)
    assert rd.resume("part", end=END, progress=False)["u"][-1] == pytest.approx(whole["u"][-1], abs=1e-10)


def sweep(term):
    vary = {"time.end": [END / 2, END]}
    settings = {"initial": {"u": EXACT}, "out": "sweep", "workers": 1, "progress": False}
    rd.sweep(model_of(term), line(np.pi, 16), vary=vary, end=END, **settings)
    results = [rd.load(path.parent) for path in Path("sweep").rglob("solution.xdmf")]
    assert sorted(each.times[-1] for each in results) == vary["time.end"]
    for each in results:
        check(term, each.points[:, 0], each["u"][-1], each.times[-1])


def analysis_of(term, domain=None):
    model, level, *_ = ANALYSED[term]
    return rd.stability(model, domain, equilibrium={"u": level}, initial={"u": level})


def stability(term):
    model, level, k, _ = ANALYSED[term]
    domain = line(2 * np.pi / k, 12, periodic=True)
    growth = float(analysis_of(term, domain).growth(k**2).real)
    simulation = advanced(model, domain, 1, initial={"u": f"{level} + 1e-5*exp({growth}*t)*cos({k}*x)"})
    assert growth_of(simulation, 1e-5) == pytest.approx(growth, abs=1e-3)


def branches(term):
    model, level, k, (name, first, last, threshold) = ANALYSED[term]
    domain = line(2 * np.pi / k, 8, periodic=True) if term == "Kernel" else line(np.pi)
    found = rd.branches(model, domain, vary={name: (first, last)}, initial={"u": level}, max_branches=2, progress=False)
    assert found.summary["bifurcations"][0]["value"] == pytest.approx(threshold, abs=2e-6)
    assert len(found.summary["branches"]) == 2


def phase(term):
    assert analysis_of(term).phase().summary["cycles"] == []


def weak_terms(term):
    solves(term, model_of(term, more=" - 2*u"), weak_terms=lambda u, v, dx, ds: 2 * u["u"] * v["u"] * dx)


def fit(term):
    model = model_of(term, more=" + (a - 0.5)*u")
    t, x = np.linspace(0.1, END, 5), np.linspace(0, 3, 5)
    data = {"t": t, "x": x, "u": 1 + 0.3 * np.exp(-t) * np.cos(x)}
    found = rd.fit(model, line(np.pi, 16), data=data, vary={"a": (0, 1)}, initial={"u": EXACT}, progress=False)
    assert found.summary["parameters"]["a"]["value"] == pytest.approx(0.5, abs=1e-3)


def fixed(scheme, most):
    return functools.partial(solves, scheme=scheme, dt=0.01, most=most)


FEATURES = {
    "auto": solves,
    "euler": fixed("euler", 2e-3),
    **{scheme: fixed(scheme, 1e-4) for scheme in ("cnab2", "sbdf2", "sbdf3", "ars222", "ars443")},
    "value": functools.partial(solves, boundary={"all": {"u": {"value": EXACT}}}),
    "flux": functools.partial(solves, boundary={"all": {"u": {"flux": f"2*({EXACT} - u)"}}}),
    "outflow": lambda term: solves(
        term,
        model_of(term, more=" - div([0.5]*u) - 0.5*s"),
        boundary={"left": {"u": {"flux": f"0.5*({EXACT})"}}, "right": {"u": {"outflow": True}}},
    ),
    "periodic": lambda term: solves(term, model_of(term, RING), line(2 * np.pi, 32, periodic=True)),
    "fenics": functools.partial(solves, engine="fenics"),
    "weak_terms": weak_terms,
    "Two ranks": two_ranks,
    "resume": resume,
    "sweep": sweep,
    "fit": fit,
    "stability": stability,
    "branches": branches,
    "phase": phase,
    "formulas": lambda term: analysis_of(term).formulas(),
    "floquet": lambda term: analysis_of(term).floquet(1),
    "amplitude": lambda term: analysis_of(term).amplitude(*ANALYSED[term][3][:3]),
    "invasion": lambda term: analysis_of(term).invasion("u"),
}
# With noise left out, these are the analyses of a plain model, which have tests of their own.
WITHOUT_NOISE = {"formulas": lambda term: rd.stability(rd.Model({"u": "1 - u + white_noise", "v": "u - v"})).formulas()}


def test_the_manual_has_every_feature():
    assert {feature for feature, _, _ in manual()} == FEATURES.keys()


@pytest.mark.parametrize(("feature", "term", "entry"), list(manual()))
def test_each_pair_works_or_is_refused_by_name(feature, term, entry, without_pictures):
    if entry == "refused":
        with pytest.raises(rd.InputError, match=f"cannot take (a )?{NAMES[term]}"):
            FEATURES[feature](term)
    else:
        (WITHOUT_NOISE.get(feature) if term == "Noise" and feature in WITHOUT_NOISE else FEATURES[feature])(term)


# The second table. Each column is some tables of one case, with the words that name it in a refusal.
SHAPES = {
    "Compartments": (
        {"compartments.m": {"boundary": "top"}, "boundary.top.u": {"flux": "m - u"}},
        "compartments",
    ),
    "Uniform growth": ({"domain.growth": "1 + t"}, "grow"),
    "Other motion": ({"domain.motion": ["x", "y*(1 + t*(1 + 0.2*sin(2*pi*x)))"]}, "motion|deforms|one factor"),
}
SHAPED = """
equations = { u = "laplace(u) + more + k*(1 - u)", m = "laplace(m) + u - m" }
parameters = { k = 0, w = 0, unused = 1 }
domain = { shape = "rectangle", size = 1, cells = 3, degree = 2, mesh_tolerance = false }
initial = { u = "1 + 0.1*cos(2*pi*x)", m = 1 }
time = { end = 0.1 }
output = { frames = 2, integrals = { total = "u + m" } }
"""


def shaped(shape, changes=(), more="0"):
    """A case that keeps the total of u + m while k is 0."""
    exchange = "0" if shape == "Compartments" else "m - u"
    Path("shaped.toml").write_text(SHAPED.replace("+ more", f"+ {exchange} + {more}"))
    return rd.Case.read("shaped.toml", SHAPES[shape][0] | dict(changes))


def keeps_its_total(shape, changes=(), more="0", gain=0, most=1e-9):
    totals = shaped(shape, changes, more).run(progress=False).integrals["total"]
    assert totals[-1] - totals[0] == pytest.approx(gain, abs=most)


def with_changes(changes=(), more="0", **expected):
    return functools.partial(keeps_its_total, changes=changes, more=more, **expected)


def shaped_resume(shape):
    steps = {"time.scheme": "sbdf2", "time.dt": 0.01}
    whole = shaped(shape, steps).run(progress=False)
    shaped(shape, steps | {"time.end": 0.05}).run(out="part", progress=False)
    assert rd.resume("part", end=0.1, progress=False)["m"][-1] == pytest.approx(whole["m"][-1], abs=1e-9)


def shaped_command(*words, ranks=1):
    def command(shape):
        shaped(shape, {"k": 1}).run(out="first", progress=False)
        fe_rd(words[0], "first/case.toml", *words[1:], "--out", "second", ranks=ranks)
        last = next(Path("second").rglob("solution.xdmf")).parent
        assert rd.load(last)["m"][-1] == pytest.approx(rd.load("first")["m"][-1], abs=1e-4)

    return command


def shaped_weak_terms(shape):
    case = shaped(shape)
    rd.simulate(case.model, case.domain, **case._keywords, weak_terms=lambda u, v, dx, ds: u["u"] * v["u"] * dx)


def shaped_fit(shape):
    case = shaped(shape, {"k": 1, "initial.u": 0, "output.probes": [[0.5, 0.5]]})
    series = case.run(progress=False).series
    data = {"t": series["time"], "x": [0.5] * 3, "y": [0.5] * 3, "u": series["u_probe1"]}
    found = rd.fit(case, data=data, vary={"k": (0.5, 3)}, progress=False)
    assert found.summary["parameters"]["k"]["value"] == pytest.approx(1, abs=0.01)


def shaped_analysis(method, *arguments):
    return lambda shape: getattr(shaped(shape, {"k": 1}).stability(), method)(*arguments)


SHAPED_FEATURES = {
    "A constraint": with_changes({"constraints.c": "laplace(c) - c + u"}, "-div(u*grad(c))"),
    "A higher derivative": with_changes(more="-0.01*laplace(laplace(u))"),
    "A function of a gradient": with_changes(more="div(d_dx(u)^2*grad(u))"),
    "A derivative in an integrand": with_changes({"output.integrals.slope": "d_dx(u)^2"}),
    "A delay": with_changes(more="0.1*laplace(u(t - 0.05))"),
    "A kernel": with_changes(more="div(u*grad(average(u, tophat(0.5))))"),
    "Noise": with_changes(more="1e-6*white_noise(1)", most=1e-5),
    "A potential flow": with_changes({"w": {"inflow": "left", "outflow": "right", "discharge": 1}}, "-div(w*u)"),
    "auto": keeps_its_total,
    **{
        scheme: with_changes({"time.scheme": scheme, "time.dt": 0.01})
        for scheme in ("euler", "cnab2", "sbdf2", "sbdf3", "ars222", "ars443")
    },
    "value": with_changes({"boundary.bottom.u": {"value": 1}}, most=0.05),
    "flux": with_changes({"boundary.bottom.u": {"flux": 1}}, gain=0.1, most=0.006),
    "outflow": with_changes({"boundary.bottom.u": {"outflow": True}}, "div([0, 0.1]*u)", gain=-0.01, most=1e-3),
    "periodic": with_changes({"domain.periodic": ["x"]}),
    "Two ranks": shaped_command("run", ranks=2),
    "resume": shaped_resume,
    "sweep": shaped_command("sweep", "--vary", "unused=1,2"),
    "fenics": with_changes({"solver.engine": "fenics"}),
    "weak_terms": shaped_weak_terms,
    "fit": shaped_fit,
    "stability": lambda shape: shaped(shape, {"k": 1}).stability().summary,
    "critical": shaped_analysis("critical", "k", 1, 2),
    "steady_state": lambda shape: rd.steady_state(shaped(shape, {"k": 1}), progress=False),
    "branches": lambda shape: rd.branches(shaped(shape), vary={"k": (1, 2)}, progress=False),
    "diagram": shaped_analysis("diagram", "k", 1, 2, "unused", 1, 2),
    "phase": shaped_analysis("phase"),
    "floquet": shaped_analysis("floquet", 1),
    "formulas": shaped_analysis("formulas"),
    "amplitude": shaped_analysis("amplitude", "k", 1, 2),
    "invasion": shaped_analysis("invasion", "u"),
}


def test_the_manual_has_every_feature_for_compartments_and_growth():
    assert {feature for feature, _, _ in manual(1, SHAPES)} == SHAPED_FEATURES.keys()


@pytest.mark.parametrize(("feature", "shape", "entry"), list(manual(1, SHAPES)))
def test_compartments_and_growth_work_or_are_refused_by_name(feature, shape, entry, without_pictures):
    if entry == "refused":
        with pytest.raises(rd.InputError, match=SHAPES[shape][1]):
            SHAPED_FEATURES[feature](shape)
    else:
        SHAPED_FEATURES[feature](shape)


@pytest.mark.parametrize(
    ("equation", "more", "words"),
    [
        ("-u(t + 1)", "", "0 or more"),
        ("-u(t - u)", "", "depends on the state"),
        ("c", '[constraints]\nc = "u - 1"', "does not determine c"),
        ("laplace(laplace(u))", "", "ill-posed"),
        ("convolve(u, 1/distance)", "", "cannot be integrated"),
        ("average(u, gaussian(0.001))", "", "cannot resolve"),
        ("sin(white_noise)", "", "inside sin"),
    ],
)
def test_bad_input_ends_with_status_2_and_the_cause(equation, more, words):
    domain = '[domain]\nshape = "interval"\nsize = 1\nh = 0.1\n[initial]\nu = 1\n[time]\nend = 1'
    Path("case.toml").write_text(f'[equations]\nu = "{equation}"\n{more}\n{domain}')
    assert words in fe_rd("run", "case.toml", status=2).stderr
