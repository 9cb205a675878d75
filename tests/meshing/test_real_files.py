"""Meshes and lakes from other projects, in the folder that FE_RD_SAMPLE_DOMAINS names."""

import os
from pathlib import Path

import pytest

import fe_rd as rd
from tests.support import fe_rd, script

FOLDER = os.environ.get("FE_RD_SAMPLE_DOMAINS")
pytestmark = pytest.mark.skipif(not FOLDER, reason="FE_RD_SAMPLE_DOMAINS is not set")


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.examples
def test_each_loads_as_its_manifest_says_and_conserves_mass(ranks):
    script(
        f"""
        import json
        from pathlib import Path
        from pytest import approx
        from fe_rd.api.domain_report import report_on_file

        model = rd.Model({{"u": "laplace(u) + 0.3*laplace(v)", "v": "laplace(v) - 0.2*laplace(u)"}})
        for entry in json.loads(Path({FOLDER!r}, "manifest.json").read_text()):
            path, measure = Path({FOLDER!r}, entry["file"]), entry["measure"]["value"]
            report = report_on_file({{"file": path}}).summary
            dimensions = (entry["topological_dimension"], entry["geometric_dimension"])
            assert (report["dimension"], report["space_dimension"]) == dimensions, path
            assert report["measure"] == approx(measure, rel=1e-3 if "crs" in entry else 1e-6), path
            for region in entry["regions"]:
                name = region["name"] or str(region["tag"])
                assert report["regions"][name] == approx(region["measure"], rel=1e-3), path

            simulation = rd.Simulation(model, rd.Domain.read(path), initial={{"u": "2 + noise", "v": "3 + noise"}})
            before = simulation.summary["species"]["u"]
            simulation.advance(1e-3 * report["h"] ** 2)
            after = simulation.summary["species"]["u"]
            assert after["mean"] == approx(before["mean"], rel=1e-12) and after["std"] < before["std"], path
        """,
        ranks=ranks,
    )


@pytest.mark.examples
def test_lake_huron_goes_from_file_to_picture():
    Path("huron.toml").write_text(
        f'model = "gierer-meinhardt"\n[domain]\nfile = "{FOLDER}/lake_huron.geojson"\nscale = 0.4\n[time]\nend = 40\n'
    )
    process = fe_rd("run", "huron.toml", "--out", "out")
    assert "islands went from 14" in process.stderr
    result = rd.load("out")
    assert result.weights.sum() / 0.4**2 == pytest.approx(59936.584, rel=1e-3)
    assert result.summary["species"]["u"]["std"] > 0.3
    assert Path("out/pattern.png").exists()
