"""What counts as a Turing band, and where a domain's modes cross."""

import numpy as np
import pytest
from scipy.special import spherical_jn

import fe_rd as rd
from tests.support import script

BRUSSELATOR = {"u": "laplace(u) + 1 - (b + 1)*u + u^2*v", "v": "d*laplace(v) + b*u - u^2*v"}
GROWTH = rd.Model({"u": "laplace(u) + a*u"}, {"a": 21})


@pytest.mark.parametrize("d", [1, 0.9])
def test_equal_diffusion_makes_no_turing_band(d):
    report = rd.stability(rd.Model(BRUSSELATOR, {"b": 6, "d": d}), rd.Domain.interval(10))
    (first,) = report.equilibria
    assert (first["verdict"], first["bands"], first["fastest"]["k2"]) == ("hopf", [], 0)
    assert len(first["modes"]) == 7  # they still grow
    assert [(each["kind"], each["value"]) for each in report.critical("b", 1, 10).summary["critical"]] == [
        ("hopf", pytest.approx(2))
    ]


@pytest.mark.examples
def test_equal_diffusion_has_no_turing_line():
    equations = BRUSSELATOR | {"u": f"(d - 1)*laplace(u) + {BRUSSELATOR['u']}"}
    report = rd.stability(rd.Model(equations, {"b": 6, "d": 1}))
    diagram = report.diagram("b", 1, 10, "d", 0.5, 2).summary["diagram"]
    assert (diagram["regions"].keys() - {"marginal"}, diagram["lines"]["turing"]) == ({"stable", "hopf"}, [])


@pytest.mark.parametrize(
    "equations",
    [
        BRUSSELATOR | {"u": "1 - (b + 1)*u + u^2*v"},
        {"u": "laplace(u) + 1 - (b + 1)*u + u^2*v", "v": "b*mean(u) - mean(u^2)*v"},
        BRUSSELATOR | {"v": "100*laplace(v) + b*u - u^2*v"},
    ],
)
def test_immobile_activators_and_shadow_systems_keep_their_bands(equations):
    (first,) = rd.stability(rd.Model(equations, {"b": 6, "d": 1})).equilibria
    assert first["verdict"] == "turing-hopf"
    assert first["fastest"]["growth"] > first["eigenvalues"][0][0]


def test_each_mode_has_its_hopf_point():
    equations = {"u": "0.1*laplace(u) + u*(1 - u/K) - u*v/(1 + u)", "v": "0.5*laplace(v) + 2*u*v/(1 + u) - v"}
    summary = rd.stability(rd.Model(equations, {"K": 4}), rd.Domain.interval("8*pi")).critical("K", 2, 6).summary
    points = [each for each in summary["mode_critical"] if each["frequency"]]
    k2 = (np.arange(6) / 8) ** 2
    assert [(each["kind"], each["index"]) for each in points] == [("hopf", [0]), *(("wave", [n]) for n in range(1, 6))]
    # The trace, 1/2 - 3/(2K) - 0.6 k², is zero.
    assert [each["value"] for each in points] == pytest.approx(3 / (1 - 1.2 * k2), rel=1e-9)
    assert [each["k2"] for each in points] == pytest.approx(k2)
    assert summary["notes"] == []


def test_each_mode_of_a_square_has_its_turing_point():
    report = rd.stability(rd.Model.named("schnakenberg", g=100), rd.Domain.rectangle(1)).critical("d", 5, 40)
    k2 = {(m, n): np.pi**2 * (m * m + n * n) / 100 for m, n in np.ndindex(4, 4) if m or n}
    values = {index: (1 + each) / (each * (0.8 - each)) for index, each in k2.items()}
    found = {tuple(each["index"]): each["value"] for each in report.summary["mode_critical"]}
    assert found == pytest.approx({index: d for index, d in values.items() if 5 < d < 40}, rel=1e-9)
    assert report.summary["mode_critical"][0]["value"] == pytest.approx(report.summary["domain_critical"][0]["value"])
    assert "(2, 0)" in str(report)


def test_a_change_of_stability_with_no_threshold_is_not_called_none():
    model = rd.Model(BRUSSELATOR, {"b": "where(p < 1, 1.5, 2.5)", "d": 1, "p": 0})
    summary = rd.stability(model).critical("p", 0, 2.3).summary
    assert not any("There is no" in note for note in summary["notes"])
    assert summary["notes"]


def test_the_balls_modes_by_formula():
    report = rd.stability(GROWTH, rd.Domain.ball(1))
    modes = report.equilibria[0]["modes"]
    zeros = [0, *[2.081576] * 3, *[3.342094] * 5, 4.493409, *[4.514100] * 7]
    assert np.sqrt([mode["k2"] for mode in modes]) == pytest.approx(zeros, abs=1e-6)
    assert [spherical_jn(mode["index"][0], mode["k2"] ** 0.5, True) for mode in modes] == pytest.approx([0] * 17)
    assert len(report.plot_modes(2, save="modes.png")) == 2


@pytest.mark.examples
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_large_solid_gets_its_lowest_modes_with_progress(ranks):
    process = script(
        f"""
        from dolfinx import mesh
        from mpi4py import MPI

        cube = mesh.create_unit_cube(MPI.COMM_WORLD, 9, 9, 9, mesh.CellType.hexahedron)
        report = rd.stability(rd.{GROWTH!r}.with_parameters(a=500), rd.Domain(cube, degree=3))
        found = [mode["k2"] / np.pi**2 for mode in report.equilibria[0]["modes"]]
        exact = np.sort((np.indices((5, 5, 5)) ** 2).sum(axis=0), axis=None)
        assert len(found) > 20 and np.allclose(found, exact[: len(found)], rtol=1e-4), found
        """,
        ranks=ranks,
    )
    assert process.stderr.count("lowest modes on 21,952 nodes") == 1
