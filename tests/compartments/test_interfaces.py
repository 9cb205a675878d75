"""Values, sources, fluxes and jumps inside the domain, on regions from shapes, meshes and images."""

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from PIL import Image

import fe_rd as rd
from tests.compartments.cases import DIFFUSION, PERMEABLE, UNCHECKED, drift, error, halves, run, totals
from tests.support import codes

pytestmark = pytest.mark.usefixtures("without_pictures")

ENDS = {"left": {"u": {"value": 1}}, "right": {"u": {"value": 0}}}


def steady(condition, model=DIFFUSION, boundary=ENDS, **settings):
    interface = {"envelope": {"between": ["core", "rest"], "u": condition}}
    return run(
        model, halves(h=0.25), 40, tolerance=1e-5, initial={"u": 0}, boundary=boundary, interface=interface, **settings
    )


def sides(result, name="u"):
    return np.array([result.at(x)[name] for x in (-1e-7, 1e-7)])


def fenced(height, cells=8):
    """The unit square, with the inner part x = 1/2 up to a height."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    facets = dolfinx.mesh.locate_entities(mesh, 1, lambda x: np.isclose(x[0], 0.5) & (x[1] < height + 1e-9))
    tags = dolfinx.mesh.meshtags(mesh, 1, facets, np.full(len(facets), 7, dtype=np.int32))
    return rd.Domain(mesh, boundaries=tags, boundary_names={"fence": 7})


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ({"permeability": 0.5}, [0.75, 0.25]),
        ({"value": 2}, [2, 2]),
        ({"source": 3}, [2, 2]),
        ({"flux": 0.25}, [1.25, -0.25]),
        ({"flux": "side(u, rest) - 2*side(u, core)"}, [0.5, 0.5]),
        ({"flux": {"core": "-u", "rest": 3}}, [0.5, 3]),
        ({"permeability": 1, "flux": 1}, [1, 0]),
    ],
)
def test_each_condition_gives_its_steady_values_on_the_two_sides(condition, expected):
    assert sides(steady(condition)) == pytest.approx(expected, abs=1e-6)


def test_a_flux_goes_into_the_first_of_between():
    interface = {"envelope": {"between": ["rest", "core"], "u": {"flux": 0.25}}}
    result = run(DIFFUSION, halves(h=0.25), 40, initial={"u": 0}, boundary=ENDS, interface=interface)
    assert sides(result) == pytest.approx([0.75, 0.25], abs=1e-6)


def test_a_flux_goes_into_the_compartment_of_a_species_on_one_side():
    boundary = {"right": ENDS["right"]}
    result = steady({"flux": 2}, boundary=boundary, compartments={"u": {"region": "rest"}})
    assert error(result, "u", lambda x: 2 - 2 * x) < 1e-6
    assert np.isnan(result.at(-0.5)["u"])


@pytest.mark.parametrize("start", ["where(x < 0, 3, 1)", "a", lambda x: np.where(x < 0, 3.0, 1.0)])
def test_each_side_has_its_own_start_and_parameters(start):
    model = rd.Model({"u": "-k*u - where(x < 0, 1, 0)*u"}, {"k": {"core": 1, "rest": 4}, "a": {"core": 3, "rest": 1}})
    shut = {"envelope": {"between": ["core", "rest"], "u": {"permeability": 0}}}
    result = run(model, halves(h=0.5), 1, initial={"u": start}, interface=shut, out="run")
    assert np.unique(result["u"][-1].round(6)) == pytest.approx([np.exp(-4), 3 * np.exp(-2)], abs=2e-6)
    again = rd.Case.read("run/case.toml").run(progress=False)
    assert again["u"][-1] == pytest.approx(result["u"][-1], abs=1e-9)


def test_means_and_integrals_are_over_each_species_own_compartment():
    model = rd.Model({"a": 0, "m": 0, "p": "mean(a)", "q": "integral(a + m)", "r": "mean(a*m)"})
    result = run(
        model,
        halves(2, h=0.25),
        1,
        compartments={"a": {"region": "core"}, "m": {"boundary": "left"}},
        initial={"a": "-x", "m": 3, "p": 0, "q": 0, "r": 0},
        integrals={"both": "2*(a + m)", "product": "a*m", "area": "1", "shifted": "m - 1"},
    )
    assert [result.summary["species"][name]["mean"] for name in "ampqr"] == pytest.approx([0.5, 3, 0.5, 1.75, 3])
    assert result.summary["integrals"] == pytest.approx({"both": 3.5, "product": 1.5, "area": 1, "shifted": 1})


def test_a_part_of_the_mesh_that_parts_it_needs_no_regions():
    result = run(
        DIFFUSION, fenced(1), 20, initial={"u": 0}, boundary=ENDS, interface={"fence": {"u": {"permeability": 2}}}
    )
    values = result.at([[0.5 - 1e-7, 0.3], [0.5 + 1e-7, 0.3]])["u"]
    assert values == pytest.approx([2 / 3, 1 / 3], abs=1e-6)
    assert result.summary["mesh"]["verdict"] == "resolved"


def test_a_species_gets_round_the_end_of_a_fence():
    """By symmetry u = 1/2 in the gap, so the left half is a problem with plain conditions."""
    shut = {"wall": {"between": "fence", "u": {"permeability": 0}}}
    result = run(DIFFUSION, fenced(0.5, 16), 5, initial={"u": 0}, boundary=ENDS, interface=shut)
    gap = {"left": ENDS["left"], "gap": {"where": "x > 0.499 and y > 0.5", "u": {"value": 0.5}}}
    half = run(
        DIFFUSION, rd.Domain.rectangle([0.5, 1], cells=[8, 16], cell_type="triangle"), 5, initial={"u": 0}, boundary=gap
    )
    points = [[0.499, 0.1], [0.3, 0.4], [0.4, 0.9]]
    assert result.at(points)["u"] == pytest.approx(half.at(points)["u"], abs=2e-3)
    assert result.at([0.501, 0.1])["u"] == pytest.approx(1 - half.at([0.499, 0.1])["u"], abs=2e-3)


def test_a_flux_on_a_part_without_sides_is_a_source():
    result = run(DIFFUSION, fenced(0.5), 1, initial={"u": 0}, interface={"fence": {"u": {"flux": 3}}})
    assert totals(result, "u") == pytest.approx([0, 0.75, 1.5])


def test_a_periodic_seam_between_two_regions_is_an_interface_too():
    result = run(DIFFUSION, halves(h=0.25, periodic=True), 3, initial={"u": "where(x < 0, 1, 0)"}, **PERMEABLE)
    k = 2 * 0.6532712  # k/2 tan(k/2) = P
    assert np.log(np.ptp(result["u"][1]) / np.ptp(result["u"][2])) / 1.5 == pytest.approx(k**2, rel=1e-5)
    assert drift(result, "u") < 1e-10


@pytest.mark.parametrize(("h", "warnings", "most"), [(5, [], 0.012), (2, ["stepped_membrane"], 0.06)])
def test_a_membrane_from_an_image_has_its_length_or_a_warning(h, warnings, most):
    radii = np.hypot(*(np.mgrid[:100, :100] - 49.7))
    Image.fromarray(((radii < 45) * 1 + (radii < 25)).astype(np.uint8)).save("cell.png")
    cell = rd.Domain.read("cell.png", labels={"cytoplasm": 1, "nucleus": 2}, h=h, degree=1, **UNCHECKED)
    settings = {
        "compartments": {"e": {"interface": "envelope"}},
        "interface": {"envelope": {"between": ["nucleus", "cytoplasm"]}},
    }
    result = run(rd.Model({"c": 0, "e": 0}), cell, 1, initial={"c": 1, "e": 1}, **settings)
    assert result.weights_of("e").sum() == pytest.approx(50 * np.pi, rel=most)
    assert codes(result.summary) == warnings


@pytest.mark.parametrize("seed", range(6))
def test_random_layers_have_their_resistances_in_series(seed):
    random = np.random.default_rng(seed)
    edges = np.concatenate([[0], np.cumsum(random.integers(1, 4, 4))]).tolist()
    diffusivities, permeabilities = random.uniform(0.5, 3, 4), random.uniform(0.3, 3, 3)
    has_jump = random.random(3) < 0.7
    regions = {f"r{k}": {"shape": "interval", "origin": edges[k], "size": edges[k + 1] - edges[k]} for k in range(4)}
    walls = {
        f"w{k}": {
            "between": [f"r{k + 1}", f"r{k}"],
            "u": {"permeability": permeabilities[k]} if has_jump[k] else {"source": 0},
        }
        for k in range(3)
    }
    model = rd.Model({"u": "div(D*grad(u))"}, {"D": dict(zip(regions, diffusivities, strict=True))})
    line = rd.Domain.interval(edges[-1], h=1, regions=regions, **UNCHECKED)
    state = rd.steady_state(model, line, initial={"u": 0}, boundary=ENDS, interface=walls, progress=False)
    resistance = np.sum(np.diff(edges) / diffusivities) + np.sum(has_jump / permeabilities)
    assert state.at(0.5)["u"] == pytest.approx(1 - 0.5 / diffusivities[0] / resistance, abs=1e-9)


SHUT = {"u": {"permeability": 0}}


@pytest.mark.parametrize(
    ("names", "settings"),
    [
        ("abpq", {"interface": {s + t: {"between": [s, t]} | SHUT for s, t in ("ab", "ap", "bq", "pq")}}),
        ("abba", {"interface": {"wall": {"between": ["a", "b"]} | SHUT}}),
        ("abba", {"compartments": {"u": {"region": "a"}}}),
    ],
)
def test_nothing_passes_through_a_point_at_which_regions_touch(names, settings):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
    cells = np.arange(32, dtype=np.int32)
    x, y, _ = dolfinx.mesh.compute_midpoints(mesh, 2, cells).T
    tags = dolfinx.mesh.meshtags(mesh, 2, cells, np.array(list(map(ord, names)), np.int32)[(x > 0.5) + 2 * (y > 0.5)])
    square = rd.Domain(mesh, regions=tags, region_names={name: ord(name) for name in names}, **UNCHECKED)
    result = run(DIFFUSION, square, 2, tolerance=1e-4, initial={"u": "x + 2*y"}, **settings)
    assert result.at([[0.2, 0.2], [0.7, 0.7]])["u"] == pytest.approx([0.75, 2.25], abs=1e-6)
