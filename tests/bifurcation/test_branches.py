"""Branches against exact thresholds, independent values, the amplitude equations and simulations."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import fe_rd as rd
from fe_rd.cli.main import main
from tests.support import script

ZERO = {"all": {"u": {"value": 0}}}
BRATU = rd.Model({"u": "laplace(u) + lambda*exp(u)"}, {"lambda": 0})
# With these constants, waves grow for k² between g/5 and g/2.
SCHNAKENBERG = rd.Model(
    {"u": "laplace(u) + g*(0.1 - u + u^2*v)", "v": "10*laplace(v) + g*(0.9 - u^2*v)"}, parameters={"g": 10}
)
BRUSSELATOR = rd.Model(
    {"u": "laplace(u) + A - (B + 1)*u + u^2*v", "v": "D*laplace(v) + B*u - u^2*v"}, {"A": 3, "B": 4, "D": 9}
)


def branches(*arguments, **keywords):
    return rd.branches(*arguments, progress=False, **{"step": 0.15} | keywords)


def values(found, kind="branch", branch=0):
    return [each["value"] for each in found.bifurcations if (each["kind"], each["branch"]) == (kind, branch)]


def column(found, name, branch):
    return found.table[name][found.table["branch"] == branch]


@pytest.fixture(autouse=True)
def without_diagrams(request, monkeypatch):
    """One takes as long as a small branch."""
    if "drawn" not in request.node.name:
        monkeypatch.setattr("fe_rd.studies.branches.launch._draw", lambda report: None)


@pytest.mark.examples
def test_the_competitors_branch_where_their_modes_start_to_grow():
    model, domain = rd.Model.named("shigesada-kawasaki-teramoto"), rd.Domain.interval(1)
    found = branches(model, domain, vary={"d": (0.04, 0.003)}, max_branches=2)
    expected = [0.03278842, 0.02049456, 0.01138347, 0.00699173, 0.00467162, 0.00332337]
    assert values(found) == pytest.approx(expected, rel=1e-5)
    assert list(column(found, "growing", 0)[[0, -1]]) == [0, 6]
    # The first pattern folds and ends on the second, which is found there from its own side too.
    assert found.summary["branches"][1]["ends"][0]["status"] == "mirror"
    assert len(values(found, "fold", 1)) == 1
    assert max(values(found, branch=2)) == pytest.approx(values(found, branch=1)[0], rel=1e-7)
    assert len(found) == 3 and found.summary["has_more"] and not found.summary["warnings"]


def test_the_competitors_pattern_is_the_known_one():
    model, domain = rd.Model.named("shigesada-kawasaki-teramoto"), rd.Domain.interval(1, cells=12)
    found = branches(model, domain, vary={"d": (0.035, 0.03)})
    patterns = found[1]
    ends = patterns.points[:, 0].argsort()[[0, -1]]
    assert sorted(patterns["u"][-1][ends]) == pytest.approx([1.4217926, 1.8676104], abs=1e-6)
    assert sorted(patterns["v"][-1][ends]) == pytest.approx([0.0938433, 0.1741252], abs=1e-6)
    assert [found.table[key][-1] for key in ("u_mean", "v_mean")] == pytest.approx([1.6071483, 0.1358082], abs=1e-6)
    assert column(found, "stable", 1).all()


def test_bratus_problem_folds_and_is_drawn_and_starts_a_run_from_the_command_line(capfd):
    Path("bratu.toml").write_text(
        '[equations]\nu = "laplace(u) + lambda*exp(u)"\n[parameters]\nlambda = 1\n[initial]\nu = 0\n'
        '[domain]\nshape = "interval"\nsize = 1\ncells = 12\n[boundary.all]\nu = { value = 0 }\n'
    )
    words = ["branches", "bratu.toml", "--vary", "lambda=1:4", "--out", "out", "--step", "0.2", "--json"]
    assert main(words) == 0
    (fold,) = json.loads(capfd.readouterr().out)["bifurcations"]
    assert (fold["branch"], fold["kind"]) == (0, "fold")
    assert fold["value"] == pytest.approx(3.513830719, abs=1e-8)

    found = rd.Branches("out")
    assert list(found.table["stable"]) == list(found.table["point"] <= fold["point"])
    # Exactly, u(1/2) = 2 log cosh(θ/4), with θ = √(2λ) cosh(θ/4).
    theta = 4 * np.arccosh(np.exp(found.table["u_max"] / 2))
    assert found.table["value"] == pytest.approx((theta / np.cosh(theta / 4)) ** 2 / 2, rel=1e-6)
    assert np.max(rd.load("out/branch-0")["u"], axis=1) == pytest.approx(found.table["u_max"])
    axes = found.plot("u_mean")
    assert axes.get_ylabel() == "u_mean" and len(axes.child_axes) == 1 and Path("out/branches.png").exists()

    assert main(["branches", "out", "--simulate", "0", "3", "--set", "time.end=2", "--out", "run"]) == 0
    assert rd.load("run")["u"][-1] == pytest.approx(found[0]["u"][3], abs=1e-5)
    assert main(words) == 2
    assert "earlier results" in capfd.readouterr().err


def test_hopf_points_have_their_frequencies():
    model = BRUSSELATOR.with_parameters(A=2, D=1)
    found = branches(model, rd.Domain.interval(4, cells=6), vary={"B": (3, 7)})
    k2 = (np.pi / 4) ** 2
    assert values(found, "hopf") == pytest.approx([5, 5 + 2 * k2], rel=1e-7)
    assert [each["frequency"] for each in found.bifurcations] == pytest.approx([2, np.sqrt(4 - k2**2)], rel=1e-6)


def test_a_hopf_point_is_found_beside_a_species_that_does_not_diffuse():
    model = rd.Model({"u": "laplace(u) + u - u^3/3 - v + I", "v": "0.002*(u - 0.8*v)"}, {"I": 0})
    found = branches(model, rd.Domain.interval(3, cells=8), vary={"I": (-0.8, -0.4)}, initial={"u": -1, "v": -1})
    u = -np.sqrt(1 - 0.0016)
    assert values(found, "hopf") == pytest.approx([u**3 / 3 + u / 4], rel=1e-6)


def test_a_mode_that_starts_to_grow_as_another_stops_is_seen():
    found = branches(SCHNAKENBERG, rd.Domain.interval(np.pi, cells=8), vary={"g": (10, 40)}, step=0.5, max_branches=0)
    assert values(found) == pytest.approx([2 * 9, 5 * 4, 2 * 16], rel=1e-4)


def test_a_squares_double_point_gives_stripes_and_a_diagonal_pattern():
    found = branches(SCHNAKENBERG, rd.Domain.rectangle(1, cells=2), vary={"g": (18, 22)})
    assert [(each["value"], each["multiplicity"]) for each in found.bifurcations] == [
        (pytest.approx(2 * np.pi**2, rel=1e-5), 2)
    ]
    shares = []
    for patterns in list(found)[1:]:
        along = np.abs((patterns.weights * patterns["u"][-1]) @ np.cos(np.pi * patterns.points))
        shares.append(along.min() / along.max())
    assert sorted(shares) == pytest.approx([0, 1], abs=1e-6)


def test_a_discs_double_point_gives_one_branch_whose_rotation_is_no_instability():
    found = branches(SCHNAKENBERG, rd.Domain.disc(1, h=0.35), vary={"g": (6, 18)}, step=0.25)
    assert values(found) == pytest.approx([2 * 3.38995772, 5 * 3.38995772], rel=1e-3)
    assert [each["multiplicity"] for each in found.bifurcations] == [2, 2]
    assert len(found) == 2 and found.summary["branches"][1]["ends"][0]["status"] == "joins"
    assert column(found, "stable", 1).all()


def test_amplitude_equations_the_branch_and_a_run_agree_near_onset():
    onset = rd.stability(BRUSSELATOR).amplitude("B", 3, 5).summary["amplitude"][0]
    k, mu = np.sqrt(onset["k2"]), 0.001
    domain = rd.Domain.interval(np.pi / k, cells=6)
    found = branches(BRUSSELATOR, domain, vary={"B": (3.99, 4 * (1 + mu))})
    start = {"u": f"u_eq + 0.05*cos({k}*x)", "v": "v_eq"}
    model = BRUSSELATOR.with_parameters(B=4 * (1 + mu))
    result = rd.simulate(model, domain, end=8000, initial=start, frames=1, progress=False)
    followed, simulated = (
        abs(2 * np.average(each["u"][-1] * np.cos(k * each.points[:, 0]), weights=each.weights))
        for each in (found[1], result)
    )
    assert followed == pytest.approx(0.154758, abs=1e-6)
    assert simulated == pytest.approx(followed, rel=1e-4)
    assert 2 * np.sqrt(mu / onset["g"]) == pytest.approx(followed, rel=2e-3)


def test_a_total_is_held_and_can_itself_be_varied():
    model = rd.Model({"u": "div(grad(u) - u*grad(c))", "c": "laplace(c) + u - c"}, {"m": 1})
    found = branches(model, rd.Domain.interval(np.pi, cells=8), vary={"m": (1, 2.5)}, initial={"u": "m", "c": 1})
    assert values(found) == pytest.approx([2])
    assert found.table["u_mean"] == pytest.approx(found.table["value"], rel=1e-10)
    assert column(found, "stable", 1).all() and column(found, "u_std", 1).max() > 1


def test_a_mean_steadies_the_uniform_mode():
    model = rd.Model({"u": "d*laplace(u) - u + u^2/mean(u^2)"}, {"d": 1})
    found = branches(model, rd.Domain.interval(np.pi, cells=6), vary={"d": (1.5, 0.8)}, initial={"u": 1.2})
    assert values(found) == pytest.approx([1])
    assert found.table["growing"][0] == 0 and column(found, "stable", 1).all()


@pytest.mark.parametrize(
    ("transport", "boundary", "ends", "growth"),
    [
        ("laplace(u) - dot([p], grad(u))", ZERO, (0, 6), lambda p: 15 - np.pi**2 - p**2 / 4),
        ("div((1 + p*x)^2*grad(u))", ZERO, (0.4, 0.6), lambda p: 15 - p**2 * (0.25 + (np.pi / np.log(1 + p)) ** 2)),
        (
            "4*laplace(u)",
            {"all": {"u": {"flux": "-p*u"}}},
            (1, 20),
            lambda p: np.sqrt(15 / 4) * np.tan(np.sqrt(15 / 4) / 2) - p / 4,
        ),
    ],
    ids=["drift", "a coefficient of position", "a flux"],
)
def test_the_parameter_can_stand_anywhere(transport, boundary, ends, growth):
    model, domain = rd.Model({"u": f"{transport} + 15*u*(1 - u)"}, {"p": 1}), rd.Domain.interval(1, cells=8)
    found = branches(model, domain, vary={"p": ends}, initial={"u": 0}, boundary=boundary, max_branches=0, step=0.5)
    assert values(found) == pytest.approx([brentq(growth, *ends)], rel=1e-6)


def test_a_boundary_value_moves_with_the_equilibrium():
    model, boundary = rd.Model({"u": "laplace(u) + a - u^2"}, {"a": 1}), {"all": {"u": {"value": "u_eq"}}}
    found = branches(model, rd.Domain.interval(1, cells=4), vary={"a": (1, 4)}, boundary=boundary, step=0.5)
    assert found.table["u_max"] == pytest.approx(np.sqrt(found.table["value"]))
    assert found.table["u_min"] == pytest.approx(np.sqrt(found.table["value"]))


@pytest.mark.examples
def test_a_run_leaves_an_unstable_point_and_a_branch_from_its_end_finds_the_uniform_state():
    domain = rd.Domain.interval(1, cells=5)
    first = branches(SCHNAKENBERG, domain, vary={"g": (15, 30)}, max_branches=0)
    result = first.simulate(0, -1, end=20, frames=1, progress=False)
    assert result.summary["species"]["u"]["std"] > 0.1
    back = branches(result, vary={"g": (30, 15)})
    assert values(back) == pytest.approx([2 * np.pi**2], rel=1e-6)
    assert column(back, "u_max", 1) == pytest.approx(1, abs=1e-4)
    assert sorted(column(back, "value", 1)[[0, -1]]) == [15, 30]


@pytest.mark.parametrize(
    ("equations", "keywords", "status", "words"),
    [
        ({"u": "laplace(u) + p*laplace(v) + 1 - u", "v": "laplace(u + v) + 1 - v"}, {}, "failed", "ill-posed"),
        ({"u": "laplace(u) + sqrt(1 - p) + 1 - u"}, {}, "failed", "not finite"),
        ({"u": "laplace(u) + p + 1 - u"}, {"max_steps": 3}, "steps", "limit"),
    ],
)
def test_a_branch_that_cannot_go_on_says_why_and_is_kept(equations, keywords, status, words, capfd):
    found = branches(rd.Model(equations, {"p": 0}), rd.Domain.interval(1, cells=3), vary={"p": (0, 2)}, **keywords)
    (end,) = found.summary["branches"][0]["ends"]
    assert end["status"] == status and words in end["reason"] and words in capfd.readouterr().err
    assert end["value"] == pytest.approx(1, abs=1e-3) if status == "failed" else len(found[0].times) == 4
    assert len(found[0].times) == len(found.table["value"])


def test_an_interrupt_keeps_what_was_found(monkeypatch):
    import signal

    from fe_rd.studies.branches.record import Record

    steps = iter([None] * 3)
    monkeypatch.setattr(Record, "after_step", lambda self: next(steps, 0) == 0 and signal.raise_signal(signal.SIGTERM))
    with pytest.raises(KeyboardInterrupt):
        branches(SCHNAKENBERG, rd.Domain.interval(1, cells=3), vary={"g": (1, 15)}, out="out")
    found = rd.Branches("out")
    assert found.summary["status"] == "interrupted" and len(found[0]["u"]) == 4


@pytest.mark.parametrize(
    ("model", "keywords", "words"),
    [
        (
            rd.Model({"u": "laplace(u) + a - p*u"}, {"p": 1, "a": "2 + sin(t)"}),
            {},
            r"\[equations\] u.*time t.*--set a=",
        ),
        (None, {"boundary": {"left": {"u": {"value": "t"}}}}, r"\[boundary.left\] u.*time t"),
        (None, {"boundary": {"own": {"where": "x < p", "u": {"value": 0}}}}, "whole cells"),
        (rd.Model({"u": "laplace(u) + 1 - u"}, {"p": 1}), {}, "nothing depends on p"),
        (None, {"vary": {"q": (0, 1)}}, 'unknown parameter "q"'),
        (None, {"vary": {"p": "1:2:3"}}, "starts and ends"),
        (None, {"vary": {"p": (1, 1)}}, "different"),
        (None, {"max_steps": 0}, "max_steps"),
        (None, {"step": 3}, "step"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(model, keywords, words):
    model = model or rd.Model({"u": "laplace(u) + 1 - p*u"}, {"p": 1})
    with pytest.raises(rd.InputError, match=words):
        branches(model, rd.Domain.interval(1, cells=3), **{"vary": {"p": (0.5, 2)}, "out": "out"} | keywords)
    assert not Path("out").exists()


@pytest.mark.examples
def test_two_ranks_find_the_branches_of_one():
    equations, settings = {"u": "div(grad(u) - p*u*grad(c))", "c": "laplace(c) + u - mean(u)"}, {"u": 1, "c": 0}
    script(
        f"""
        rd.branches(rd.Model({equations}, {{"p": 1}}), rd.Domain.interval(np.pi, cells=2, degree=3), initial={settings},
                    vary={{"p": (0.9, 1.1)}}, step=0.5, max_steps=3, out="two")
        """,
        ranks=2,
    )
    model, domain = rd.Model(equations, {"p": 1}), rd.Domain.interval(np.pi, cells=2, degree=3)
    one, two = (
        branches(model, domain, initial=settings, vary={"p": (0.9, 1.1)}, step=0.5, max_steps=3),
        rd.Branches("two"),
    )
    assert len(two) == 2 and values(two) == pytest.approx([1], rel=1e-3)
    for key in ("value", "u_std", "growing"):
        assert two.table[key] == pytest.approx(one.table[key], rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(
    ("reaction", "ends", "keywords"),
    [
        ("u*(1 - u) - p*u", (0.1, 2), {}),
        ("p*u*(1 - u)", (3, 0.2), {"boundary": ZERO}),
        ("u*(1 - p) - u^2*(1 + 30*exp(-x))", (0.1, 2), {"initial": {"u": 0.1}}),
    ],
    ids=["harvest", "a hostile boundary", "a varying capacity"],
)
def test_extinction_is_found_from_the_living_state(reaction, ends, keywords):
    model, domain = rd.Model({"u": f"laplace(u) + {reaction}"}, {"p": 1}), rd.Domain.interval(np.pi, cells=5)
    found = branches(model, domain, vary={"p": ends}, max_branches=1, **keywords)
    assert values(found)[0] == pytest.approx(1, rel=1e-6)
    assert np.abs(found[1]["u"]).max() < 1e-6
    assert sorted(column(found, "value", 1)[[0, -1]]) == pytest.approx(sorted(ends))
    assert np.all(column(found, "stable", 1) == ((column(found, "value", 1) - 1) * (ends[1] - 1) > -1e-5))


def test_a_mode_that_the_boundary_drives_keeps_growing():
    model, boundary = rd.Model({"u": "laplace(u) - u"}, {"k": 1}), {"left": {"u": {"flux": "k*u/(1 + u^2)"}}}
    domain = rd.Domain.interval(10, cells=40)
    found = branches(model, domain, vary={"k": (0.5, 8)}, initial={"u": 0}, boundary=boundary, max_branches=0)
    assert values(found) == pytest.approx([1]) and found.table["growth"][-1] == pytest.approx(63, rel=1e-3)


@pytest.mark.parametrize(
    ("equations", "start", "size"),
    [
        ({"u": "laplace(u) + p*u - u^3"}, "0.01*noise", 1),
        ({"u": "laplace(u) + p*u - u^3"}, 1e-6, 1),
        ({"u": "laplace(u) + p*u - 1e-12*u^3"}, 0, 1e6),
        ({"u": "laplace(u) + p*u - 1e12*u^3"}, 0, 1e-6),
        ({"u": "laplace(u) + 1e-6*v - u + p*u - u^3", "v": "laplace(v) + 1e6*u - v"}, "1e-9*noise", 1),
    ],
    ids=["noise", "an inoculum", "large units", "small units", "a linear partner"],
)
def test_a_branch_leaves_an_empty_state_whatever_the_start_and_the_units(equations, start, size):
    model, initial = rd.Model(equations, {"p": 1}), dict.fromkeys(equations, start)
    found = branches(model, rd.Domain.interval(1, cells=2), vary={"p": (-0.5, 4)}, initial=initial, step=0.3)
    assert [end["status"] for end in found.summary["branches"][1]["ends"]] == ["range", "range"]
    assert sorted(column(found, "u_mean", 1)[[0, -1]]) == pytest.approx([-2 * size, 2 * size])


def test_a_total_that_passes_through_the_boundary_is_held():
    model = rd.Model({"u": "laplace(u) - u", "v": "laplace(v) + u"}, {"k": 1})
    keywords = {"initial": {"u": 0.5, "v": 0.5}, "boundary": {"left": {"u": {"flux": "k*v"}, "v": {"flux": "-k*v"}}}}
    found = branches(model, rd.Domain.interval(1, cells=4), vary={"k": (0.5, 10)}, **keywords)
    assert found.table["u_mean"] + found.table["v_mean"] == pytest.approx(1, rel=1e-9)
    assert found.table["value"][-1] == pytest.approx(10) and not found.bifurcations


def test_a_totals_weights_move_with_the_parameter():
    model = rd.Model({"u": "laplace(u) - dot([w], grad(u))"}, {"w": 1})
    found = branches(model, rd.Domain.interval(1, cells=8), vary={"w": (1, 6)}, initial={"u": "x"})
    w = found.table["value"]
    assert found.table["u_mean"] == pytest.approx(1 / w - 1 / np.expm1(w), rel=1e-6) and w[-1] == 6


def test_a_branch_is_drawn_apart_from_the_first_and_by_its_living_half():
    model, domain = rd.Model({"u": "laplace(u) + r*u*(1 - u)"}, {"r": 1}), rd.Domain.interval(np.pi, cells=4)
    axes = branches(model, domain, vary={"r": (0.15, 1.4)}, initial={"u": 0}, boundary=ZERO, step=0.3).plot()
    assert axes.get_ylabel() == "u_mean"  # the negative half's maximum is 0, as on branch 0
    assert axes.child_axes[1].lines[0].get_ydata().max() > 0.1


def test_a_solid_is_not_cut_along_its_nodal_plane():
    from fe_rd.plot.studies.thumbnails import telling_cut

    solid = rd.steady_state(rd.Model({"u": "laplace(u) + 1 - u"}), rd.Domain.box(1, cells=2, degree=2))._mesh
    waves = np.cos(np.pi * solid.points.T)
    assert np.ptp(telling_cut(solid, waves[2])[1]) == pytest.approx(2)
    assert np.ptp(telling_cut(solid, waves.prod(axis=0))[1]) > 1


@pytest.mark.examples
def test_a_rotating_pair_gives_one_branch_though_the_mesh_mixes_it_with_another_mode():
    model = rd.Model({"u": "laplace(u) + (p - x^2 - y^2)*u - u^3"}, {"p": 1})
    found = branches(model, rd.Domain.disc(5, h=0.7), vary={"p": (5, 6.5)}, initial={"u": 0}, max_steps=7)
    assert sum(each["multiplicity"] for each in found.bifurcations if each["branch"] == 0) == 3 and len(found) == 3
