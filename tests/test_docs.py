"""The code in the README and the manual runs, and so do the demos."""

import re
import runpy
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pytest
import shapely
from nbclient import NotebookClient

import fe_rd as rd
from tests.support import ROOT, fe_rd, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


SCRIPTS = [code for page in PAGES if page != TUTORIAL for code in blocks(page, "python")]


@pytest.mark.parametrize("code", SCRIPTS, ids=lambda code: str(len(code)))
@pytest.mark.examples
def test_python_in_the_docs_runs_without_a_warning(code):
    Path("example.py").write_text(code, encoding="utf-8")
    assert "Warning" not in python("example.py").stderr


@pytest.mark.examples
def test_the_readmes_commands_give_patterns():
    Path("meshes").symlink_to(ROOT / "meshes")
    for line in "".join(blocks(PAGES[0], "sh")).splitlines():
        if line.startswith("fe-rd"):
            fe_rd(*shlex.split(line, comments=True)[1:])
    for folder in ("out/prey", "out/prey-lake"):
        assert rd.load(folder).summary["species"]["N"]["std"] > 0.1


@pytest.mark.examples
def test_the_references_case_gives_the_papers_patterns():
    Path("prey.toml").write_text(blocks(ROOT / "docs/reference/case-file.md", "toml")[0], encoding="utf-8")
    assert rd.Case.read("prey.toml").run().summary["species"]["N"]["std"] > 0.1
    holes = rd.Case.read("prey.toml", {"r": 0.035, "D12": 0.12, "D21": 0.8, "time.end": 2000}).run()
    assert holes.summary["species"]["N"]["mean"] == pytest.approx(0.616, abs=0.02)


def maker(name):
    return runpy.run_path(ROOT / f"docs/make/{name}.py")


def test_the_notebook_is_the_tutorial():
    assert nbformat.read(ROOT / "tutorial.ipynb", 4) == maker("tutorial")["notebook"](), "run docs/make/tutorial.py"


def test_the_examples_are_the_demos():
    examples = maker("examples")
    assert (ROOT / "docs/examples.md").read_text(encoding="utf-8") == examples["page"](), "run docs/make/examples.py"
    listed = {name for demos in examples["EXAMPLES"].values() for name in demos}
    assert listed == {path.stem for path in (ROOT / "demos").glob("*.py")}


def test_the_python_reference_is_the_docstrings_of_every_public_name():
    reference = maker("python_reference")
    page = reference["PAGE"].read_text(encoding="utf-8")
    assert page == reference["page"](), "run docs/make/python_reference.py"
    assert [name for name in rd.__all__ if f"\n## {name}\n" not in page] == ["__version__"]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {rd.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.examples
def test_the_tutorial_ends_with_a_checked_pattern_and_its_commands_work():
    Path("meshes").symlink_to(ROOT / "meshes")
    cells = NotebookClient(nbformat.read(ROOT / "tutorial.ipynb", 4)).execute().cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    text = "".join(output.get("text", "") for output in outputs)
    assert re.search(r"verdict +turing:", text) and "'spots'" in text and "resolved True" in text
    assert "Warning" not in text
    assert sum("image/png" in output.get("data", {}) for output in outputs) == TUTORIAL.read_text().count(".webp")
    for line in "".join(blocks(TUTORIAL, "sh")).splitlines():
        fe_rd(*shlex.split(line)[1:])
    assert rd.load("out/tutorial").times[-1] == 4000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_pages_that_the_code_names_exist():
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "fe_rd").rglob("*.py"))
    named = set(re.findall(r"docs/[\w/-]+\.md", code))
    assert named and [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.examples
def test_the_turing_demo_gives_the_papers_pattern_and_keeps_earlier_results():
    demo = [ROOT / "demos/turing.py", "--size", "80", "--end", "600"]
    python(*demo, ranks=2)
    python(*demo, "--scheme", "sbdf2", "--linear", "lu")
    python(*demo, "--engine", "fenics", "--scheme", "sbdf2")
    for folder in ("out/turing", "out/turing-2", "out/turing-3"):
        prey = rd.load(folder).summary["species"]["N"]
        assert (prey["mean"], prey["std"]) == pytest.approx((0.469, 0.154), rel=0.03)
    assert python(*demo, "--scheme", "sbdf", ranks=2, status=2).stderr.count("Did you mean") == 1


@pytest.mark.examples
def test_the_plankton_demo_has_more_grazers_in_the_reserve_and_more_algae_in_the_shallows():
    pytest.importorskip("rasterio")
    result = runpy.run_path(ROOT / "demos/plankton.py")["result"]
    shore = shapely.from_geojson((ROOT / "meshes/reserve.geojson").read_text())
    lon, lat = ([-29.993, 44.985] + result.points / [78.8, 111.1]).T
    is_protected = shapely.contains_xy(shore, lon, lat)
    algae, grazers = (result[name][-1] for name in "PZ")
    assert grazers[is_protected].mean() > 1.5 * grazers[~is_protected].mean()
    distances = np.hypot(*result.points.T)
    assert algae[~is_protected & (distances > 35)].mean() > 1.2 * algae[distances < 10].mean()
    assert result.summary["warnings"] == []


@pytest.mark.examples
def test_the_island_demo_grows_spots_in_its_own_flow():
    assert "Warning" not in python(ROOT / "demos/island.py", ranks=2).stderr
    result = rd.load("out/island")
    assert result.weights.sum() == pytest.approx(4000 - 64 * np.pi, rel=1e-3)
    assert result.summary["species"]["u"]["pattern"]["kind"] == "spots"


def test_the_mesh_example_has_the_area_of_an_l():
    python(ROOT / "demos/own_mesh.py")
    assert rd.load("out/own_mesh").weights.sum() == pytest.approx(80**2 * 3 / 4)


@pytest.mark.parametrize(("demo", "words"), [("dispersion", "turing"), ("bifurcation_diagram", "-0.0048929638")])
@pytest.mark.examples
def test_the_analysis_demos_print_and_draw(demo, words):
    assert words in python(ROOT / f"demos/{demo}.py").stdout
    assert list(Path("out").glob("*.png"))


def test_wangs_functional_falls_all_the_way():
    functional = runpy.run_path(ROOT / "demos/lyapunov.py")["result"].integrals["V"]
    assert (functional[1:] < functional[:-1]).all()
    assert 0 < functional[-1] < 1e-4 * functional[0]


@pytest.mark.parametrize(
    ("demo", "picture"), [("lake", "lake/pattern.png"), ("shapes", "shapes.png"), ("sphere", "sphere/pattern.png")]
)
@pytest.mark.examples
def test_the_domain_demos_make_patterns(demo, picture):
    assert "Warning" not in python(ROOT / f"demos/{demo}.py").stderr  # which a uniform end would get
    assert Path("out", picture).exists()


@pytest.mark.parametrize("demo", ["polarity", "nucleus", "growing_line", "growing_sphere"])
@pytest.mark.examples
def test_the_demos_of_compartments_and_growth_make_patterns(demo):
    runpy.run_path(ROOT / f"demos/{demo}.py")
    summary = rd.load(f"out/{demo}").summary
    assert summary["warnings"] == []
    assert next(iter(summary["species"].values()))["pattern"]["kind"] not in ("uniform", None)


@pytest.mark.parametrize(("demo", "species"), [("segregation", "u"), ("chemotaxis", "u"), ("vegetation_bands", "n")])
@pytest.mark.examples
def test_the_transport_demos_make_patterns(demo, species):
    runpy.run_path(ROOT / f"demos/{demo}.py")
    summary = rd.load(f"out/{demo}").summary
    assert summary["warnings"] == []
    assert summary["species"][species]["std"] > 0.2 * summary["species"][species]["mean"]
