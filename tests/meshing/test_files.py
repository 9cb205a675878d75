"""Every format, on small files made here."""

import json
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pyproj
import pytest
import shapefile
from PIL import Image

import fe_rd as rd
from tests.support import advanced, fe_rd, fields, nodes, report

HEAT = rd.Model({"u": "laplace(u)"})
GEO = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Rectangle(2) = {1, 0, 0, 2, 1};
Disk(3) = {2, 0.5, 0, 0.25};
BooleanDifference(4) = {Surface{2}; Delete;}{Surface{3}; Delete;};
Coherence;
Physical Surface("shallow", 7) = Surface In BoundingBox{-1, -1, -1, 1.1, 2, 1};
Physical Surface("deep", 8) = Surface In BoundingBox{0.9, -1, -1, 4, 2, 1};
Physical Curve("river", 9) = Curve In BoundingBox{-1, -1, -1, 0.1, 2, 1};
"""
POND = {"shallow": 1, "deep": 2 - np.pi / 16}
CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], dtype=float)
SIDES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
SHORE = [(30, 60), (31, 60), (31, 60.5), (30, 60.5), (30, 60)]
ISLAND = [(30.4, 60.2), (30.4, 60.3), (30.6, 60.3), (30.6, 60.2), (30.4, 60.2)]


def write_pond(name="pond.msh", **options):
    Path("pond.geo").write_text(GEO)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open("pond.geo")
        for key, value in ({"ElementOrder": 2, "MeshSizeMax": 0.15} | options).items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(2)
        gmsh.write(name)
    finally:
        gmsh.finalize()
    return name


@pytest.mark.parametrize(
    "options",
    [{"MshFileVersion": v, "Binary": b} for v in (2.2, 4.1) for b in (0, 1)]
    + [{"RecombineAll": 1, "SecondOrderIncomplete": 1}, {"RecombineAll": 1, "RecombinationAlgorithm": 0}],
)
@pytest.mark.parametrize("h", [None, 0.06])
def test_gmsh_files_keep_their_curves_and_names_also_when_refined(options, h):
    summary = report(write_pond(**options), h=h)
    assert summary["regions"] == pytest.approx(POND, rel=1e-4)
    assert summary["boundaries"]["river"] == pytest.approx(1)
    assert summary["boundaries"]["holes"] == pytest.approx(np.pi / 2, rel=1e-3)
    assert (summary["dimension"], summary["holes"]) == (2, 1)
    assert summary["h"] < 1.2 * (h or 0.15)


def test_a_geometry_is_meshed_to_h_and_one_that_runs_commands_is_refused():
    Path("pond.geo").write_text(GEO)
    summary = report("pond.geo", h=1, scale=10)
    assert summary["regions"] == pytest.approx({name: 100 * area for name, area in POND.items()}, rel=1e-4)
    assert 0.8 < summary["h"] < 1.1
    Path("pond.geo").write_text(GEO + 'System "touch ran";')
    with pytest.raises(rd.InputError, match="can run commands"):
        report("pond.geo")
    assert not Path("ran").exists()


@pytest.mark.parametrize("suffix", ["xdmf", "vtk", "vtu", "mesh", "inp"])
@pytest.mark.parametrize("h", [None, 0.5])
def test_solids_of_any_cells_keep_their_volume(suffix, h):
    points = np.vstack([CUBE, [(2, 0, 0), (2, 0, 1)]])
    for cells, volume in [
        ([("hexahedron", [range(8)])], 1),
        ([("hexahedron", [range(8)]), ("wedge", [(1, 8, 2, 5, 9, 6)])], 1.5),
    ]:
        meshio.write(f"solid.{suffix}", meshio.Mesh(points, [(kind, np.array(each)) for kind, each in cells]))
        summary = report(f"solid.{suffix}", h=h)
        assert (summary["dimension"], summary["measure"]) == (3, pytest.approx(volume))
        assert summary["boundaries"]["all"] == pytest.approx(6 if volume == 1 else 7 + 2**0.5)


@pytest.mark.parametrize("name", ["cube.STL", "cube.obj", "cube.ply", "my cubé.vtu"])
def test_a_closed_surface_has_no_boundary(name):
    triangles = np.array([triangle for a, b, c, d in SIDES for triangle in ((a, b, c), (a, c, d))], dtype=np.int32)
    meshio.write(
        name, meshio.Mesh(CUBE[triangles].reshape(-1, 3), [("triangle", np.arange(36, dtype=np.int32).reshape(-1, 3))])
    )
    summary = report(name)
    assert (summary["dimension"], summary["nodes"], summary["boundaries"]) == (2, 8, {})
    assert summary["measure"] == pytest.approx(6)


def test_a_line_is_refined_and_a_thin_cell_is_named():
    meshio.write("line.vtu", meshio.Mesh([[0, 0, 0], [1, 0, 0], [3, 0, 0]], [("line", [[0, 1], [1, 2]])]))
    assert [report("line.vtu", h=0.5)[key] for key in ("dimension", "cells", "measure")] == [1, 8, pytest.approx(3)]
    meshio.write(
        "thin.vtu",
        meshio.Mesh([[0, 0, 0], [3, 0, 0], [0, 3, 0], [3, -0.03, 0]], [("triangle", [[0, 1, 2], [0, 3, 1]])]),
    )
    assert "x = 2, y = -0.01" in report("thin.vtu")["warnings"][0]


def write_lake(name):
    polygon = {"type": "Polygon", "coordinates": [SHORE, ISLAND]}
    if name.endswith("geojson"):
        other = {"type": "Polygon", "coordinates": [[(0, 0), (1, 0), (0, 1), (0, 0)]]}
        features = [
            {"type": "Feature", "geometry": each, "properties": {"name": title}}
            for each, title in ((other, "Other"), (polygon, "Ours"))
        ]
        Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    elif name.endswith("shp"):
        with shapefile.Writer(name) as writer:
            writer.field("name")
            writer.poly([SHORE[::-1], ISLAND[::-1]])
            writer.record("Ours")
        Path(name).with_suffix(".prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    elif name.endswith("wkt"):
        rings = ", ".join(f"({', '.join(f'{x} {y}' for x, y in ring)})" for ring in (SHORE, ISLAND))
        Path(name).write_text(f"SRID=4326;POLYGON ({rings})")
    else:
        rows = "".join(f"{lat};{lon}\r\n".replace(".", ",") for lon, lat in SHORE + ISLAND)
        Path(name).write_bytes(f"Our lake\r\n\r\nLatitude;Longitude\r\n{rows}".encode("utf-16"))
    return {"feature": "ours"} if name.endswith(("geojson", "shp")) else {}


@pytest.mark.parametrize("name", ["lake.geojson", "lake.shp", "lake.wkt", "lake.csv"])
def test_an_outline_in_degrees_has_its_true_area(name):
    def band(ring):  # the area between two parallels, on the ellipsoid
        lon, lat = np.array(ring).T
        edge = np.linspace(lon.min(), lon.max(), 200)
        return abs(
            pyproj.Geod(ellps="WGS84").polygon_area_perimeter(
                [*edge, *edge[::-1]], np.repeat([lat.min(), lat.max()], 200)
            )[0]
        )

    summary = report(name, h=3, **write_lake(name))
    assert summary["measure"] == pytest.approx((band(SHORE) - band(ISLAND)) / 1e6, rel=1e-5)
    assert summary["holes"] == 1


def test_longitude_and_latitude_serve_in_expressions_and_probes():
    domain = rd.Domain.read("lake.wkt", h=3, **write_lake("lake.wkt"))
    model = rd.Model({"u": "K - u"}, {"K": "lon + 2*lat"})
    summary = advanced(model, domain, 30, probes=[{"lon": 30.2, "lat": 60.1}]).summary
    assert summary["probes"] == [{"point": {"lon": 30.2, "lat": 60.1}, "values": {"u": pytest.approx(150.4)}}]
    with pytest.raises(rd.InputError, match="outside the domain"):
        advanced(model, domain, 1, probes=[{"lon": 30.5, "lat": 60.25}])
    with pytest.raises(rd.InputError, match="not an outline in longitude"):
        advanced(model, rd.Domain.disc(1), 1)


@pytest.mark.parametrize("ink", [0, 255])
def test_a_mask_may_have_holes_and_separate_pieces(ink):
    y, x = np.indices((100, 200)) + 0.5
    inside = (np.abs(np.hypot(x - 50, y - 50) - 30) < 15) | ((np.abs(x - 150) < 20) & (np.abs(y - 25) < 10))
    Image.fromarray(np.where(inside, ink, 255 - ink).astype(np.uint8)).save("mask.png")
    summary = report("mask.png", scale=0.5, h=3)
    assert (summary["measure"], summary["holes"]) == (pytest.approx(inside.sum() / 4, rel=3e-3), 1)
    result = rd.simulate(HEAT, rd.Domain.read("mask.png", h=6), end=1e6, frames=1, initial={"u": "y"})
    assert result["u"][-1] == pytest.approx(np.where(result.points[:, 0] > 110, 75, 50), abs=0.2)


def test_a_detailed_shore_forces_no_tiny_cells_and_the_change_is_told():
    angles = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    shore = (10 + 0.02 * np.sin(700 * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    rocks = [[(x, 0), (x + 0.01, 0), (x, 0.01), (x, 0)] for x in (1, 2)]
    np.savetxt("shore.csv", np.vstack([shore, shore[:1], *rocks]), delimiter=",")
    summary = report("shore.csv", h=1)
    assert summary["cells"] < 1200
    assert summary["measure"] == pytest.approx(100 * np.pi, rel=3e-3)
    assert "islands went from 2 to 0" in summary["notes"][0]
    assert summary["warnings"] == []


def test_parameters_come_from_regions_by_name_or_number():
    domain = rd.Domain.read(write_pond())
    for table in ({"shallow": 4, "deep": 1}, {7: 4, "8": 1}):
        simulation = advanced(
            rd.Model({"u": "K"}, {"K": table}), domain, 1, initial={"u": 0}, boundary={9: {"u": {"flux": 2}}}
        )
        assert simulation.summary["species"]["u"]["mean"] * sum(POND.values()) == pytest.approx(
            4 + POND["deep"] + 2, rel=2e-3
        )
    for table, message in [
        ({"shallow": 4}, "Add: deep"),
        ({"shalow": 4}, 'Did you mean "shallow"'),
        ({"field": "depth"}, "unknown field"),
    ]:
        with pytest.raises(rd.InputError, match=message):
            advanced(rd.Model({"u": "K - u"}, {"K": table}), domain, 1)


@pytest.mark.examples
def test_parameters_come_from_fields_and_from_tables_in_space_and_time():
    points = np.array([(0, 0, 0), (2, 0, 0), (0, 1, 0), (2, 1, 0)], dtype=float)
    data = {"point_data": {"depth": 1 + points[:, 0] + 3 * points[:, 1]}, "cell_data": {"soil": [[5.0, 5.0]]}}
    Path("case").mkdir()
    meshio.write("case/bed.vtu", meshio.Mesh(points, [("triangle", [[0, 1, 2], [1, 3, 2]])], **data))
    Path("case/salt.csv").write_text("x,y,salt,heat\n0,0,0,1\n2,0,4,1\n0,1,1,1\n2,1,5,1\n")
    Path("case/rain.csv").write_text("Time (days)\train\n0\t0\n1\t2\n")
    Path("case/case.toml").write_text(
        """
        equations = { u = "depth*soil + salt + rain" }
        domain = { file = "bed.vtu", h = 0.5 }
        initial = { u = "-depth" }
        time = { end = 2 }
        [parameters]
        depth = { field = "depth" }
        soil = { field = "soil" }
        salt = { file = "salt.csv" }
        rain = { file = "rain.csv" }
        """
    )
    fe_rd("run", "case/case.toml", "--out", "out", ranks=2)
    result = rd.Case.read("out/case.toml").run()
    x, y = result.points.T
    assert result["u"][-1] == pytest.approx(9 * (1 + x + 3 * y) + 2 * (2 * x + y) + 3, abs=5e-3)
    assert rd.load("out")["u"][-1] == pytest.approx(result["u"][-1], abs=1e-3)


def test_a_coarse_file_is_refined_for_the_pattern():
    simulation = rd.Simulation(rd.Model.named("schnakenberg"), rd.Domain.read(write_pond(MeshSizeMax=0.3)))
    assert simulation.summary["warnings"] == []
    assert nodes(simulation).shape[1] == fields(simulation).shape[1] > 5000


@pytest.mark.parametrize(
    "suffix",
    [
        "msh",
        "vtk",
        "vtu",
        "xdmf",
        "mesh",
        "inp",
        "stl",
        "obj",
        "ply",
        "geo",
        "geojson",
        "shp",
        "wkt",
        "csv",
        "png",
        "off",
        "xml",
        "exo",
        "med",
        "ele",
        "gpkg",
        "kml",
        "kmz",
        "svg",
        "dxf",
        "tif",
        "asc",
    ],
)
@pytest.mark.parametrize(
    "content", [b"", b"<html>not here</html>\n", bytes(range(256)) * 3], ids=["empty", "text", "binary"]
)
def test_an_empty_or_foreign_file_is_refused_by_name(suffix, content):
    Path(f"bad.{suffix}").write_bytes(content)
    with pytest.raises(rd.InputError, match=f"bad.{suffix}: "):
        report(f"bad.{suffix}")


@pytest.mark.parametrize(
    "name", ["pond.msh", "binary.msh", "pond.vtk", "pond.mesh", "pond.stl", "pond.ply", "pond.vtu"]
)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_file_cut_short_is_refused(name, share):
    write_pond("binary.msh", Binary=1, ElementOrder=1)
    if name.endswith("msh"):
        write_pond()
    else:
        whole = meshio.read("binary.msh")
        meshio.write(name, meshio.Mesh(whole.points, [("triangle", whole.cells_dict["triangle"].astype(np.int32))]))
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: int(share * len(data))])
    with pytest.raises(rd.InputError, match=name):
        report(name)


@pytest.mark.examples
def test_the_mesh_command_reports_draws_and_refuses_on_two_ranks():
    summary = json.loads(fe_rd("mesh", write_pond(), "--json", "--out", "pond", ranks=2).stdout)
    assert (summary["regions"], summary["holes"]) == (pytest.approx(POND, rel=1e-4), 1)
    assert len(meshio.read("pond/mesh.vtu").cells[0]) == summary["cells"]
    assert Path("pond/mesh.png").exists()
    assert "area 3.14159" in fe_rd("mesh", "schnakenberg").stdout
    Path("bow.csv").write_text("0,0\n1,1\n1,0\n0,1\n")
    assert fe_rd("mesh", "bow.csv", ranks=2, status=2).stderr.count("crosses itself at (0.5, 0.5)") == 1
    write_lake("lakes.geojson")
    assert '0 "Other", 1 "Ours"' in fe_rd("mesh", "lakes.geojson", status=2).stderr


@pytest.mark.parametrize(("west", "columns"), [(179, (179, -179)), (-84, (276, 278))])
def test_a_tables_longitudes_may_be_counted_either_way(west, columns):
    ring = [((lon + 180) % 360 - 180, lat) for lon, lat in ((west, 0), (west + 2, 0), (west + 2, 1), (west, 1))]
    np.savetxt("lake.csv", ring, delimiter=",", header="lon,lat", comments="")
    rows = [(lon, lat, value) for lon, value in zip(columns, (0, 2), strict=True) for lat in (-1, 2)]
    np.savetxt("a.csv", rows, delimiter=",", header="lon,lat,a", comments="")
    model = rd.Model({"u": "a"}, {"a": {"file": "a.csv"}})
    probes = [{"lon": west + 1.5, "lat": 0.5}]
    summary = advanced(model, rd.Domain.read("lake.csv", h=30), 1, initial={"u": 0}, probes=probes).summary
    assert (summary["probes"][0]["values"]["u"], summary["warnings"]) == (pytest.approx(1.5, rel=1e-4), [])


def test_a_table_that_misses_the_run_is_warned_of():
    Path("a.csv").write_text("t,a\n2001,1\n2002,2\n")
    summary = advanced(
        rd.Model({"u": "a"}, {"a": {"file": "a.csv"}}), rd.Domain.interval(1), 1, initial={"u": 0}
    ).summary
    assert "No measurement" in summary["warnings"][0]


def test_an_abaqus_node_set_names_a_boundary_and_a_bare_domain_is_a_case():
    Path("m.inp").write_text(
        "*NODE\n1,0,0\n2,2,0\n3,2,3\n4,0,3\n*ELEMENT,TYPE=CPS4\n1,1,2,3,4\n*NSET,NSET=inlet\n1,4\n"
    )
    Path("m.toml").write_text('domain = { file = "m.inp", h = 1 }')
    assert json.loads(fe_rd("mesh", "m.toml", "--json").stdout)["boundaries"]["inlet"] == pytest.approx(3)
