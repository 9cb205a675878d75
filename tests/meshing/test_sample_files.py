"""Maps, images, meshes and tables from elsewhere, in the folders that FE_RD_SAMPLE_FILES lists as PATH does."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import shapely

import fe_rd as rd
from tests.support import advanced, codes, report

FOLDERS = os.environ.get("FE_RD_SAMPLE_FILES", "").split(os.pathsep)
FILES = {path.name: path for folder in FOLDERS if folder for path in Path(folder).iterdir() if path.suffix != ".md"}
pytestmark = [pytest.mark.skipif(not FILES, reason="FE_RD_SAMPLE_FILES is not set"), pytest.mark.examples]

SQUARES = "-dolfin.xml -extra-element.vtu -freefem.msh -mfem.mesh -polydata.vtk -textured.ply .dxf .off .vtp"
LIVER = {"cytoplasm": "#1a2cfd", "nuclei": "#c74af9"}
# The file, its keys of [domain], its measure, the tolerance, and what else is known of it.
DOMAINS = [
    *((f"square{ending}", {"h": 0.5}, 1, 1e-12, {"perimeter": 4}) for ending in SQUARES.split()),
    *((name, {}, 2, 1e-12, {"perimeter": 6}) for name in ("touching-crash.geo", "touching-seam.geo")),
    ("hanging-nodes.mesh", {}, 2, 1e-12, {"perimeter": 6}),
    ("lines-only.msh", {}, 6, 1e-12, {"codes": ["only_lines"]}),
    ("square.svg", {"h": 2}, 100, 1e-12, {}),
    ("square.kml", {"h": 2}, 123.09, 1e-4, {}),
    ("stack.tif", {"h": 2}, 8180, 0.01, {}),
    ("stack-blank-first.tif", {"h": 2}, 8131, 0.01, {}),
    ("3d_two_eggs_disconnected.tiff", {}, 2315, 0.01, {"regions": [515, 1800]}),
    ("two-labels.png", {}, 2400, 1e-3, {"regions": [1200, 1200]}),
    ("blue-nucleus.png", {"h": 2}, 1600, 1e-3, {"regions": [100, 1500]}),
    ("concave-cell-nucleus-100x100.png", {}, 4559, 1e-3, {"regions": [525, 4034]}),
    ("cells-at-edge.png", {}, 234, 0.01, {"codes": ["unclear_image"]}),
    ("cells-at-edge.png", {"labels": {"cells": ["#192dfa", "#c84bfa"]}}, 4000, 1e-3, {"regions": [4000]}),
    ("liver-cells-200x100.png", {}, 680, 0.01, {"codes": ["unclear_image"]}),
    ("liver-cells-200x100.png", {"labels": LIVER}, 13394, 5e-3, {"regions": [588, 12806]}),
    ("georeferenced.tif", {"h": 60}, 720_000, 1e-3, {}),
    ("meuse.tif", {}, 5_084_800, 1e-3, {}),
    ("name-twice.geojson", {"feature": "Alpha", "h": 200}, 2e6, 1e-12, {"codes": ["ambiguous_feature"]}),
    ("numeric-ids.geojson", {"feature": 1, "h": 2}, 84.47, 1e-4, {"codes": ["ambiguous_feature"]}),
    ("numeric-ids.geojson", {"feature": "id=1", "h": 2}, 343.79, 1e-4, {}),
    ("numeric-ids.geojson", {"feature": 2, "h": 2}, 84.47, 1e-4, {}),
    ("lion.vtu", {}, 0.525231, 1e-6, {}),
    ("ballA.off", {}, 605.909, 1e-6, {}),
    ("escher-p2.vtk", {}, 6.39, 3e-3, {}),
    ("compass.geo", {}, 2.828427, 1e-6, {}),
]
OTHERS = ("ramp.asc", "wind-by-date.csv", "Sparkling.daily.wnd", "nouragues.nc", "wrench.dxf")


def assert_keeps_its_total(domain, h, diffusivity=1):
    model = rd.Model({"u": "div(D*grad(u))"}, {"D": diffusivity})
    simulation = rd.Simulation(model, domain, initial={"u": "2 + noise"}, progress=False)
    before = simulation.summary["species"]["u"]
    simulation.advance(1e-3 * h**2)
    after = simulation.summary["species"]["u"]
    assert (after["mean"], after["std"] < before["std"]) == (pytest.approx(before["mean"], rel=1e-12), True)


def integral(table, domain, end):
    model = rd.Model({"u": "a"}, {"a": table})
    summary = advanced(model, domain, end, initial={"u": 0}, tolerance=1e-8).summary
    assert codes(summary) == []
    return summary["species"]["u"]["mean"]


def test_no_file_is_left_out():
    assert FILES.keys() == {*(entry[0] for entry in DOMAINS), *OTHERS}


@pytest.mark.parametrize(("name", "keys", "measure", "tolerance", "facts"), DOMAINS, ids=[each[0] for each in DOMAINS])
def test_a_domain_has_its_measure_and_keeps_a_total(name, keys, measure, tolerance, facts):
    summary = report(FILES[name], **keys)
    assert (summary["measure"], codes(summary)) == (pytest.approx(measure, rel=tolerance), facts.get("codes", []))
    if "perimeter" in facts:
        assert summary["boundaries"]["all"] == pytest.approx(facts["perimeter"])
    if "regions" in facts:
        assert sorted(summary["regions"].values()) == pytest.approx(facts["regions"], rel=0.01)
    assert_keeps_its_total(rd.Domain.read(FILES[name], **keys), summary["h"])


def test_a_filled_surface_has_the_volume_that_the_divergence_theorem_gives():
    path = FILES["ballA.off"]
    corners = np.loadtxt(path, skiprows=2, max_rows=1900)[np.loadtxt(path, int, skiprows=1902)[:, 1:4]]
    assert report(path, solid=True)["measure"] == pytest.approx(abs(np.linalg.det(corners).sum()) / 6)
    assert_keeps_its_total(rd.Domain.read(path, solid=True), 0.5)


def test_a_drawing_with_arcs_has_its_area_and_its_hole():
    summary = report(FILES["wrench.dxf"])
    assert (summary["holes"], codes(summary)) == (1, [])
    assert summary["measure"] == pytest.approx(1.6672225, rel=1e-4)  # by Green's theorem on its lines and arcs
    assert_keeps_its_total(rd.Domain.read(FILES["wrench.dxf"]), summary["h"])


def test_tables_by_date_have_their_integrals():
    point = rd.Domain.interval(1, cells=1)
    assert integral({"file": FILES["wind-by-date.csv"]}, point, 2) == pytest.approx(4, rel=1e-5)
    wind = np.loadtxt(FILES["Sparkling.daily.wnd"], skiprows=1, usecols=2, max_rows=11)
    assert integral({"file": FILES["Sparkling.daily.wnd"]}, point, 10) == pytest.approx(np.trapezoid(wind), rel=1e-5)


def test_rasters_have_their_means():
    import netCDF4
    import rasterio

    assert integral({"file": FILES["ramp.asc"]}, rd.Domain.rectangle(1, cells=2), 1) == pytest.approx(2)
    meuse = rd.Domain.read(FILES["meuse.tif"], h=40)
    with rasterio.open(FILES["meuse.tif"]) as file:
        assert integral({"file": FILES["meuse.tif"]}, meuse, 1) == pytest.approx(
            file.read(masked=True).mean(), rel=5e-3
        )
    assert_keeps_its_total(meuse, 2, {"file": FILES["meuse.tif"]})
    with netCDF4.Dataset(FILES["nouragues.nc"]) as file:
        centre = shapely.Point(file["longitude"][1], file["latitude"][1])
        january = file["t2m"][:2, 0, 1, 1].mean()
    Path("plot.geojson").write_text(json.dumps(centre.buffer(1e-4, cap_style="square").__geo_interface__))
    table = {"file": FILES["nouragues.nc"], "variable": "t2m"}
    assert integral(table, rd.Domain.read("plot.geojson", h=0.01), 31) / 31 == pytest.approx(january, abs=1e-3)
