import json
import re
import shutil
from pathlib import Path

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
import tifffile

import fe_rd as rd
from fe_rd.results import methods
from fe_rd.results.references import REFERENCES
from fe_rd.solver.stepping.tableaux import SCHEMES
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("without_pictures")
MODEL = rd.Model({"u": "D*laplace(u) - u"}, {"D": 0.1234567})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    settings = {"boundary": {"left": {"u": {"value": 2}}}, "initial": {"u": "2 + 0.1*x*noise(0.5)"}, "seed": 7}
    domain = rd.Domain.interval(3, cells=12, mesh_tolerance=0.02)
    return rd.simulate(MODEL, domain, end=1, tolerance=1e-6, out=tmp_path_factory.mktemp("run"), **settings).folder


def with_summary(folder, **changes):
    path = Path(shutil.copytree(folder, "copy", dirs_exist_ok=True), "summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return rd.load("copy").methods()


def test_the_paragraph_has_the_runs_own_facts(folder):
    result = rd.load(folder)
    text = result.methods()
    facts = ["∂u/∂t = D*laplace(u) - u", "D = 0.1234567", "length 3", "u was held at 2", "seed 7", "degree 4"]
    facts += ["12 intervals", "49 nodes", f"in {result.summary['steps']} steps", "tolerance of 1e-06"]
    facts += [f"estimated at {100 * result.summary['mesh']['error']:.2g} %", "within the tolerance of 2 %"]
    facts += [f"fe_rd {rd.__version__}", f"DOLFINx {dolfinx.__version__}", "Baratta IA"]
    assert [fact for fact in facts if fact not in text] == []
    assert "Cohen" not in text and "Ascher" not in text


def test_versions_are_those_of_the_run_and_not_of_the_reader(folder, monkeypatch):
    monkeypatch.setattr(dolfinx, "__version__", "99")
    assert "DOLFINx 99" not in rd.load(folder).methods()


def test_an_edited_case_file_changes_nothing(folder):
    path = Path(shutil.copytree(folder, "copy"), "case.toml")
    path.write_text(path.read_text().replace("0.1234567", "9"))
    assert rd.load("copy").methods() == rd.load(folder).methods()
    assert rd.load("copy").to_xarray(species="D").D.values == pytest.approx(0.1234567)


def test_only_the_methods_that_took_steps_are_named(folder):
    both = with_summary(folder, methods={"bdf": 12, "rk": 30})
    assert re.search(r"backward differentiation.*\(12 steps\) and .*Runge-Kutta.*\(30 steps\)", both)
    assert "Abdulle" in both
    assert "backward" not in with_summary(folder, methods={"rk": 30})


def test_a_run_that_did_not_end_well_says_so(folder):
    mesh = {"error": 0.3, "verdict": "unresolved", "refinements": 2}
    text = with_summary(folder, status="failed", time=0.5, mesh=mesh, warnings=["u fell\nbelow zero."])
    for fact in ("failed at that time", "at 30 %", "not within", "2 automatic refinements", "“u fell below zero.”"):
        assert fact in text
    Path("copy/summary.json").unlink()
    text = rd.load("copy").methods()
    assert "was not complete" in text and "not estimated" in text and "backward" not in text


def test_a_lake_has_its_projection_regions_and_calendar(lake):
    text = lake.methods()
    for fact in ("lake.geojson", "equal-area", "km²", "K by region (5 in east, 1 in rest)", "days from 2020-05-01"):
        assert fact in text
    assert str(ROOT) not in text and REFERENCES["Cohen et al. 2001"] in text


def test_gmsh_is_cited_if_it_made_the_mesh(lake, folder):
    assert REFERENCES["Geuzaine and Remacle 2009"] in lake.methods()
    assert "Gmsh" not in rd.load(folder).methods()


@pytest.mark.examples
def test_gmsh_is_cited_just_where_it_was_called(monkeypatch):
    calls = []
    generate = gmsh.model.mesh.generate
    monkeypatch.setattr(gmsh.model.mesh, "generate", lambda *given: calls.append(generate(*given)))
    meshio.write_points_cells("ready.vtu", np.array([[0, 0, 0], [1, 0, 0], [0, 1.0, 0]]), {"triangle": [[0, 1, 2]]})
    tifffile.imwrite("stack.tif", np.pad(np.full((6, 6, 6), 255, np.uint8), 2))
    tifffile.imwrite("flat.tif", np.pad(np.full((6, 6), 255, np.uint8), 2))
    keys = {"h": 3, "degree": 1, "mesh_tolerance": False}
    west = {"west": {"where": "x < 2"}}
    for domain, is_called in [
        (rd.Domain.interval(6, regions=west, **keys), False),
        (rd.Domain.rectangle([6, 6], **keys), False),
        (rd.Domain.rectangle([6, 6], regions=west, **keys), True),
        (rd.Domain.disc(6, **keys), True),
        *((rd.Domain.read(name, **keys), name == "flat.tif") for name in ("ready.vtu", "stack.tif", "flat.tif")),
    ]:
        calls.clear()
        text = rd.simulate(MODEL, domain, end=0.1, initial={"u": 1}, frames=1).methods()
        assert (bool(calls), "Gmsh" in text) == (is_called, is_called), domain


@pytest.mark.examples
def test_a_mesh_that_was_refined_in_places_keeps_its_shape_in_the_paragraph():
    model = rd.Model({"u": "0.01*laplace(u) - u + exp(-(x^2 + y^2)/0.0001)"})
    result = rd.simulate(model, rd.Domain.disc(1, h=0.1, automatic=True), end=1, frames=1, initial={"u": 0})
    assert "stored" in rd.Case.read(result.folder / "case.toml").tables["domain"]
    assert "a disc (radius 1)" in result.methods() and "Gmsh" in result.methods()


def test_a_folder_of_format_1_gives_what_it_recorded():
    text = rd.load(ROOT / "tests/store/format_1").methods()
    for fact in ("∂u/∂t = -u", "4 triangles", "ARS(4,4,3)", "step of 0.05", "not estimated", "fe_rd 0.1.0", "Spiteri"):
        assert fact in text
    assert "PETSc" not in text


@pytest.mark.examples
def test_a_steady_state_has_no_time_scheme():
    text = rd.steady_state(MODEL, rd.Domain.interval(1, cells=2), initial={"u": 1}).methods()
    assert "Newton" in text and "integrated" not in text


def test_every_scheme_is_described_and_every_citation_listed():
    assert methods._FIXED_SCHEMES.keys() == SCHEMES.keys()
    assert set(re.findall(r"\(([A-Z][\w .]+ \d{4})\)", Path(methods.__file__).read_text())) == REFERENCES.keys()


def test_constraints_and_the_scheme_for_noise_are_stated():
    model = rd.Model({"u": "laplace(u) - c + 0.1*white_noise(0.5)"}, constraints={"c": "laplace(c) - c + u"})
    text = rd.simulate(model, rd.Domain.interval(3, cells=12), end=0.1, dt=0.01, initial={"u": 1}, seed=4).methods()
    for fact in ("0 = laplace(c) - c + u (for c)", "(Delong et al. 2013), with a fixed step of 0.01", "Itô", "seed 4"):
        assert fact in text
    assert "Ascher" not in text


def test_one_size_of_pixel_is_given_as_a_number():
    tifffile.imwrite("mask.tif", np.pad(np.full((20, 20), 255, np.uint8), 5))
    result = rd.simulate(MODEL, rd.Domain.read("mask.tif", pixel=0.1, h=0.5), initial={"u": 1}, end=0.1, frames=1)
    assert "read from mask.tif (pixel 0.1)" in result.methods()
