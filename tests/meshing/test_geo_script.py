from pathlib import Path

import gmsh
import pytest

import fe_rd as rd
from fe_rd.api.domain_report import report_on_file
from fe_rd.cli.main import main
from fe_rd.meshing.generators.gmsh_session import gmsh_session
from fe_rd.meshing.readers.meshes import gmsh_files

SQUARE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 2, 1};\n'


def report(text, **keys):
    Path("main.geo").write_text(text)
    return report_on_file({"file": "main.geo"} | keys).summary


@pytest.mark.parametrize(
    "text",
    [
        'SystemCall "touch RAN";',
        'NonBlockingSystemCall/**/"touch RAN";',
        """a = '"'; System "touch RAN"; b = '"';""",
        """a = '//'; System 'touch RAN';""",
        'S2N[StrCat("Sys", "tem")] "touch RAN";',
        'Field[1] = ExternalProcess; Field[1].CommandLine = "touch RAN"; Background Field = 1;',
        'Printf("%g", (1)) > "RAN";',
        'General.LogFileName = "RAN";',
        'Include "inner.geo";',
        'Include "outer.geo";',
        'Merge "inner.geo";',
        'Merge "inner.txt";',
        'Include StrCat("inner", ".geo");',
        'a = "' + "x" * 1024 + "; System 'touch RAN'; //\";",
        "If (0) E\"EndIf System 'touch RAN'; //\"\nEndIf",
    ],
    ids=lambda text: text[:24],
)
def test_a_script_that_runs_commands_or_writes_files_is_refused(text):
    marker = Path("ran").absolute()
    for name in ("inner.geo", "inner.txt"):
        Path(name).write_text(f'System "touch {marker}";\n')
    Path("outer.geo").write_text('Merge "inner.geo";\n')
    with pytest.raises(rd.InputError, match=r"main.geo: line 3: .*(run commands|write files|not closed)"):
        report(SQUARE + text.replace("RAN", str(marker)))
    assert not marker.exists()


def test_harmless_files_are_included_and_merged_without_their_options():
    Path("parts é").mkdir()
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.write("parts é/plate.brep")
    finally:
        gmsh.finalize()
    marker = Path("ran").absolute()
    for name in ("main.geo.opt", "parts é/plate.brep.opt"):
        Path(name).write_text(f'System "touch {marker}";\n')
    Path("parts é/plate.geo").write_text('SetFactory("OpenCASCADE"); // System\nMerge "plate.brep";')
    summary = report('Include "parts é/plate.geo";\nPhysical Surface("Exit; Return") = {1};\nMesh.ScalingFactor = 3;')
    assert summary["regions"] == {"Exit; Return": pytest.approx(18)}
    assert not marker.exists()


def test_h_takes_the_place_of_sizes_that_would_not_fit():
    assert report(SQUARE + "MeshSize{:} = 1e-7;", h=0.25)["h"] == pytest.approx(0.25, rel=0.15)


@pytest.fixture
def meshings(monkeypatch):
    """List who meshes the geometry: the script while it is run, or fe_rd after that."""
    found = []
    read = gmsh_files.read_by_worker

    def counted(library, copy, *settings):
        with gmsh_session({}) as session:
            session.merge(str(copy))
            if len(session.model.mesh.getNodes()[0]):
                found.append("script")
        found.append("fe_rd")
        return read(library, copy, *settings)

    monkeypatch.setattr(gmsh_files, "read_by_worker", counted)
    return found


@pytest.mark.parametrize("ending", ["", "Mesh 2; // as in Gmsh's tutorials\n"])
@pytest.mark.parametrize("arguments", ["main.geo", "main.geo --set domain.h=0.3", "case.toml --set domain.h=0.3"])
def test_the_mesh_command_meshes_a_script_once(ending, arguments, meshings):
    Path("main.geo").write_text(SQUARE + ending)
    Path("case.toml").write_text('[equations]\nu = "laplace(u) - u"\n[domain]\nfile = "main.geo"\n')
    assert main(["mesh", *arguments.split()]) == 0
    assert meshings == ["fe_rd"]


def test_a_fault_in_an_included_file_is_named_with_its_line():
    Path("inner.geo").write_text("/* two\nlines */\nPoint(1) = {0, 0;\n")
    with pytest.raises(rd.InputError, match=r"'inner.geo', line 3"):
        report('Include "inner.geo";')
    with pytest.raises(rd.InputError, match="includes itself"):
        report('Include "main.geo";')
